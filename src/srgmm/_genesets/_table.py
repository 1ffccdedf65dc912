"""The bundled table of genes. ``NOTICE`` credits its sources."""

from functools import cache
from pathlib import Path

import pandas as pd

TABLE = Path(__file__).with_name("genes.tsv.xz")
HALLMARK_VERSION = "2026.1"


@cache
def read_table() -> pd.DataFrame:
    """Return one row a gene.

    Beside ``organism`` and ``symbol``, the columns are lists separated by spaces: ``ids`` (Ensembl and
    Entrez), ``former`` (symbols) and, for human genes, ``orthologs`` (mouse symbols) and ``hallmark``.
    """
    return pd.read_csv(TABLE, sep="\t", dtype=object, na_filter=False)


def hallmark() -> dict[str, list[str]]:
    """Return the Hallmark sets, as human symbols."""
    table = read_table()
    sets: dict[str, list[str]] = {}
    for symbol, terms in zip(table["symbol"], table["hallmark"], strict=True):
        for term in terms.split():
            sets.setdefault(term, []).append(symbol)
    return dict(sorted(sets.items()))

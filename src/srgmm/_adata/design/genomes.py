"""The genomes of a xenograft. A gene's expected count follows the total of its own genome."""

from __future__ import annotations

import re
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from srgmm._genesets._identifiers import ORGANISMS, nomenclature
from srgmm._genesets._naming import read_naming
from srgmm._logging import examples, warn

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats
    from srgmm._engine.compute.chunks import Chunks

    from .covariates import Design

_LEAST_SHARE = 0.1  # of the genes. A virus has fewer, and its counts are a program of the cells that it is in
_PREFIX = re.compile(r"ENS[A-Z]*G(?=\d)|[A-Za-z][A-Za-z\d]+[-_.:|]")


def read_genomes(var: pd.DataFrame) -> pd.Categorical | None:
    """Return each gene's genome if there are several: by Space Ranger's column, or else by the names."""
    if "genome" in var and (found := _if_several(var["genome"].replace("", None))) is not None:
        return found
    names = list(map(str, var.index))
    styles = Counter(prefix[0] if (prefix := _PREFIX.match(name)) else name.isupper() for name in names)
    if sum(count >= _LEAST_SHARE * len(names) for count in styles.values()) < 2:
        return None  # without reading the table of genes
    naming = read_naming(names)
    return _if_several(pd.Series([naming.split(name)[1] or _spelt_as(name) for name in names], dtype=object))


def _spelt_as(name: str) -> str | None:
    """Name the one organism that spells a symbol or an identifier so."""
    if name.startswith("ENS") and (prefix := _PREFIX.match(name)):
        return prefix[0]
    found = [organism for organism in ORGANISMS if name in nomenclature(organism).symbols]
    return found[0] if len(found) == 1 else None


def _if_several(genomes: pd.Series) -> pd.Categorical | None:
    sizes = genomes.value_counts()
    large = sorted(sizes.index[sizes >= _LEAST_SHARE * len(genomes)], key=str)
    codes = pd.Index(large, dtype=object).get_indexer(genomes.astype(object))
    return pd.Categorical.from_codes(codes, list(map(str, large))) if len(large) > 1 else None


def with_genomes(design: Design, adata: AnnData) -> Design:
    """Add the genomes of a new fit, and say so."""
    if (genomes := read_genomes(adata.var)) is not None:
        warn(
            f"The genes are of the genomes {examples(genomes.categories)}. Each has its own totals, so where "
            "one species lies makes no program. If a few programs hold much of one genome's counts, its flat "
            "genes can still pass for another. To rule that out, fit each genome's genes by themselves."
        )
    return design._replace(genomes=genomes)


def genome_shares(counts: Chunks, genomes: pd.Categorical, totals: Floats) -> Floats:
    """Return the share ``(spots, genomes - 1)`` that each further genome has of a spot's counts.

    A flat gene's share of all counts is linear in these, so as covariates they give each genome its totals.
    """
    genes = np.flatnonzero(genomes.codes > 0)
    shape = counts.n_columns, len(genomes.categories) - 1
    members = sparse.csr_array((np.ones(len(genes)), (genes, genomes.codes[genes] - 1)), shape)
    sums = np.concatenate(counts.apply(lambda rows: (rows @ members).toarray()).compute())
    return sums / np.maximum(totals, 1e-300)[:, None]

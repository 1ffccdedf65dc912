"""Tables with a row for each gene of each set, as scanpy, Seurat, decoupler and the marker databases give."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._logging import announce, examples, warn
from srgmm._text import plain_name

if TYPE_CHECKING:
    from collections.abc import Iterable

    from .gmt import GeneShare

N_BEST = 50  # genes that are kept of each group in a test's results
_SIGNIFICANT = 0.05
# The names of columns, reduced to letters and digits. Of several, the earliest here is taken.
_PATHWAYS = "set", "geneset", "term", "pathway", "gsname", "signature"
_CLUSTERS = "cluster", "group", "ident", "leiden", "louvain"
_SETS = (
    *_PATHWAYS,
    *("cellname", "celltype", "celltypes", "celltypename", "annotation", "annotations", "population"),
    *("program", "module", "state", *_CLUSTERS, "label", "source", "name"),
)
_GENES = (
    *("target", "genesymbol", "symbol", "officialgenesymbol", "genesymbols", "genesymbolmore1"),
    *("gene", "genename", "names", "featurename", "feature", "marker", "markergene", "cellmarker"),
    *("genes", "markers", "markergenes", "geneid", "ensemblid"),
)
_FOLD = re.compile(r"(?:avg|mean|summary)?(?:log\d*)?(?:fc|foldchanges?)|lfc(?:mean)?|avgdiff")
_SCORE = re.compile(r"z?scores?|stat|t|z")
_WEIGHT = re.compile(r"weights?|mor|loadings?|coef(?:ficient)?|direction|sign|regulation")
_ADJUSTED = re.compile(r"p(?:val(?:ue)?s?)?adj(?:usted)?|adj(?:usted)?p(?:val(?:ue)?)?|fdr|qval(?:ue)?")
_PVALUE = re.compile(r"p|pval(?:ue)?s?")
_SIGNS = dict.fromkeys(["up", "+", "pos", "positive", "high", "upregulated"], "1") | dict.fromkeys(
    ["down", "dn", "-", "neg", "negative", "low", "downregulated"], "-1"
)
_MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", "none", "null"}


def named_columns(header: Iterable[object]) -> tuple[bool, bool]:
    """Tell whether a header names a column of sets, and whether it names one of genes."""
    plain = set(map(plain_name, header))
    return not plain.isdisjoint(_SETS), not plain.isdisjoint(_GENES)


def read_table(table: pd.DataFrame, source: str, gene_share: GeneShare) -> dict[str, list[str]]:
    """Return the genes of each set that are up, the best first."""
    table = table.loc[:, ~table.columns.duplicated()].rename(columns=str).reset_index(drop=True)
    sets, genes = _choose_columns(table, source, gene_share)
    names, members = _texts(table[sets]), _texts(table[genes])
    if len(nameless := members[names.isna()].dropna()):
        warn(f"In {source}, the genes {examples(nameless, 3)} have no {sets!r}, and are left out.")
    if plain_name(sets) in _CLUSTERS and names.dropna().str.isdigit().all():
        names = f"{sets} " + names  # a bare number would be taken for the label of a program
    statistics = _Statistics(table.drop(columns=[sets, genes]), source)
    rows = pd.DataFrame({"name": names, "gene": members}).iloc[statistics.best_first()].dropna()
    if plain_name(sets) not in ("source", *_PATHWAYS):  # a cell can list several cell types
        listed = rows["name"].str.strip("; ").str.split(r"[; ]*; *", regex=True)
        rows = rows.assign(name=listed).explode("name")
    rows = rows.assign(gene=[_listed(cell, gene_share) for cell in rows["gene"]]).explode("gene")
    by_set = rows.dropna().drop_duplicates().groupby("name", sort=False)["gene"]
    found = {name: list(own[:N_BEST] if statistics.are_of_a_test else own) for name, own in by_set}
    if not found and len(table):
        raise ValueError(f"No gene in {source} is {statistics.describe()}. Filter the table yourself.")
    announce(
        f"srgmm reads the sets of {source} from {sets!r} and their genes from {genes!r}"
        + f", and keeps those that are {statistics.describe()}" * bool(statistics.signs)
        + ".",
        unexpected=sum(map(len, found.values())) < members.count(),
    )
    is_ordered = isinstance(table[sets].dtype, pd.CategoricalDtype) or plain_name(sets) == "source"
    order = _texts(table[sets].sort_values()) if is_ordered else names
    return {name: found[name] for name in order.dropna().unique() if name in found} | found


def _choose_columns(table: pd.DataFrame, source: str, gene_share: GeneShare) -> tuple[str, str]:
    """Go by the names of the columns, or else by what they hold where that leaves no choice."""
    by_name = {plain_name(column): column for column in reversed(table.columns)}
    if {"source", "target"} <= by_name.keys():
        return by_name["source"], by_name["target"]
    texts = [column for column in table if not _is_numbers(table[column])]
    genes = next((by_name[name] for name in _GENES if name in by_name), None)
    if genes is None:
        genes = next((x for x in texts if gene_share(_texts(table[x]).dropna()[:200]) > 0.5), None)
    sets = next((by_name[name] for name in _SETS if by_name.get(name, genes) != genes), None)
    if sets is None and len(table.columns) == 2:
        sets = next((column for column in texts if column != genes), None)
    if sets is None or genes is None:
        raise ValueError(
            "A table of gene sets or markers needs a column that names the set, such as 'source', "
            f"'cell_type' or 'cluster', and one of genes, such as 'target' or 'gene'. But {source} has "
            f"{examples(table.columns, 12)}. Rename them, or pass a dict of gene lists."
        )
    return sets, genes


def _texts(column: pd.Series) -> pd.Series:
    """Spell each value, and a whole number without its decimals."""
    texts = column.astype(object).map(str).astype(object).str.replace(r"\s+", " ", regex=True).str.strip()
    texts = texts.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return texts.mask(texts.str.lower().isin(_MISSING))


def _numbers(column: pd.Series) -> pd.Series:
    """Read numbers, also with a decimal comma or a typeset minus, and the words for up and down."""
    texts = _texts(column).fillna("").str.lower().replace(_SIGNS)
    return pd.to_numeric(texts.str.translate(str.maketrans(",−–", ".--", "<' \xa0")), errors="coerce")


def _is_numbers(column: pd.Series) -> bool:
    return bool(_numbers(column[:200]).count() >= 0.9 * _texts(column[:200]).count())


def _listed(cell: str, gene_share: GeneShare) -> list[str]:
    """Return the genes in a cell, which may list several."""
    if not re.search(r"[,;|\s]", cell) or gene_share([cell]):
        return [cell]
    parts = [part for part in re.split(r"[\s,;|\[\]']+", cell) if part]
    return parts if re.search(r"[,;|]", cell) or gene_share(parts) > 0.5 else [cell]


class _Statistics:
    """What a table says of each row's direction and strength."""

    def __init__(self, table: pd.DataFrame, source: str) -> None:
        self._table, self._source = table, source
        folds, self._scores = self._columns(_FOLD), self._columns(_SCORE)
        # A ratio is up above 1, and its logarithm above 0.
        self._folds = {
            name: values - (values.min() >= 0 and not re.search("log|lfc|diff", name.lower()))
            for name, values in folds.items()
        }
        self.signs = self._columns(_WEIGHT) | self._scores | self._folds
        adjusted, plain = self._columns(_ADJUSTED), self._columns(_PVALUE)
        self.are_of_a_test = bool(folds or (self._scores and (adjusted or plain)))
        self._pvalues = dict(list((adjusted or plain).items())[: self.are_of_a_test])

    def _columns(self, pattern: re.Pattern[str]) -> dict[str, pd.Series]:
        found = {
            name: _numbers(own) for name, own in self._table.items() if pattern.fullmatch(plain_name(name))
        }
        for name, values in found.items():
            if len(unread := _texts(self._table[name])[values.isna()].dropna()):
                raise ValueError(
                    f"The column {name!r} of {self._source} has values that are not numbers: "
                    f"{examples(unread, 3)}. Correct them, or drop the column."
                )
        return found

    def best_first(self) -> np.ndarray:
        """Return the rows that are up and, after a test, significant. A row without a value is kept."""
        is_out = [values <= 0 for values in self.signs.values()]
        is_out += [values > _SIGNIFICANT for values in self._pvalues.values()]
        keys = (
            [-x for x in self._scores.values()]
            + [*self._pvalues.values()]
            + [-x for x in self._folds.values()]
        )
        order = np.lexsort([np.arange(len(self._table)), *keys[::-1]])
        return order[~np.any([np.zeros(len(order), bool), *is_out], axis=0)[order]]

    def describe(self) -> str:
        """Say which rows are kept."""
        text = f"up by {examples(self.signs)}" if self.signs else "in a set"
        if self._pvalues:
            text += f", with {examples(self._pvalues)} under {_SIGNIFICANT}"
        return text + f", and among the best {N_BEST} of their set" * self.are_of_a_test

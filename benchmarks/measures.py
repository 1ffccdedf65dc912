"""How good a set of gene programs is. Labels are integers, with -1 for a gene in no program."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from common import data_folder
from scipy import sparse, stats
from sklearn.metrics import adjusted_rand_score

if TYPE_CHECKING:
    import anndata as ad

_COLLECTIONS = ("h.*symbols*.gmt", "gavish*.gmt", "msigdb_c8*.gmt")
_N_SHUFFLES = 5


class Ranking(NamedTuple):
    """Programs whose genes come in an order."""

    labels: np.ndarray
    strengths: np.ndarray

    def cut(self, length: float) -> np.ndarray:
        """Return the labels of each program's first genes."""
        ranks = pd.Series(self.strengths).groupby(self.labels).rank(method="first", ascending=False)
        return np.where(ranks <= length, self.labels, -1)


@cache
def _gene_sets() -> list[list[str]]:
    files = [next((data_folder() / "genesets").glob(pattern)) for pattern in _COLLECTIONS]
    return [line.upper().split("\t")[2:] for file in files for line in file.read_text().splitlines()]


class Recovery:
    """How much known biology labels recover: Hallmark, tumour meta-programs and markers of cell types.

    Each set counts with its best program, by -log10 of a Bonferroni-corrected Fisher test. The score of
    labels shuffled among genes of the same abundance is subtracted.
    """

    def __init__(self, adata: ad.AnnData) -> None:
        totals = np.ravel(adata.X.sum(axis=0))
        self._genes = np.flatnonzero(totals >= 10)
        names = pd.Index(adata.var.get("symbol", adata.var_names)).astype(str).str.upper()[self._genes]
        members = np.array([names.isin(genes) for genes in _gene_sets()])
        self._sets = sparse.csr_array(members[members.sum(axis=1) >= 5], dtype=float)
        self._strata = np.array_split(np.argsort(totals[self._genes], kind="stable"), 20)

    def __call__(self, labels: np.ndarray) -> float:
        """Score the labels of all genes."""
        labels, rng, by_chance = labels[self._genes], np.random.default_rng(0), 0.0
        for _ in range(_N_SHUFFLES):
            shuffled = labels.copy()
            for stratum in self._strata:
                shuffled[stratum] = rng.permutation(labels[stratum])
            by_chance += self._score(shuffled) / _N_SHUFFLES
        return self._score(labels) - by_chance

    def _score(self, labels: np.ndarray) -> float:
        names, sizes = np.unique(labels[labels >= 0], return_counts=True)
        names, sizes = names[sizes >= 3], sizes[sizes >= 3]
        if not len(names):
            return 0.0
        overlaps = self._sets @ (labels[:, None] == names).astype(float)
        n_genes, set_sizes = len(labels), self._sets.sum(axis=1)
        is_enriched = (overlaps >= 3) & (overlaps * n_genes > np.outer(set_sizes, sizes))
        surprise = -stats.hypergeom.logpmf(overlaps, n_genes, set_sizes[:, None], sizes)
        sets = np.flatnonzero(is_enriched.any(axis=1))
        programs = np.where(is_enriched, surprise, -np.inf)[sets].argmax(axis=1)
        pvalues = stats.hypergeom.sf(overlaps[sets, programs] - 1, n_genes, set_sizes[sets], sizes[programs])
        best = -np.log10(np.maximum(pvalues, 1e-300) * overlaps.size)
        return float(best[best > -np.log10(0.05)].sum())


def _jaccard(first: np.ndarray, second: np.ndarray) -> pd.DataFrame:
    table = pd.crosstab(np.asarray(first), np.asarray(second))
    jaccard = table / (table.sum(axis=1).to_numpy()[:, None] + table.sum(axis=0).to_numpy() - table)
    return jaccard.drop(index=-1, columns=-1, errors="ignore")


def n_found(truth: np.ndarray, labels: np.ndarray) -> int:
    """Count the planted programs that a cluster matches at a Jaccard index of 0.5."""
    return int((_jaccard(labels, truth).max() >= 0.5).sum())


def planted_scores(truth: np.ndarray, labels: np.ndarray, confidence: np.ndarray) -> dict[str, float]:
    """Compare with planted programs. A member is right if its program is mostly made of its true one."""
    members, usual = labels >= 0, pd.crosstab(labels, truth).idxmax(axis=1)[labels].to_numpy()
    right = (truth == usual) & (truth >= 0)
    return {
        "programs": len(set(labels) - {-1}),
        "found": n_found(truth, labels),
        "flat members": (truth[members] < 0).mean(),
        "confident": (confidence[members] > 0.9).mean(),
        "confident and right": right[members & (confidence > 0.9)].mean(),
        "others right": right[members & (confidence <= 0.9)].mean(),
    }


def has_twin(top_genes: list[np.ndarray], other: np.ndarray) -> np.ndarray:
    """Mark the programs with at least half of their top genes in one `other`. A twin counts once."""
    marks, taken = [], set()
    for genes in top_genes:
        tallies = np.bincount(other[genes] + 1, minlength=2)[1:]
        marks.append(2 * tallies.max() >= len(genes) and tallies.argmax() not in taken)
        if marks[-1]:
            taken.add(tallies.argmax())
    return np.array(marks, dtype=bool)


def jaccard_twins(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Mark the programs of `first`, then those of `second`, that have a twin at a Jaccard index of 0.5."""
    jaccard = _jaccard(first, second)
    return np.append(jaccard.max(axis=1) >= 0.5, jaccard.max(axis=0) >= 0.5)


def shared_ari(first: np.ndarray, second: np.ndarray) -> float:
    """Return the adjusted Rand index among the genes that are in a program both times."""
    both = (first >= 0) & (second >= 0)
    return float(adjusted_rand_score(first[both], second[both]))

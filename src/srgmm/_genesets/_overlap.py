"""Test clusters of genes for over-representation of gene sets, among genes of like abundance.

With one stratum of abundance this is Fisher's test. With more it is the exact form of Cochran, Mantel and
Haenszel's: the overlap is a sum of independent hypergeometric counts, one for each stratum.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from numpy.typing import NDArray

_MOST_STRATA = 50
_FEWEST_IN_STRATUM = 20  # genes; with fewer, a cluster is compared mostly with itself


def abundance_strata(abundance: Mapping[str, float]) -> dict[str, int]:
    """Divide genes by abundance, most finely at the top, where it changes fastest. Ties stay together."""
    values = np.array(list(abundance.values()))
    n_above = len(values) - np.searchsorted(np.sort(values), values, side="right")
    widths = np.arange(1, 2 * _MOST_STRATA, 2) * len(values) / _MOST_STRATA**2
    ends = np.cumsum(np.maximum(widths, _FEWEST_IN_STRATUM))
    strata = np.searchsorted(ends[ends <= len(values) - _FEWEST_IN_STRATUM], n_above, side="right")
    return dict(zip(abundance, np.unique(strata, return_inverse=True)[1].tolist(), strict=True))


def overlap_tests(
    clusters: Mapping[str, Mapping[str, str]], sets: Mapping[str, set[str]], strata: Mapping[str, int]
) -> pd.DataFrame:
    """Return one row for each cluster and set, by cluster and then by rising p-value.

    A cluster maps the keys of its genes to the names to report. `strata` has every gene of the background.
    """
    from scipy.stats import false_discovery_control

    sizes, terms, tables = np.bincount(list(strata.values())), sorted(sets), []

    def count(groups: Iterable[Iterable[str]]) -> NDArray[np.int64]:
        rows = [np.bincount([strata[key] for key in keys], minlength=len(sizes)) for keys in groups]
        return np.array(rows, dtype=np.int64).reshape(-1, len(sizes))

    in_set = count(sets[term] for term in terms)
    for label, genes in clusters.items():
        shared = [genes.keys() & sets[term] for term in terms]
        [in_cluster], in_both = count([genes]), count(shared)
        agreeing = in_both * (sizes - in_cluster - in_set + in_both) / sizes
        disagreeing = (in_cluster - in_both) * (in_set - in_both) / sizes
        with np.errstate(divide="ignore", invalid="ignore"):
            odds_ratio = agreeing.sum(axis=1) / disagreeing.sum(axis=1)
        pval = _upper_tails(in_both.sum(axis=1), in_set, in_cluster, sizes)
        table = pd.DataFrame(
            {
                "cluster": label,
                "term": terms,
                "overlap": in_both.sum(axis=1),
                "set_size": in_set.sum(axis=1),
                "cluster_size": len(genes),
                "background_size": len(strata),
                "odds_ratio": odds_ratio,
                "pval": pval,
                "pval_adj": false_discovery_control(pval),
                "genes": [";".join(sorted(genes[key] for key in keys)) for keys in shared],
            }
        )
        tables.append(table.sort_values("pval", kind="stable"))
    return pd.concat(tables, ignore_index=True).astype({"cluster": str, "term": str, "genes": str})


def _upper_tails(
    overlaps: NDArray[np.int64],
    in_set: NDArray[np.int64],
    in_cluster: NDArray[np.int64],
    sizes: NDArray[np.int64],
) -> NDArray[np.float64]:
    """Return the chance of each overlap or more. Only positive terms are added, so tiny ones are exact."""
    from scipy.stats import hypergeom

    if len(sizes) == 1:
        return hypergeom.sf(overlaps - 1, sizes[0], in_set[:, 0], in_cluster[0])
    pvalues, magnitudes = np.ones(len(overlaps)), np.frexp(overlaps)[1]
    batches = [np.flatnonzero(magnitudes == magnitude) for magnitude in np.unique(magnitudes[overlaps > 0])]
    # tails[i, x] is the chance of more than x shared genes in the strata so far.
    tails = [np.zeros((len(rows), overlaps[rows].max())) for rows in batches]
    for stratum in np.flatnonzero(in_cluster):
        marked, which = np.unique(in_set[:, stratum], return_inverse=True)
        chances = _hypergeometric(sizes[stratum], marked, in_cluster[stratum])
        beyond = np.cumsum(chances[:, :0:-1], axis=1)[:, ::-1]
        for i, rows in enumerate(batches):
            before, width = tails[i], tails[i].shape[1]
            tails[i] = np.zeros_like(before)
            tails[i][:, : beyond.shape[1]] = beyond[which[rows], :width]
            for added in range(min(width, chances.shape[1])):
                tails[i][:, added:] += chances[which[rows], added, None] * before[:, : width - added]
    for rows, own in zip(batches, tails, strict=True):
        pvalues[rows] = own[np.arange(len(rows)), overlaps[rows] - 1]
    return np.minimum(pvalues, 1)


def _hypergeometric(size: int, marked: NDArray[np.int64], drawn: int) -> NDArray[np.float64]:
    """Return the chances of 0, 1, … marked genes among those drawn, with a row for each number `marked`."""
    from scipy.stats import hypergeom

    return np.exp(
        hypergeom.logpmf(np.arange(min(marked.max(initial=0), drawn) + 1), size, marked[:, None], drawn)
    )

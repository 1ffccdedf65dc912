"""How strongly each sample expresses each program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..mixture.members import Members

_RELIABLE = 5  # counts in a typical sample
_ENOUGH_GENES = 50


def count_levels(counts: Floats, members: Members) -> Floats:
    """Return log2 levels ``(samples, programs)``, about 0 on average, from `counts` ``(samples, genes)``.

    A sample's size is its median ratio to the others (Anders and Huber 2010), from the genes in no program
    where there are enough. Unlike its total, that does not move when one program does.
    """
    totals = counts.sum(axis=1)
    shares = (counts / totals[:, None]).mean(axis=0)
    reliable = np.median(counts, axis=0) >= _RELIABLE
    free = reliable & members.outside_programs(counts.shape[1])
    ruler = free if free.sum() >= _ENOUGH_GENES else reliable
    sizes = np.median(counts[:, ruler] / shares[ruler], axis=1) if ruler.any() else totals
    sizes = np.where(sizes > 0, sizes, totals)

    levels = np.full((len(counts), len(members.programs)), np.nan)
    for column, k in enumerate(members.programs):
        genes, weights = members.genes[members.labels == k], members.weights[members.labels == k]
        if (seen := shares[genes] > 0).any():
            # Between summing counts, where one gene can be all, and summing ratios, where rare ones are
            # noise.
            genes, weights = genes[seen], weights[seen] / np.sqrt(shares[genes[seen]])
            levels[:, column] = np.log2(
                (counts[:, genes] @ weights + weights.min() / 2) / (shares[genes] @ weights) / sizes
            )
    return levels


def mean_levels(means: Floats, members: Members) -> Floats:
    """Average values other than counts, given their `means` ``(samples, genes)``."""
    weights = (members.labels == members.programs[:, None]) * members.weights
    totals = weights.sum(axis=1)
    return means[:, members.genes] @ weights.T / np.where(totals > 0, totals, np.nan)

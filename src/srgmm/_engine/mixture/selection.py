"""The choice of the number of clusters.

On tissue the evidence rises with every cluster, so it cannot decide alone. A step to more clusters is
*worthwhile* if its gain exceeds the cost of the new parameters, and is also either a fair share of all the
gain so far, or far more than the next step brings. The choice is the last worthwhile step after which no
cluster is too small.
"""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from .chain import Chain

MAX_AUTO_CLUSTERS = 10
_PARAMETERS_PER_CLUSTER = 8
_FAIR_SHARE = 0.04
_CLIFF = 5


class Candidate(NamedTuple):
    """One number of clusters that was tried."""

    n_clusters: int
    log_posterior: float
    gain: float  # for each cluster added since the last number tried
    smallest_cluster: int
    chosen: bool


def select(
    explore: Callable[[int, Chain[Any] | None], Chain[Any]],
    candidates: Sequence[int] | None,
    n_genes: int,
    min_size: int,
) -> tuple[Chain[Any], list[Candidate]]:
    """Fit the candidates, or ever more clusters until that stops paying, and choose one."""
    allowed = candidates or range(1, max(1, min(MAX_AUTO_CLUSTERS, n_genes // (min_size + 1))) + 1)
    # One cluster is the baseline, and one more than the most shows whether the gains have ended.
    numbers = sorted({1, *allowed, min(max(allowed) + 1, n_genes)})
    chains = [explore(1, None)]
    penalty = _PARAMETERS_PER_CLUSTER / 2 * np.log(chains[0].history.n_spots * n_genes)
    gains, usable = [np.nan], [True]
    for before, number in pairwise(numbers):
        chains.append(explore(number, chains[-1]))
        gains.append((chains[-1].best.log_posterior - chains[-2].best.log_posterior) / (number - before))
        usable.append(chains[-1].best.sizes.min() > min_size)
        if candidates is None and (gains[-1] < penalty or not any(usable[-2:])):
            break

    log_posteriors = np.array([chain.best.log_posterior for chain in chains])
    good = is_worthwhile(np.array(gains), log_posteriors - log_posteriors[0], penalty) & usable
    tried = [i for i in range(len(chains)) if numbers[i] in allowed]
    best = max((i for i in tried if good[i]), default=tried[0])
    table = [
        Candidate(numbers[i], log_posteriors[i], gains[i], int(chains[i].best.sizes.min()), i == best)
        for i in tried
    ]
    return chains[best], table


def is_worthwhile(gains: np.ndarray, total_gains: np.ndarray, penalty: float) -> np.ndarray:
    """Judge each step, given its gain and the total gain over one cluster."""
    following = np.maximum(np.append(gains[1:], np.inf), penalty)
    return (gains > penalty) & ((gains >= _FAIR_SHARE * total_gains) | (gains >= _CLIFF * following))

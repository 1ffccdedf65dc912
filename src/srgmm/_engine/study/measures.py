"""One level and one range for each sample and program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ..counts.residuals import sum_by
from .levels import count_levels, mean_levels
from .ranges import ranges

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..counts.residuals import Residuals
    from .programs import Members

_N_PROBES = 1000
_LEAST_FREE = 0.2  # of the counts; a smaller rest is too noisy to measure against


def measure_samples(
    residuals: Residuals, sums: Floats, members: Members, points: Floats, pieces: Ints, samples: Ints
) -> dict[str, Floats]:
    """Return each measure ``(samples, programs)``. `sums` ``(strata, genes)`` are those of the raw values."""
    of_strata = np.zeros(len(sums), np.int64)
    of_strata[residuals.strata] = samples
    sums, pieces = sum_by(of_strata, sums), np.unique(pieces, return_inverse=True)[1]
    is_counts = residuals.shares.any()
    levels = (
        count_levels(sums, members)
        if is_counts
        else mean_levels(sums / np.bincount(samples)[:, None], members)
    )

    maps = residuals.combine(_weights(members, residuals.shares))
    spacing = _spacing(points[pieces == np.bincount(pieces).argmax()])
    found = ranges(maps, residuals.depths, points, pieces, samples, spacing, residuals.values.threads)
    return {"level": levels, "range": np.log2(found)}


def _weights(members: Members, shares: Floats) -> Floats:
    """Measure each program against the genes in none. Against the total, it would echo the other programs."""
    weights = np.zeros((len(shares), len(members.background)))
    weights[members.genes, members.labels] = members.weights
    free = members.outside_programs(len(shares))
    if shares[free].sum() >= _LEAST_FREE:
        weights -= np.outer(free * np.sqrt(shares), np.sqrt(shares) @ weights) / shares[free].sum()
    return np.ascontiguousarray(weights[:, members.programs])


def _spacing(points: Floats) -> float:
    """Return the usual distance to a near neighbour."""
    points = np.unique(points, axis=0)
    probes = points[:: 1 + len(points) // _N_PROBES]
    return float(np.median(KDTree(points).query(probes, [min(3, len(points))])[0])) or 1.0

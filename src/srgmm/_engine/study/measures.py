"""One level and one range for each sample and program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..counts.residuals import sum_by
from ..space.correlogram import correlogram
from ..space.folds import read_folds
from ..space.pairs import find_pairs
from ..space.ranges import NO_SIGNAL, fit_ranges
from .levels import count_levels, mean_levels

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..counts.residuals import Residuals
    from ..mixture.members import Members


def measure_samples(
    residuals: Residuals, sums: Floats, members: Members, points: Floats, pieces: Ints, samples: Ints
) -> dict[str, Floats]:
    """Return each measure ``(samples, programs)``. `sums` ``(strata, genes)`` are those of the raw values."""
    of_strata = np.zeros(len(sums), np.int64)
    of_strata[residuals.strata] = samples
    sums = sum_by(of_strata, sums)
    is_counts = residuals.shares.any()
    levels = (
        count_levels(sums, members)
        if is_counts
        else mean_levels(sums / np.bincount(samples)[:, None], members)
    )

    folds, threads = read_folds(residuals, members, ~members.background).relative(), residuals.values.threads

    def ranges(spots: Ints) -> Floats:
        if len(np.unique(pieces[spots])) == len(spots):
            return np.full(len(members.programs), np.nan)
        pairs = find_pairs(points[spots], pieces[spots], residuals.depths[spots], threads)
        found = fit_ranges(correlogram(folds.take(spots), pairs, threads))
        # An unsure range is kept: to leave out the broadest of one group would hide a difference.
        return np.where(found.notes == NO_SIGNAL, np.nan, found.length)

    by_sample = np.split(np.argsort(samples, kind="stable"), np.cumsum(np.bincount(samples))[:-1])
    return {"level": levels, "range": np.log2(threads.map(ranges, by_sample))}

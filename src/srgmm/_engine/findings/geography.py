"""What each program says about space: its correlogram, its range, and the covariance that ρ is of.

That covariance is a typical gene's, without counting noise. Such a gene is the program, plus as much
variation of its own, with the program's kernel. The part of the program that adjacent spots share is a map
``m``, and the rest is independent between spots. So the covariance is ``Σ + m mᵀ``, with a stationary ``Σ``.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..mixture.interface import N_HUBS
from ..space.correlogram import correlogram
from ..space.folds import deal, read_folds
from ..space.pairs import Pairs
from ..space.ranges import NO_SIGNAL, fit_ranges

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..mixture.members import Members
    from ..scales.reading import Reading
    from ..space.folds import Folds

_SHARED = 0.01, 0.98  # the least and the most of a program that is in its map, so that ρ and Σ are defined
_OF_BACKGROUND = {"range_note": NO_SIGNAL, "noise_fraction": 1.0}


class Geography(NamedTuple):
    """Of all clusters, the background among them."""

    columns: dict[str, np.ndarray]  # each (K,)
    kernels: Floats  # (K, 4) of Σ: its sill, nugget, range and power
    amplitudes: Floats  # (K,) the standard deviation of m
    curves: dict[str, np.ndarray]  # the correlograms, as a long table


def survey_programs(members: Members, reading: Reading) -> Geography:
    """Measure each program's correlogram, and fit its kernel."""
    dealt, pairs = reading.threads.together(
        lambda: read_folds(reading.residuals, members),
        lambda: Pairs(reading.outline.points, reading.outline.sections, reading.nesting),
    )
    found = correlogram(dealt.relative(), pairs, reading.threads)
    ranges, programs, n_clusters = fit_ranges(found), members.programs, len(members.background)
    noise = 1 - ranges.share * _explained(dealt.plain, members, reading)
    columns = {}
    for name, values in (ranges.columns() | {"noise_fraction": noise}).items():
        columns[name] = np.full(n_clusters, _OF_BACKGROUND.get(name, np.nan), values.dtype)
        columns[name][programs] = values
    shared = np.clip(np.nan_to_num(ranges.neighbor_correlation) * (ranges.share > 0), *_SHARED)
    kernels, amplitudes = np.tile([0, 1, pairs.spacing, 1.0], (n_clusters, 1)), np.zeros(n_clusters)
    kernels[programs] = np.column_stack(
        [ranges.share, 2 - ranges.share - shared, ranges.length, ranges.power]
    )
    amplitudes[programs] = np.sqrt(shared)
    return Geography(columns, kernels, amplitudes, found.tabulate(programs))


def _explained(folds: Folds, members: Members, reading: Reading) -> Floats:
    """Return the share of its hubs' variance that each program is, if they carry it as they load on it."""
    deviations = reading.spectrum.deviations[reading.places(members.genes)]
    carried = deal(members, reading.residuals)[members.genes] * (members.weights * deviations)[:, None]
    shares = np.zeros(len(members.programs))
    for row, k in enumerate(members.programs):
        if gain := carried[members.labels == k].sum(axis=0).prod():
            squares = np.square(members.weights[members.leading(k, N_HUBS)])
            shares[row] = folds.squares(row).mean(dtype=np.float64) / gain * squares.mean()
    return np.clip(shares, 0, 1)

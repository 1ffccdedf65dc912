"""One level and one range for each sample and program, with how well each is known."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..counts.panels import Panels
from ..counts.residuals import sum_by
from ..space.folds import read_folds
from .attribution import attribute
from .coverage import comparable, is_enough
from .levels import sample_levels
from .windows import Piece, sample_ranges

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..counts.residuals import Residuals
    from ..mixture.members import Members
    from ..space.folds import Folds

# By how much a program's log2 value can move with a doubling of the width, the spacing and the depth, after
# all that is done to make samples alike. `benchmarks/comparisons.py` holds them to real tissue.
_LEVEL_BIASES = 0.07, 0.0, 0.0
_RANGE_BIASES = 0.25, 0.1, 0.28
_LEAST_SPREAD = 0.05  # between samples, in log2; copies of one tissue would make any trifle significant
_PATCH = np.pi  # times the squared range: the area over which about half of a program's variance is one draw


class Measure(NamedTuple):
    """The arguments of `linear.estimate`."""

    values: Floats  # (samples, programs)
    noise: Floats  # (samples, programs)
    biases: Floats  # (samples, kinds)
    least: float

    def by_unit(self, units: Ints) -> Measure:
        """Average the samples of each unit."""
        is_known = ~np.isnan(self.values)
        counts = np.where((n_known := sum_by(units, is_known)) > 0, n_known, np.nan)
        values, noise = (sum_by(units, np.where(is_known, x, 0)) / counts for x in self[:2])
        return Measure(
            values, noise / counts, sum_by(units, self.biases) / np.bincount(units)[:, None], self.least
        )


class Measures(NamedTuple):
    """What a study's samples say."""

    level: Measure
    range: Measure
    conditions: Floats  # (samples, 3) log2 of their width, spacing and depth, or NaN
    is_absent: np.ndarray  # (samples, programs) without a single count, where others have many


def measure_samples(
    residuals: Residuals, members: Members, points: Floats, samples: Ints, groups: Ints
) -> Measures:
    """Measure all. `samples` are those of the panels' sections, and `groups` those of the samples."""
    panels, threads, programs = residuals.panels, residuals.values.threads, members.programs
    folds = read_folds(residuals, comparable(members, panels.measured)).relative()
    sections = residuals.sections
    runs = np.split(np.argsort(sections, kind="stable"), np.cumsum(panels.n_spots)[:-1])
    pieces = threads.map(lambda spots: Piece.of(folds.take(spots), points[spots]), runs)
    for piece, is_known in zip(pieces, is_enough(members, panels.measured)[:, programs], strict=True):
        piece.folds.sums[:, ~is_known] = 0
    ranges = sample_ranges(pieces, samples, groups, threads)

    n_spots, measured = sum_by(samples, panels.n_spots), sum_by(samples, ~panels.measured) == 0
    totals, sums = sum_by(samples, panels.totals), sum_by(samples, panels.sums) * measured
    pooled = Panels(np.arange(len(groups)), n_spots, totals, sums, measured, ~measured, panels.is_counts)
    found = sample_levels(pooled, members, attribute(residuals, members, panels))
    levels, counting = found.values[:, programs], found.noise[:, programs]
    conditions = _conditions(pieces, samples, totals / n_spots)
    spots_in_patch = _PATCH * np.exp2(2 * (_median(ranges.values, 0) - _median(conditions[:, 1:2], 0)))
    sampling = _spread(folds, is_counts=panels.is_counts) * np.minimum(
        (1 + np.nan_to_num(spots_in_patch)) / n_spots[:, None], 1
    )
    noise = counting + (np.log1p(sampling) / np.log(2) ** 2 if panels.is_counts else sampling)
    is_member = members.matrix(sums.shape[1]).sign()[programs]
    return Measures(
        Measure(
            levels,
            noise,
            np.hstack([_filled(conditions) * _LEVEL_BIASES * panels.is_counts, found.size_errors]),
            _LEAST_SPREAD**2 * panels.is_counts,
        ),
        Measure(
            ranges.values,
            ranges.noise,
            _filled(np.column_stack([conditions[:, :2], ranges.depths])) * _RANGE_BIASES,
            _LEAST_SPREAD**2,
        ),
        conditions,
        ((is_member @ np.abs(sums).T).T == 0) & ~np.isnan(levels) & (counting < 0.1),
    )


def _conditions(pieces: list[Piece], samples: Ints, depths: Floats) -> Floats:
    sizes = np.log2([(piece.width, piece.spacing) for piece in pieces])
    means = [_median(sizes[samples == sample], 0) for sample in range(len(depths))]
    return np.column_stack([means, np.log2(depths)])


def _spread(folds: Folds, *, is_counts: bool) -> Floats:
    """Return each program's true variance between spots; for counts, over its squared mean."""
    squares = np.array([folds.squares(k).sum(dtype=np.float64) for k in range(folds.sums.shape[1])])
    scales = folds.responses.prod(axis=0) if is_counts else np.ones(len(squares))
    return np.maximum(squares, 0) / folds.depths.sum() / np.where(scales > 0, scales, np.inf)


def _median(values: Floats, axis: int) -> Floats:
    return np.ma.median(np.ma.masked_invalid(values), axis=axis).filled(np.nan)


def _filled(columns: Floats) -> Floats:
    return np.nan_to_num(columns - _median(columns, 0))

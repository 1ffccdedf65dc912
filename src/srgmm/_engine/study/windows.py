"""Each sample's ranges, measured as if all samples had one size and one spacing.

Tissue has patches of every size, so a range grows with the area that it is measured in, and with the size of
the spots. So sections are binned to the coarsest group's spacing, and cut into *windows* of the smallest
group's area. A sample's value is the mean over its windows.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..counts.residuals import sum_by
from ..limits import MIN_SPOTS
from ..space.correlogram import correlogram
from ..space.pairs import find_pairs
from ..space.ranges import NO_SIGNAL, fit_ranges
from ..tissue.geometry import Outline

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from ..space.folds import Folds

_ALIKE = 1.15  # a ratio of spacings, or of widths, that moves a range by less than its error
_FEWEST_IN_WINDOW = 64  # spots
_OVERLAP, _MOST_WINDOWS = 1.3, 16  # so that round windows cover a section, unless that takes too many
_N_PROBES = 2000


class Piece(NamedTuple):
    """The part of a section that is in one sample."""

    folds: Folds
    points: Floats
    spacing: float

    @classmethod
    def of(cls, folds: Folds, points: Floats) -> Piece:
        """Measure the distance to a spot's second nearest."""
        points = points[:, np.ptp(points, axis=0) > 0]
        places = np.unique(points, axis=0)
        if len(places) < MIN_SPOTS:
            return cls(folds, points, np.nan)
        gaps = KDTree(places).query(places[:: 1 + len(places) // _N_PROBES], [3])[0]
        return cls(folds, points, float(np.median(gaps)))

    @property
    def width(self) -> float:
        """The side of a square or a cube that holds as many spots."""
        return self.spacing * len(self.points) ** (1 / max(self.points.shape[1], 1))

    def binned(self, side: float) -> Piece:
        """Add up the spots in each cell of a grid."""
        cells = (self.points - self.points.min(axis=0) + self.spacing / 2) // side
        bins, roots = np.unique(cells, axis=0, return_inverse=True)[1].ravel(), np.sqrt(self.folds.depths)
        depths, centers = (
            sum_by(bins, self.folds.depths),
            sum_by(bins, self.points) / np.bincount(bins)[:, None],
        )
        sums = np.array(
            [sum_by(bins, (fold * roots).T).T / np.sqrt(depths) for fold in self.folds.sums], np.float32
        )
        return Piece(replace(self.folds, sums=sums, depths=depths), centers, max(side, self.spacing))

    def windows(self, width: float, threads: Threads) -> list[Ints]:
        """Cover it with round windows that are as large as a square of that `width`."""
        n_spots, points = len(self.points), self.points
        size = max(round((width / self.spacing) ** points.shape[1]), _FEWEST_IN_WINDOW)
        if n_spots <= size * _ALIKE ** points.shape[1]:
            return [np.arange(n_spots)]
        order = Outline(points, np.zeros(n_spots, np.int64), self.folds.depths.__getitem__, threads).nested
        parts = np.array_split(points[order], min(int(np.ceil(_OVERLAP * n_spots / size)), _MOST_WINDOWS))
        return list(order[KDTree(points[order]).query([part.mean(axis=0) for part in parts], size)[1]])


class SampleRanges(NamedTuple):
    """`values` and `noise` are ``(samples, programs)``: log2 ranges, and the variances of their errors."""

    values: Floats
    noise: Floats
    conditions: Floats  # (samples, 3) log2 of the windows' width, the first spacing, and the depth


def sample_ranges(pieces: list[Piece], samples: Ints, groups: Ints, threads: Threads) -> SampleRanges:
    """Measure them. `samples` are those of the pieces, and `groups` those of the samples."""
    shape = len(groups), pieces[0].folds.sums.shape[1]
    usable = [i for i, piece in enumerate(pieces) if piece.spacing > 0]
    if not usable:
        return SampleRanges(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros((len(groups), 3)))
    pieces, samples = [pieces[i] for i in usable], samples[usable]

    def typical(values: list[float]) -> list[float]:
        return [
            float(np.median(np.compress(groups[samples] == g, values))) for g in np.unique(groups[samples])
        ]

    spacings = [piece.spacing for piece in pieces]
    if (side := max(typical(spacings))) > _ALIKE * min(typical(spacings)):
        pieces = threads.map(lambda piece: piece.binned(side), pieces)
    width = min(typical([piece.width for piece in pieces]))

    def measure(piece: Piece) -> tuple[Floats, Floats, list[float]]:
        windows = piece.windows(width, threads)
        size, n_axes = len(windows[0]), piece.points.shape[1]
        values, variances = np.stack([_measure(piece, spots, threads) for spots in windows], axis=1)
        # Overlapping windows count as one, and a small section for less than a window.
        weight = min(len(piece.points) / size / len(windows), 1) * min(piece.width / width, 1) ** n_axes
        weights = weight * ~np.isnan(values)
        sums = np.array([weights, weights * np.nan_to_num(values)]).sum(axis=1)
        error = np.nanmedian(variances) * min(piece.width / width, 1) ** n_axes if weights.any() else 0
        return sums, error * sums[0], [piece.spacing * size ** (1 / n_axes), np.median(piece.folds.depths)]

    sums, errors, sizes = map(np.array, zip(*threads.map(measure, pieces), strict=True))
    in_sample = (samples == np.arange(len(groups))[:, None]) * 1.0
    weights = np.where((total := in_sample @ sums[:, 0]) > 0, total, np.nan)
    conditions = np.log2(np.column_stack([sizes[:, 0], spacings, sizes[:, 1]]))
    conditions = in_sample @ conditions / np.maximum(in_sample.sum(axis=1, keepdims=True), 1)
    return SampleRanges(in_sample @ sums[:, 1] / weights, in_sample @ errors / weights**2, conditions)


def _measure(piece: Piece, spots: Ints, threads: Threads) -> Floats:
    """Return each program's log2 range in one window, and the variance of that."""
    folds, points = piece.folds.take(spots), piece.points[spots]
    if len(spots) < MIN_SPOTS:
        return np.full((2, folds.sums.shape[1]), np.nan)
    roots = np.sqrt(folds.depths)
    folds = replace(
        folds,
        sums=(folds.sums - (folds.sums @ roots / (roots @ roots))[..., None] * roots).astype(np.float32),
    )
    found = fit_ranges(correlogram(folds, find_pairs(points, 0 * spots, folds.depths, threads), threads))
    # An unsure range is kept: to leave out the broadest of one group would hide a difference.
    both = np.log2(found.length), np.square(np.log2(found.high / found.length) / 1.75)
    return np.where(found.notes == NO_SIGNAL, np.nan, both)

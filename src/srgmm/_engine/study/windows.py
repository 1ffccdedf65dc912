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
from ..space.correlogram import correlogram
from ..space.pairs import find_pairs
from ..space.ranges import LEAST_Z, fit_ranges, spatial_z
from ..tissue.geometry import Outline

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from ..space.folds import Folds

_ALIKE = 1.15  # a ratio of spacings, or of widths, that moves a range by less than its error
_FEWEST_SPOTS, _FEWEST_IN_WINDOW = 10, 64  # for any range, and for a part of a section that has more
_OVERLAP, _MOST_WINDOWS = 1.3, 16  # so that round windows cover a section, unless that takes too many
_LIKELY_Z = 2.0  # of the signal in one window, for it to count in a sample that has signal
_INTERVAL = 1.75  # standard errors in half of a range's interval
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
        if len(places) < _FEWEST_SPOTS:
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
    depths: Floats  # (samples,) log2 of the counts of a spot, or of a bin


def sample_ranges(pieces: list[Piece], samples: Ints, groups: Ints, threads: Threads) -> SampleRanges:
    """Measure them. `samples` are those of the pieces, and `groups` those of the samples."""
    shape = len(groups), pieces[0].folds.sums.shape[1]
    usable = [i for i, piece in enumerate(pieces) if piece.spacing > 0]
    if not usable:
        return SampleRanges(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(len(groups)))
    pieces, samples = [pieces[i] for i in usable], samples[usable]

    def typical(values: list[float]) -> list[float]:
        return [
            float(np.median(np.compress(groups[samples] == g, values))) for g in np.unique(groups[samples])
        ]

    spacings = typical([piece.spacing for piece in pieces])
    if (side := max(spacings)) > _ALIKE * min(spacings):
        pieces = threads.map(lambda piece: piece.binned(side), pieces)
    width = min(typical([piece.width for piece in pieces]))

    found = threads.map(lambda piece: _over_windows(piece, width, threads), pieces)
    in_sample = (samples == np.arange(len(groups))[:, None]) * 1.0
    weights, sums, errors, z, n_windows, n_sure = np.tensordot(in_sample, found, 1).swapaxes(0, 1)
    is_spatial = ((z > LEAST_Z * np.sqrt(n_windows)) | (n_sure > 0)) & (weights > 0)
    weights = np.where(is_spatial, weights, np.nan)
    depths = in_sample @ np.log2([np.median(piece.folds.depths) for piece in pieces])
    depths /= np.where(in_sample.any(axis=1), in_sample.sum(axis=1), np.nan)
    return SampleRanges(sums / weights, errors / weights**2, depths)


def _over_windows(piece: Piece, width: float, threads: Threads) -> Floats:
    """Return the sums over windows that `sample_ranges` needs, for each program."""
    windows, n_axes = piece.windows(width, threads), piece.points.shape[1]
    values, variances, near_z, best_z = np.stack(
        [_measure(piece, spots, threads) for spots in windows], axis=1
    )
    # Overlapping windows count as one, and a small section for less than a window.
    apart = min(len(piece.points) / len(windows[0]) / len(windows), 1)
    share = min(piece.width / width, 1) ** n_axes
    weights = apart * share * (best_z > _LIKELY_Z)
    # A program's own error grows with its estimate, so weights by it would favour short ranges.
    error = share * np.median(variances[weights > 0]) if weights.any() else 0
    sums = weights, weights * values, weights * error, apart * near_z, apart + 0 * values, best_z > LEAST_Z
    return np.sum(sums, axis=1)


def _measure(piece: Piece, spots: Ints, threads: Threads) -> Floats:
    """Return each program's log2 range in one window, its variance, and two z of its signal."""
    folds, points = piece.folds.take(spots), piece.points[spots]
    if len(spots) < _FEWEST_SPOTS:
        return np.zeros((4, folds.sums.shape[1]))
    roots = np.sqrt(folds.depths)
    folds = replace(
        folds,
        sums=(folds.sums - (folds.sums @ roots / (roots @ roots))[..., None] * roots).astype(np.float32),
    )
    curves = correlogram(folds, find_pairs(points, 0 * spots, folds.depths, threads), threads)
    # An unsure range is kept: to leave out the broadest of one group would hide a difference.
    found, z = fit_ranges(curves), spatial_z(curves)
    errors = np.log2(found.high / found.length) / _INTERVAL
    return np.array([np.log2(found.length), errors**2, z[:2][-1], z.max(axis=0)])

"""Where a program is on: its counts, smoothed as far as predicts them best, are over one threshold."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from skimage.filters import threshold_otsu

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..counts.residuals import Residuals
    from ..mixture.members import Members
    from .canvas import Canvas

_WIDTHS = 0.5 * np.sqrt(2) ** np.arange(10)  # of the smoothing, in spacings
_CLEAR_Z = 3.0
_FEWEST_SPOTS = 4
LEAST_REGIONAL = 0.25  # of a program's variance is told by the spots around; with less it is scattered cells


class Activity(NamedTuple):
    """One program over all sections."""

    is_on: Bools  # (spots,)
    width: float  # of the smoothing, in spacings
    regional: float  # the share of its variance, less noise, that the spots around a spot predict

    @property
    def fewest_spots(self) -> float:
        """The size of a structure that smoothing could not have made of one bright spot."""
        return max(_FEWEST_SPOTS, 3 * np.pi * self.width**2)


def read_folds_of(residuals: Residuals, indicators: Members, k: int) -> tuple[Floats, Floats]:
    """Return a program's sums ``(2, spots)`` over alternate indicators, and the spots' depths.

    Either sum over the depth is the program's level, but for a factor. A section that did not measure the
    program has no depth.
    """
    panels = residuals.panels
    places = indicators.leading(k, len(indicators.genes))
    genes, halves = indicators.genes[places], np.arange(len(places)) % 2
    weights = sparse.csr_array((indicators.weights[places], (genes, halves)), (len(panels.shares), 2))
    sums = np.concatenate(residuals.counts.apply(partial(_times, weights=weights)).compute()).T
    expected = (panels.measured * panels.typical) @ weights * (panels.sizes / panels.totals)[:, None]
    totals = expected.sum(axis=1)[residuals.sections]
    shares = np.maximum(expected.sum(axis=0) / max(expected.sum(), 1e-300), 1e-300)
    folds = sums / np.where(totals > 0, totals, np.inf) / shares[:, None]
    return (folds if len(places) > 1 else folds[[0, 0]]), residuals.depths * (totals > 0)


def _times(counts: sparse.csr_array, *, weights: sparse.csr_array) -> Floats:
    return (counts @ weights).toarray()


def find_activity(folds: Floats, depths: Floats, canvases: list[Canvas], sections: list[Ints]) -> Activity:
    """Choose the width by leaving out each spot in turn, and the threshold by Otsu's rule."""
    sums, is_known = folds.mean(axis=0), depths > 0
    means = np.zeros(len(sums))
    for spots in sections:
        means[spots] = sums[spots].sum() / max(depths[spots].sum(), 1e-300)

    def smooth(width: float) -> tuple[Floats, Floats]:
        """Return the levels, and by how much the others alone predict each spot better than the mean does."""
        levels, predicted = np.zeros((2, len(sums)))
        for canvas, spots in zip(canvases, sections, strict=True):
            above, own = canvas.around(sums[spots], width)
            below, _ = canvas.around(depths[spots], width)
            levels[spots] = above / np.where(below > 0, below, np.nan)
            prior = 0.05 * own * depths[spots].mean() + 1e-30  # for a spot that has no neighbour
            others = np.maximum(below - own * depths[spots], 0)
            predicted[spots] = (above - own * sums[spots] + prior * means[spots]) / (others + prior)
        gains = np.square(sums - depths * means) - np.square(sums - depths * predicted)
        return levels, gains[is_known] / depths[is_known]

    width, (levels, gains) = _WIDTHS[0], smooth(_WIDTHS[0])
    for wider in _WIDTHS[1:]:
        found = smooth(wider)
        if found[1].sum() <= gains.sum():
            break
        width, (levels, gains) = wider, found
    if not gains.sum() > _CLEAR_Z * np.linalg.norm(gains):
        return Activity(np.zeros(len(sums), dtype=bool), width, 0.0)
    signal = ((folds - depths * means).prod(axis=0)[is_known] / depths[is_known]).sum()
    regional = float(gains.sum() / max(signal, gains.sum()))
    is_on = (levels > _threshold(levels[is_known])) & (regional >= LEAST_REGIONAL)
    return Activity(is_on, width, regional)


def _threshold(levels: Floats) -> float:
    """Part on from off by the roots, which a few bright spots do not sway, and go halfway between the two."""
    roots = np.sqrt(levels - levels.min())
    is_on = roots > threshold_otsu(roots)
    return float(np.mean([levels[is_on].mean(), levels[~is_on].mean()]))

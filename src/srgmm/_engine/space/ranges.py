"""Fit the kernel ``share · exp(-(distance / range) ** power)`` to each program's correlogram.

The rest of its variance changes from spot to spot, as a scattered type of cell does. That part depends on the
size of a bin, so the range is that of the kernel alone. All three are posterior means on a grid, which unlike
a best fit cannot jump between two readings of a curve.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import log_ndtr, softmax, stdtrit

from .correlogram import jackknife

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from .correlogram import Correlogram

NO_SIGNAL = "no spatial signal"
TOO_FINE = "under the spacing of the spots"
TOO_BROAD = "too broad for the section"
TOO_UNSURE = "too few patches or counts"

_POWERS = np.array([0.9, 1.1, 1.35, 1.65, 2.0])  # tissue is near 1, and its lognormal tail a little under
_RANGE_STEP = 0.06  # of the grid, in the logarithm; about the error of the surest ranges
_MISFIT = 0.03  # of any ring, as a share of the first ring's value, since tissue is no kernel
_LEAST_MISFIT = 0.005
LEAST_Z = 3.5  # of the evidence that neighbours agree, at the best of a few distances
_BREADTH_COST = 10.0  # in log odds; a kernel that spans the section fits any trend
_MOST_BREADTH = 0.25  # the kernel's mean over all pairs of a section, at a range of a third of its width
_MOST_ERROR = 0.7  # of the logarithm: an interval from a third to three times
_AMBIGUITY = 0.5  # of the posterior's spread, which the rings' errors overstate, since they go together
_LEAST_ERROR = 0.03  # from the blur of the rings


class Ranges(NamedTuple):
    """Each is ``(programs,)``. The kernel is there for all, also where its range is not to be reported."""

    share: Floats
    length: Floats
    power: Floats
    low: Floats  # of a 90% interval of `length`
    high: Floats
    notes: np.ndarray  # why the range is not known, or ""
    neighbor_correlation: Floats

    def columns(self) -> dict[str, np.ndarray]:
        """Keep the numbers that the data can tell. A range that is too broad is still at least `low`."""
        is_known = self.notes == ""
        return {
            "range": np.where(is_known, self.length, np.nan),
            "range_low": np.where(is_known | (self.notes == TOO_BROAD), self.low, np.nan),
            "range_high": np.where(is_known, self.high, np.nan),
            "range_note": self.notes,
            "power": np.where(is_known, self.power, np.nan),
            "neighbor_correlation": self.neighbor_correlation,
        }


def fit_ranges(found: Correlogram) -> Ranges:
    """Fit all programs, with and without each tile."""
    h, near = found.distances, found.is_near
    first = max(h[0], found.widths[0], 1e-3 * h[-1]) if h[-1] > 0 else 1.0
    log_ranges = np.arange(np.log(first / 3), np.log(1.5 * max(h[-1], first)), _RANGE_STEP)
    log_ranges, powers = (x.ravel() for x in np.meshgrid(log_ranges, _POWERS))
    within = np.abs(h + np.outer([-1, 1], found.widths))[:, None] / np.exp(log_ranges)[:, None]
    kernels = np.exp(-(within ** powers[:, None])).mean(axis=0)
    # Centring a section takes the kernel's mean over it from every covariance.
    breadths = kernels @ found.shares
    curves = ((kernels - breadths[:, None]) / (1 - breadths[:, None] + 1e-12))[:, near]

    correlations = found.correlations[:, near].swapaxes(1, 2)  # (tiles + 1, programs, rings)
    log_odds, heights = _evidence(correlations, curves)
    posterior = softmax(log_odds - _BREADTH_COST * breadths, axis=2)
    estimates, whole = posterior @ log_ranges, posterior[-1]
    spread = np.maximum(whole @ log_ranges**2 - estimates[-1] ** 2, 0)
    errors = np.sqrt(jackknife(estimates) ** 2 + _AMBIGUITY**2 * spread + _LEAST_ERROR**2)
    length, reach = np.exp(estimates[-1]), np.exp(stdtrit(max(len(estimates) - 2, 1), 0.95) * errors)
    is_spatial = spatial_z(found).max(axis=0, initial=0) > LEAST_Z
    doubts = [~is_spatial, whole @ breadths > _MOST_BREADTH, length < first / 2, errors > _MOST_ERROR]
    return Ranges(
        share=is_spatial * (whole * heights / (1 - breadths + heights * breadths + 1e-12)).sum(axis=1),
        length=length,
        power=whole @ powers,
        low=length / reach,
        high=length * reach,
        notes=np.select(doubts, [NO_SIGNAL, TOO_BROAD, TOO_FINE, TOO_UNSURE], "").astype(object),
        neighbor_correlation=np.where(found.sound_variances[-1, 0] > 0, correlations[-1, :, 0], np.nan),
    )


def _evidence(correlations: Floats, curves: Floats) -> tuple[Floats, Floats]:
    """Score each curve ``(grid, rings)`` at any height. Also returns the best heights, for the last row.

    At even odds the height is 1, as that of a smooth program is, and otherwise it is anything below.
    """
    whole = correlations[-1]
    levels = (correlations * whole).sum(axis=2) / (np.square(whole).sum(axis=1) + 1e-300)
    errors = jackknife(correlations - levels[..., None] * whole)  # of the shape, whatever the level does
    weights = 1 / (errors**2 + (_MISFIT * whole[:, :1]) ** 2 + _LEAST_MISFIT**2)
    precisions = weights @ curves.T**2 + 1e-6
    heights = (correlations * weights) @ curves.T / precisions
    deviations = np.sqrt(1 / precisions + np.square(jackknife(levels)[:, None] * np.minimum(heights[-1], 1)))
    gaps = (1 - heights) / deviations
    prior = np.logaddexp(-(gaps**2) / 2 - np.log(np.sqrt(2 * np.pi) * deviations), log_ndtr(gaps))
    fits = precisions * np.square(np.maximum(heights, 0)) / 2 - np.log(precisions) / 2
    return fits + prior, np.clip(heights[-1], 0, 1)


def spatial_z(found: Correlogram) -> Floats:
    """Return the evidence ``(rings, programs)`` that spots agree, up to each distance."""
    products, scatter = (np.cumsum(x[found.is_near], axis=0) for x in (found.products[-1], found.scatter))
    return products / np.sqrt(np.maximum(scatter, 1e-300))

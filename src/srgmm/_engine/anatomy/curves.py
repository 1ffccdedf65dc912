"""The level of every gene and program in each zone, and its tests."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import fdtrc, stdtrit

from ..counts.residuals import sum_by
from ..space.trends import chance_of_less, leanings, simes
from ..study.levels import PER

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..counts.residuals import Residuals
    from ..study.attribution import Attribution

_WINDOWS = 2, 4, 8, 16, 32  # spacings to either side of the edge, within which a trend is sought
_BANDS = -2, 0, 2, 4, 8, 16  # spacings; the levels between these are compared between groups
_DAMPING = 5  # counts; a replicate with so few weighs half
_NONE_SEEN = 3.0  # counts that could be expected where none is seen
_FEATURES_AT_ONCE = 2048


class ZoneSums(NamedTuple):
    """The genes and then the clusters, added up by replicate and zone. A level is sums over exposures."""

    sums: np.ndarray  # (replicates, zones, features) float32
    exposures: np.ndarray  # likewise; a view of one column, unless the sections have different panels
    quanta: Floats | None  # (features,) what a count adds to a sum; None for values that are no counts
    distances: Floats  # (zones,) their mean, or NaN

    def parts(self) -> list[ZoneSums]:
        """Cut it by features, so that what is worked out of each part takes little memory."""
        runs = [slice(x, x + _FEATURES_AT_ONCE) for x in range(0, self.sums.shape[2], _FEATURES_AT_ONCE)]
        return [
            ZoneSums(self.sums[..., run], self.exposures[..., run], self._quanta(run), self.distances)
            for run in runs
        ]

    def _quanta(self, run: slice) -> Floats | None:
        return None if self.quanta is None else self.quanta[run]


class Curves(NamedTuple):
    """Arrays ``(zones, features)``, and ``(features,)`` for the last two."""

    level: Floats
    low: Floats  # the ends of a 95% interval, from the spread between the replicates
    high: Floats
    peak: Floats  # a distance
    fold: Floats  # of the level there over the lowest; for values that are no counts, the difference


def tally(
    residuals: Residuals, attribution: Attribution, replicates: Ints, zones: Ints, distances: Floats
) -> ZoneSums:
    """Pass over the counts. A spot whose replicate is -1 is left out."""
    panels, shape = residuals.panels, (replicates.max() + 1, zones.max() + 1)
    is_used, n_genes = replicates >= 0, len(panels.shares)
    cells = np.where(is_used, replicates * shape[1] + zones, -1)
    weights = attribution.indicators.matrix(n_genes)
    typical = panels.typical
    amounts = attribution.amounts if panels.is_counts else 1
    weights = weights * (amounts / np.maximum(weights @ typical, 1e-300))[:, None]
    features = sparse.hstack([sparse.eye_array(n_genes), weights.T], format="csr")

    sums = np.zeros((np.prod(shape), features.shape[1]), np.float32)
    for part in residuals.counts.apply(
        partial(_add_up, features=features, n_cells=len(sums)), cells
    ).stream():
        sums[part.row, part.col] += part.data
    depths = residuals.depths * (panels.sizes / panels.totals)[residuals.sections]
    by_section = sparse.csr_array(
        (depths[is_used], (cells[is_used], residuals.sections[is_used])), (len(sums), len(panels.sizes))
    )
    covered = np.ones((len(panels.sizes), 1))
    if panels.have_gaps:
        covered = (panels.measured * typical) @ features / np.maximum(typical @ features, 1e-300)
    exposures = (by_section @ covered / (PER if panels.is_counts else 1)).astype(np.float32)
    sizes = np.bincount(zones[is_used], minlength=shape[1])
    return ZoneSums(
        sums=sums.reshape(*shape, -1),
        exposures=np.broadcast_to(exposures, sums.shape).reshape(*shape, -1),
        quanta=typical @ features.power(2) / np.maximum(typical @ features, 1e-300)
        if panels.is_counts
        else None,
        distances=np.bincount(zones[is_used], distances[is_used], shape[1]) / np.where(sizes, sizes, np.nan),
    )


def _add_up(
    counts: sparse.csr_array, cells: Ints, *, features: sparse.csr_array, n_cells: int
) -> sparse.coo_array:
    spots = np.flatnonzero(cells >= 0)
    members = sparse.csr_array((np.ones(len(spots)), (cells[spots], spots)), (n_cells, len(cells)))
    return (members @ counts @ features).tocoo()


def curves_of(data: ZoneSums) -> Curves:
    """Pool the replicates. The error is the sandwich estimate, and at least that of counting."""
    return Curves(*map(np.hstack, zip(*map(_curves, data.parts()), strict=True)))


def _curves(data: ZoneSums) -> Curves:
    exposures = data.exposures.sum(axis=0, dtype=np.float64)
    exposures[exposures == 0] = np.nan
    level = data.sums.sum(axis=0, dtype=np.float64) / exposures
    counts = np.count_nonzero(data.exposures, axis=0)
    n_free = np.where(counts > 1, counts - 1, np.nan)
    squares = np.square(data.sums - level * data.exposures).sum(axis=0)
    errors = np.sqrt(squares * counts / n_free) / exposures
    quantiles = np.append([np.nan] * 2, stdtrit(np.arange(1, len(data.sums)), 0.975))[counts]
    if data.quanta is None:
        least = np.zeros(level.shape)
        low, high = level - quantiles * errors, level + quantiles * errors
    else:
        least = data.quanta / exposures  # the level of a single count
        errors = np.maximum(errors, np.sqrt(level * least))
        factors = np.exp(np.minimum(quantiles * errors / np.maximum(level, 1e-300), 10))
        low, high = level / factors, np.maximum(level * factors, _NONE_SEEN * least)
    # Of two zones at about one level, the one that is better known is the peak, or the trough.
    doubt = np.fmax(errors, least)
    peak = np.nan_to_num(level - doubt, nan=-np.inf).argmax(axis=0)
    trough = np.nan_to_num(level + doubt, nan=np.inf).argmin(axis=0)
    top, bottom, floor = (
        x[own, np.arange(len(own))] for x, own in ((level, peak), (level, trough), (least, trough))
    )
    fold = (
        top - bottom if data.quanta is None else np.maximum(top / np.maximum(bottom, floor / 2 + 1e-300), 1)
    )
    return Curves(level, low, high, np.where(np.isnan(top), np.nan, data.distances[peak]), fold)


def trend_pvalues(data: ZoneSums, spacing: float) -> Floats:
    """Return the p-value that a level has nothing to do with the distance, from windows of several widths."""
    windows = np.unique([np.abs(data.distances) < width * spacing for width in _WINDOWS], axis=0)

    def in_window(part: ZoneSums, zones: Bools) -> Floats:
        damping = None if part.quanta is None else _DAMPING * part.quanta + 1e-300
        leaning = leanings(part.sums[:, zones], part.exposures[:, zones], damping)
        return 2 * chance_of_less(np.where(np.nansum(leaning, axis=0) > 0, -leaning, leaning))

    return np.concatenate([simes(np.array([in_window(part, x) for x in windows])) for part in data.parts()])


def shape_pvalues(data: ZoneSums, groups: Ints, spacing: float) -> Floats:
    """Return the p-value that all `groups` of the replicates have curves of one shape.

    In each band of distance, an F-test compares the levels relative to the replicate's own mean. For counts
    it takes their roots, whose variance is even.
    """
    bands = np.searchsorted(_BANDS, np.nan_to_num(data.distances) / spacing)
    sums, exposures = (np.array([sum_by(bands, own) for own in x]) for x in (data.sums, data.exposures))
    is_shared = (exposures > 0).any(axis=2).all(axis=0)
    if is_shared.sum() < 2:
        return np.full(sums.shape[2], np.nan)
    exposures = np.where(exposures > 0, exposures, np.nan)[:, is_shared]
    levels = sums[:, is_shared] / exposures
    means = levels.mean(axis=1, keepdims=True)
    values, noise = levels - means, np.zeros(levels.shape)
    if data.quanta is not None:
        means = np.where(means > 0, means, np.nan)
        values, noise = np.sqrt(levels / means), data.quanta / (4 * exposures * means)
    tests = [
        _analysis_of_variance(values[:, band], noise[:, band], groups) for band in range(is_shared.sum())
    ]
    return simes(np.array(tests))


def _analysis_of_variance(values: Floats, noise: Floats, groups: Ints) -> Floats:
    """Test each column. No variance is taken for less than the mean of its samples' counting `noise`."""
    is_known = ~np.isnan(values)
    sizes = sum_by(groups, is_known)
    is_known &= sizes[groups] > 1
    sizes, known = sum_by(groups, is_known), np.where(is_known, values, 0)
    means = sum_by(groups, known) / np.maximum(sizes, 1)
    n_groups, n_samples = np.count_nonzero(sizes, axis=0), np.maximum(sizes.sum(axis=0), 1)
    n_free = np.where(n_groups > 1, n_samples - n_groups, np.nan)
    within = (np.square(known - means[groups]) * is_known).sum(axis=0) / n_free
    between = (sizes * np.square(means - known.sum(axis=0) / n_samples)).sum(axis=0) / np.maximum(
        n_groups - 1, 1
    )
    least = np.where(is_known, noise, 0).sum(axis=0) / n_samples
    return fdtrc(n_groups - 1, n_free, between / (np.maximum(within, least) + 1e-300))

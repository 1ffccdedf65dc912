"""Where the hubs of a program leave it smoothly, and where from spot to spot.

What is left of a hub, once all programs' maps are regressed out, is correlated between neighbours. A map of
that is made from each half of the hubs, ever more smoothed until the two agree. If they never do, it is flat.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..counts.pooled import PooledResiduals
from ..counts.residuals import sum_by
from ..covariance.local import Neighborhoods
from ..mixture.interface import N_HUBS
from ..scales.denoised import Denoiser
from ..scales.nesting import nest
from ..tissue.geometry import Outline

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from ..counts.residuals import Residuals
    from ..mixture.members import Members

_FINEST_BAND = 2  # bins of about 16 spots; no finer map repeats on tissue
_AGREEMENT = 0.5  # between the halves of the hubs; the map of all of them then repeats at two thirds
_LEAST_Z = 4.0  # of that agreement, over the bins
_LEAST_VARIANCE = 0.25  # of the usual one; where the hubs are absent, nothing can be told of them


class Departures:
    """What the programs share. All arrays are over pools, of all sections."""

    def __init__(
        self,
        points: Floats,
        sections: Ints,
        depths: Floats,
        scores: Floats,
        n_neighbors: int,
        threads: Threads,
    ) -> None:
        outline, n = Outline(points, sections, lambda rows: rows.astype(np.float64), threads), len(points)
        nesting = nest(outline)
        near = Neighborhoods(points, n_neighbors, sections)
        self._sections, self._denoiser = sections, Denoiser(np.ones(n), outline, nesting, threads)
        self._n_bins = np.cumsum(np.bincount(nesting.bands)[::-1])[::-1]
        weights = near.is_near / np.maximum(near.is_near.sum(axis=1, keepdims=True), 1)
        starts = np.arange(n + 1) * weights.shape[1]
        self._around = sparse.csr_array((weights.ravel(), near.neighbors.ravel(), starts), (n, n))
        self._programs = _basis(scores * np.sqrt(depths / depths.mean())[:, None])
        self._explanations = np.column_stack([near.terms(np.log1p(depths)), scores])
        self._bases: dict[int, Floats] = {}

    def correlation(self, hubs: Floats, *, adjust: bool) -> Floats:
        """Map the correlation with neighbours of what the `hubs` ``(pools, genes)`` leave."""
        left = hubs - self._programs @ (self._programs.T @ hubs)
        left /= np.sqrt(np.square(left).mean(axis=0)) + 1e-300
        products, squares = left * (self._around @ left), np.square(left)
        squares = (squares + self._around @ squares) / 2
        usual = products.sum() / (squares.sum() + 1e-300)
        folds = [(products[:, half::2].sum(axis=1), squares[:, half::2].sum(axis=1)) for half in range(2)]
        for band in range(_FINEST_BAND, self._denoiser.n_bands):
            first, second = (
                self._deviations(own - usual * variance, variance, band, adjust) for own, variance in folds
            )
            agreement = float(2 * first @ second / (first @ first + second @ second + 1e-300))
            n_free = self._n_bins[band] - adjust * self._explanations.shape[1]
            if agreement > _AGREEMENT and np.arctanh(min(agreement, 0.999)) ** 2 * n_free > _LEAST_Z**2:
                return np.clip(usual + (first + second) * agreement / (1 + agreement), -1, 1)
        return np.full(len(left), usual)

    def _smooth(self, values: Floats, band: int) -> Floats:
        return self._denoiser(values, (np.arange(band + 1) == band) * 1.0)

    def _deviations(self, excess: Floats, variance: Floats, band: int, adjust: bool) -> Floats:
        floor = _LEAST_VARIANCE * variance.mean() + 1e-300
        values = self._smooth(excess, band) / np.maximum(self._smooth(variance, band), floor)
        if not adjust:
            return values - values.mean()
        if band not in self._bases:
            smooth = np.column_stack([self._smooth(term, band) for term in self._explanations.T])
            self._bases[band] = _basis(self._center(smooth))
        values = self._center(values[:, None])[:, 0]
        return values - self._bases[band] @ (values @ self._bases[band])

    def _center(self, columns: Floats) -> Floats:
        return (
            columns - (sum_by(self._sections, columns) / np.bincount(self._sections)[:, None])[self._sections]
        )


def local_maps(
    residuals: Residuals,
    members: Members,
    clusters: list[int],
    pools: Ints,
    departures: Departures,
    *,
    adjust: bool,
) -> Floats:
    """Return the maps ``(pools, clusters)``, given each spot's pool."""
    hubs = [
        members.most_seen(k, residuals.n_seen)
        if members.background[k]
        else members.genes[members.leading(k, N_HUBS)]
        for k in clusters
    ]
    genes, roots = np.unique(np.concatenate(hubs)), np.sqrt(np.bincount(pools, residuals.depths))[:, None]
    pooled = PooledResiduals(residuals.take(genes), pools)

    def correlation(own: Ints) -> Floats:
        return departures.correlation(pooled.dense(np.searchsorted(genes, own)) / roots, adjust=adjust)

    return np.column_stack(residuals.values.threads.map(correlation, hubs, 2))


def _basis(columns: Floats) -> Floats:
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > 1e-6 * np.sqrt(len(columns))]

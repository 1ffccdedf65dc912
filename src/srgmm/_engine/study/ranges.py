"""How far each program's map reaches in each sample.

Noise adds to a map's covariance only at distance zero. So the range is read from how the covariance falls
beyond the nearest neighbours, and does not depend on the program's level.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads

_N_CELLS = 160**2  # of the grid on which pairs are counted
_LAGS = np.concatenate([[1e-9], 1.25 * 1.3 ** np.arange(40)])  # edges, in spacings
_POWER = 1.5  # of the kernel that carries the fall back to distance zero; tissue is between 1 and 2
_LEAST_Z = 3.0  # with less evidence that neighbours agree, a map has no range


def ranges(
    maps: Floats,
    depths: Floats,
    points: Floats,
    pieces: Ints,
    samples: Ints,
    spacing: float,
    threads: Threads,
) -> Floats:
    """Return the distance ``(samples, K)`` at which a map's correlation is 1/e, or NaN.

    `maps` ``(spots, K)`` are sums of residuals. Pairs are taken within `pieces`, each of which is part of one
    sample, and pooled over the sample.
    """
    parts = np.split(np.argsort(pieces, kind="stable"), np.cumsum(np.bincount(pieces))[:-1])
    extents = np.median([np.ptp(points[spots], axis=0) for spots in parts], axis=0)
    axes = extents > spacing / 2
    cell = max(spacing / 3, (extents[axes].prod() / _N_CELLS) ** (1 / max(axes.sum(), 1)))
    roots, edges = np.sqrt(depths), _LAGS * max(spacing, 1.5 * cell)
    sums = threads.map(lambda spots: pair_sums(maps[spots], roots[spots], points[spots], cell, edges), parts)
    found = np.full((samples.max() + 1, maps.shape[1]), np.nan)
    for sample, row in enumerate(found):
        weights, distances, *products = np.sum(
            [x for x, spots in zip(sums, parts, strict=True) if samples[spots[0]] == sample], axis=0
        )
        seen, own = weights > 1e-6 * weights.max(), samples == sample
        if seen.sum() < 3:
            continue
        errors = np.square(maps[own]).mean(axis=0) * np.sqrt(2 * np.cumsum(weights[seen]))[:, None]
        for k, product in enumerate(products):
            if (np.cumsum(product[seen]) > _LEAST_Z * errors[:, k])[:3].any():
                row[k] = _fall(distances[seen] / weights[seen], product[seen] / weights[seen])
    return found


def pair_sums(maps: Floats, roots: Floats, points: Floats, cell: float, edges: Floats) -> Floats:
    """Sum over the pairs at each lag: their weight, their weighted distance, and each map's product."""
    cells = np.floor((points - points.min(axis=0)) / cell + 0.5 + 1e-6).astype(np.int64)
    shape = [fft.next_fast_len(int(2 * size + 1), real=True) for size in cells.max(axis=0)]
    index = np.ravel_multi_index(tuple(cells.T), shape)
    steps = np.meshgrid(
        *(np.minimum(np.arange(n), n - np.arange(n)) for n in shape), indexing="ij", sparse=True
    )
    distances = cell * np.sqrt(sum(step**2 for step in steps)).ravel()
    lags = np.searchsorted(edges, distances)

    def pairs(values: Floats) -> Floats:
        transformed = fft.rfftn(np.bincount(index, values, len(lags)).reshape(shape))
        return fft.irfftn(transformed.real**2 + transformed.imag**2, shape).ravel()

    weights = pairs(roots**2)
    fields = [weights, weights * distances, *(pairs(roots * values) for values in maps.T)]
    return np.array([np.bincount(lags, field, len(edges) + 1)[1:] for field in fields])


def _fall(distances: Floats, covariances: Floats) -> float:
    """Find where the covariance has fallen to 1/e of its first value, and allow for the first distance."""
    covariances = covariances.copy()
    covariances[0] = covariances[:2].max()
    target = covariances[0] / np.e
    if target <= 0 or not (covariances < target).any():
        return np.nan
    after = int(np.argmax(covariances < target))
    crossing = np.interp(-target, -covariances[after - 1 : after + 1], distances[after - 1 : after + 1])
    return float((crossing**_POWER - distances[0] ** _POWER) ** (1 / _POWER))

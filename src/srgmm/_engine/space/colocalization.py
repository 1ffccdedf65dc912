"""The correlation between two programs by distance, and what chance could give.

Each correlation is a sum of products of two fields. Spots are not independent, but the fields' Haar
coefficients nearly are. So its variance between unrelated programs is summed over the cuts, which keeps the
autocorrelation of both, in each section.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..counts.residuals import sum_by
from ..scales.spectrum import redundancies_of
from .correlogram import correlogram
from .ranges import fit_ranges

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats
    from ..compute.threads import Threads
    from .folds import Dealt, Folds
    from .pairs import Pairs

_REDUNDANCY = 1.6  # a slope shows in several cuts; between smooth fields the variance is up to so much larger
_LEAST_Z = 3.0  # of the evidence that a program's folds share anything
_MOST_PAIRS = 0.3  # of a section's; what lies farther apart than those is not adjacent, however broad it is
_MOST_CLOSURE = 0.2  # a program that crowds out others by more, as a tumour does, is apart from them
_REACH, _LEAST_REACH = 1.5, 3.0  # times the sum of two ranges, and in spacings


class CrossCorrelogram(NamedTuple):
    """The last two axes are the programs. One that is all noise has NaN."""

    distances: Floats  # from 0
    correlations: Floats  # (distances, K, K)
    errors: Floats  # (distances, K, K) between unrelated programs
    rise_errors: Floats  # (distances, K, K) of the correlation less that at distance 0
    expected: Floats  # (distances, K, K) between unrelated programs, since counts are shares
    in_reach: Bools  # (distances, K, K) whether two programs so far apart could be called adjacent
    sharpened: Floats  # (3, K, K) the correlation with all scales made equal, its error and its expectation
    finest: Floats  # (2, K, K) that of the differences between adjacent spots, and its error


class _Cuts:
    """The Haar basis, for fields that are given as sums over the nodes."""

    def __init__(self, pairs: Pairs, depths: Floats) -> None:
        self._halves, (first, second) = pairs.halves.T, depths[pairs.halves.T]
        self._weights = np.sqrt(first * second / (first + second)) / [first, -second]
        self._bands = pairs.bands
        cells = pairs.sections[pairs.n_leaves :] * (pairs.bands.max() + 1) + pairs.bands
        _, self._cells, self._sizes = np.unique(cells, return_inverse=True, return_counts=True)

    def transform(self, sums: Floats) -> Floats:
        """Turn ``(fields, nodes)`` into ``(fields, cuts)``."""
        first, second = (sums.take(x, axis=1) * w for x, w in zip(self._halves, self._weights, strict=True))
        return first + second

    def error(self, first: Floats, second: Floats) -> Floats:
        """Return that of the products of two sets of fields: by each band's energy, or by its loud cuts."""
        first, second = np.square(first), np.square(second)
        by_band = sum_by(self._cells, first.T).T / self._sizes @ sum_by(self._cells, second.T)
        variances = np.maximum(by_band, first @ second.T)
        return np.sqrt(_REDUNDANCY * (variances + variances.T) / 2)

    def sharpen(self, maps: Floats, noise: Floats, opposed: Floats) -> list[Floats]:
        """Return a correlation and its error: over all bands, weighed by what they tell, and in the first.

        A few broad patches say little, but their edges say much. `opposed` is the covariance of the noise.
        """
        sizes = np.maximum(np.bincount(self._bands), 1)
        total, of_noise = (sum_by(self._bands, np.square(x).T).T / sizes + 1e-300 for x in (maps, noise))
        redundancies, found = redundancies_of(total), []
        all_bands = np.sqrt(np.maximum(total - of_noise, 0) / redundancies) / total
        for gains in (all_bands, np.ones(total.shape) * (np.arange(len(sizes)) == 0)):
            signal, chance = (x * gains[:, self._bands] for x in (maps, noise))
            products = signal @ signal.T - chance @ chance.T - opposed * (gains * sizes @ gains.T)
            signal *= redundancies[:, self._bands] ** 0.25
            error = np.hypot(self.error(signal, signal), np.sqrt(np.square(chance) @ np.square(chance).T))
            found.append(_normalize([products, error], products.diagonal()))
        return found


def colocalize(dealt: Dealt, pairs: Pairs, threads: Threads) -> CrossCorrelogram:
    """Correlate the programs' shares, and expect by chance whatever goes when the reference is taken away.

    On tissue the reference varies too, so neither view can be trusted alone.
    """
    plain, relative = _cross_correlogram(dealt.plain, pairs, threads), dealt.relative()
    if relative is dealt.plain:
        return plain
    other = _cross_correlogram(relative, pairs, threads)
    expected = np.nan_to_num(plain.correlations - other.correlations) + other.expected
    of_edges = np.nan_to_num(plain.sharpened[0] - other.sharpened[0]) + other.sharpened[2]
    return plain._replace(expected=expected, sharpened=np.array([*plain.sharpened[:2], of_edges]))


def _cross_correlogram(folds: Folds, pairs: Pairs, threads: Threads) -> CrossCorrelogram:
    """Correlate all pairs of programs. Half the difference of the folds is a sample of their mean's noise."""
    own, roots, depths = correlogram(folds, pairs, threads), np.sqrt(folds.depths), pairs.sums(folds.depths)
    first, second = (np.array(threads.map(lambda x: pairs.sums(x * roots), fold)) for fold in folds.sums)
    sums, cuts, n_leaves = (first + second) / 2, _Cuts(pairs, depths), pairs.n_leaves
    maps, (products, noise) = cuts.transform(sums), _within_spots(folds)
    is_signal = products.diagonal() > _LEAST_Z * np.sqrt(2 * noise.diagonal())
    variances, nodes = products.diagonal() * is_signal, np.arange(len(depths))
    ends = np.append(pairs.starts, pairs.stops), np.tile(nodes, 2)
    # The running sum of these steps hands each node's value down to its leaves.
    steps = sparse.csr_array((np.repeat([1.0, -1.0], len(nodes)), ends))[:-1]

    def at(ring: int) -> Floats:
        chosen = np.flatnonzero(pairs.rings == own.rings[ring])
        partners = pairs.first[chosen], pairs.second[chosen]
        links = sparse.csr_array((np.ones(len(chosen)), partners), shape=(len(nodes),) * 2)
        around = np.cumsum(steps @ ((links + links.T) @ sums.T), axis=0).T
        lagged = cuts.transform(pairs.of_leaves(around * depths[:n_leaves]))
        rise = cuts.error(lagged * (folds.depths.sum() / own.weights[-1, ring]) - maps, maps)
        plain = [sums[:, :n_leaves] @ around.T, cuts.error(lagged, maps)]
        found = _normalize(plain, own.sound_variances[-1, ring] * is_signal)
        return np.vstack([found, _normalize([np.hypot(rise, np.sqrt(noise))], variances)])

    # The noise counts once more where the finest cuts are not read.
    error = np.hypot(cuts.error(maps, maps), np.sqrt(noise * (2 - n_leaves / len(roots))))
    near = np.flatnonzero(np.cumsum(own.shares) - own.shares < _MOST_PAIRS)
    by_distance = [_normalize([products, error, 0 * error], variances), *threads.map(at, near.tolist())]
    correlations, errors, rises = np.stack(by_distance, axis=1)
    distances, ranges = np.append(0, own.distances[near]), fit_ranges(own)
    lengths = ranges.length * (ranges.share > 0)
    reach = np.maximum(_REACH * np.add.outer(lengths, lengths), _LEAST_REACH * pairs.spacing)
    sharpened, finest = cuts.sharpen(maps, cuts.transform(first - second) / 2, folds.opposed)
    expected = _by_closure(folds, variances, np.einsum("dkk->dk", correlations))
    return CrossCorrelogram(
        distances=distances,
        correlations=np.clip(correlations, -1, 1),
        errors=errors,
        rise_errors=rises,
        expected=expected,
        in_reach=distances[:, None, None] <= reach,
        sharpened=np.array([*sharpened, expected[0]]),
        finest=finest,
    )


def _normalize(covariances: list[Floats], variances: Floats) -> Floats:
    deviations = np.sqrt(np.where(variances > 0, variances, np.nan))
    return np.array(covariances) / deviations / deviations[:, None]


def _within_spots(folds: Folds) -> tuple[Floats, Floats]:
    """Return the products of each program's one fold with each one's other, and their variance by noise."""
    n_programs, n_spots = folds.sums.shape[1:]
    products, noise = -n_spots * folds.opposed, np.zeros((n_programs,) * 2)
    for first, second in (
        x.astype(np.float64) for x in np.array_split(folds.sums, 1 + n_spots // 2**15, axis=2)
    ):
        squares = np.square(first - second) / 4
        products, noise = products + first @ second.T, noise + squares @ squares.T
    return (products + products.T) / 2, noise


def _by_closure(folds: Folds, variances: Floats, autocorrelations: Floats) -> Floats:
    """Return the correlations of unrelated programs, each of which takes its share from all the others."""
    responses, shares = folds.responses.prod(axis=0), folds.shares
    if not folds.closure or not responses.any():
        return np.zeros((len(autocorrelations), len(shares), len(shares)))
    relative = variances / np.where(responses > 0, responses, np.nan)
    mixing = np.eye(len(shares)) - folds.closure * shares
    own = np.nan_to_num(relative / np.maximum(mixing.diagonal(), 1e-3) ** 2)
    covariances = (mixing * (own * np.nan_to_num(autocorrelations))[:, None]) @ mixing.T
    deviations = np.sqrt(np.square(mixing) @ own) + 1e-300
    return np.clip(covariances / deviations / deviations[:, None], -_MOST_CLOSURE, _MOST_CLOSURE)

"""Correlations between spots, from the sparse triangular ``W`` with ``Σ⁻¹ = WᵀW``.

``Σ`` is never formed. Its columns come a vector at a time from two triangular solves.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.cached import cached
from ..compute.simd import LANES, SINGLE_LANES, aligned_zeros
from ..tissue.spots import evenly_spaced
from .solves import Triangular, add_squares, solve, solve_for_units

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads

EXACT_LIMIT = 6000
_N_COARSE, _N_PROBES = 192, 320
_N_PARTS = 2  # of the variances; fixed, so that their rounding does not depend on the threads


class Covariance(NamedTuple):
    """A cluster's covariance. ``W`` is that of the means of pools, where spots are pooled."""

    factor: csr_array
    shared: Floats | None  # (spots,) a map ``m`` is structure too, so the covariance is ``Σ + m mᵀ``
    pool_noise: float = 0.0  # t; a spot of a pool of s has ``1 + t (s - 1)`` times the variance of their mean
    is_stationary: bool = False  # whether Σ is a kernel's, so that all spots have about one variance


@dataclass(frozen=True)
class Section:
    """One section, as all clusters see it."""

    order: Ints  # its rows of the factors, in the order that makes those triangular
    spots: Ints  # sorted by `ranks`
    ranks: Ints  # (spots,) the place in `order` of each spot, or of its pool

    @classmethod
    def of(cls, spots: Ints, ranks: Ints, rows: Ints) -> Section:
        """Sort some spots, given the rank and the row of the factors for all spots."""
        spots = spots[np.argsort(ranks[spots], kind="stable")]
        return cls(rows[spots[np.diff(ranks[spots], prepend=-1) > 0]], spots, ranks[spots])

    @property
    def is_estimated(self) -> bool:
        """Whether it is pooled, or too large for all its correlations to be computed."""
        return len(self.spots) > min(EXACT_LIMIT, len(self.order))

    @cached
    def pool_sizes(self) -> Ints:
        """The size of each spot's pool."""
        return np.bincount(self.ranks)[self.ranks]

    @cached
    def signs(self) -> np.ndarray:
        """Random signs ``(panels, rows, lanes)`` for the rows after the coarse ones."""
        shape = len(self.order) - _N_COARSE, LANES
        generators = map(np.random.default_rng, range(_N_COARSE, _N_COARSE + _N_PROBES, LANES))
        signs = [2 * rng.integers(2, size=shape, dtype=np.int8) - 1 for rng in generators]
        return np.concatenate([signs[::2], signs[1::2]], axis=2)


class Correlations:
    """One cluster's correlations in one section. All arrays are in multiples of the factor's unit.

    Spots are places in `Section.spots`. Where it is estimated, the solves are in float32.
    """

    def __init__(self, covariance: Covariance, section: Section, threads: Threads) -> None:
        self.section, self._single = section, section.is_estimated
        self.factor = Triangular.of(covariance.factor, section.order, single=self._single)
        self.shared = np.zeros(len(section.spots))
        if covariance.shared is not None:
            self.shared = covariance.shared[section.spots].astype(np.float64) / self.factor.unit
        is_even = covariance.is_stationary and section.is_estimated
        self._of_pools = self._typical_variance() if is_even else self._variances(threads)[section.ranks]
        self._noise = covariance.pool_noise
        self._growth = 1 + covariance.pool_noise * (section.pool_sizes - 1)
        self.deviations = np.sqrt(self._of_pools * self._growth + self.shared**2)

    @property
    def own_deviations(self) -> Floats:
        """The standard deviation of each spot about the mean of its pool, in the data's units."""
        return np.sqrt(self._of_pools * np.maximum(self._growth - 1, 1e-6)) * self.factor.unit

    def panel(self) -> np.ndarray:
        """Allocate the room for `covariances`."""
        return aligned_zeros(len(self.section.order), single=self._single)

    def _typical_variance(self) -> Floats:
        """Return the mean of a few exact variances. They differ by less than the error of probing each."""
        x, n = self.panel(), len(self.section.order)
        rows, squares = evenly_spaced(np.arange(n), x.shape[1]), np.empty(x.shape[1], x.dtype)
        solve_for_units(self.factor, rows, x, np.empty(n, bool), squares)
        return squares[: len(rows)].mean(dtype=np.float64, keepdims=True)

    def _variances(self, threads: Threads) -> Floats:
        """Sum the squares of each row of ``W⁻¹``.

        For an estimate, the first columns, which carry the long-range variance, are summed exactly,
        and the others are probed with random signs.
        """
        n, lanes = len(self.section.order), SINGLE_LANES if self._single else LANES
        n_exact = min(_N_COARSE, n) if self._single else n
        starts = np.arange(0, n_exact + _N_PROBES * (n_exact < n), lanes)
        signs = self.section.signs if n_exact < n else np.empty((0, 0, 0), np.int8)

        def add_up(part: int) -> Floats:
            squares = self.panel()
            add_squares(self.factor, starts[part::_N_PARTS].copy(), n_exact, signs, self.panel(), squares)
            return squares @ np.ones(lanes, squares.dtype)

        return np.sum(threads.map(add_up, range(_N_PARTS)), axis=0, dtype=np.float64)

    def covariances(self, spots: Ints, x: np.ndarray) -> Floats:
        """Fill each lane of a `panel` with a spot's column of ``Σ``, and return their exact deviations."""
        squares = np.empty(x.shape[1], x.dtype)
        solve_for_units(self.factor, self.section.ranks[spots], x, np.empty(len(x), bool), squares)
        solve(self.factor, x, 0)
        return np.sqrt(squares[: len(spots)] * self._growth[spots] + self.shared[spots] ** 2)

    def of_spot(self, spot: int) -> Floats:
        """Return one spot's correlation with each."""
        x, ranks = self.panel(), self.section.ranks
        [deviation] = self.covariances(np.array([spot]), x)
        row = x[ranks, 0].astype(np.float64)
        row[ranks == ranks[spot]] *= 1 - self._noise  # the rest of a pool's variance is the spots' own noise
        row = np.clip((row + self.shared[spot] * self.shared) / self.deviations / deviation, -1, 1)
        row[spot] = 1
        return row

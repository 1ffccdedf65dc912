"""ρ, each spot's median absolute correlation with the others of its section."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..compute.jit import compiled
from ..compute.median import Room, medians
from ..compute.memory import map_type
from ..compute.simd import LANES, SINGLE_LANES, aligned_zeros, load, maximum, store
from ..tissue.spots import evenly_spaced
from .correlation import Correlations, Section
from .solves import Triangular, solve, solve_for_units

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.threads import Threads
    from ..tissue.pools import Pools
    from .correlation import Covariance

N_ANCHORS = 512
_N_WITH_MAP = 127  # anchors; a shared map decides most of each correlation, so these err by about 0.002
_N_CANDIDATES, _N_STRATA = 16_384, 64  # from which the anchors are drawn
_SPOTS_AT_ONCE = 512


class Medians:
    """What the clusters share: the sections, a path through each, and room to solve for the anchors."""

    def __init__(self, pools: Pools, path: Ints) -> None:
        geometry, self._n_spots = pools.geometry, len(path)
        sections, ranks = geometry.sections[pools.of_spots], geometry.ranks[pools.of_spots]
        paths = np.split(path, np.cumsum(np.bincount(sections))[:-1])
        self._sections = [Section.of(spots, ranks, pools.of_spots) for spots in paths]
        self._paths = [np.argsort(np.argsort(ranks[spots], kind="stable")) for spots in paths]
        self.table_rows = max((len(x.order) for x in self._sections if x.is_estimated), default=0)
        self._spare_tables: list[np.ndarray] = []

    def of(self, covariance: Covariance, threads: Threads) -> Floats:
        """Return one cluster's ρ."""
        rho = np.full(self._n_spots, np.nan, map_type(self._n_spots))
        try:
            table = self._spare_tables.pop()
        except IndexError:
            table = aligned_zeros(N_ANCHORS // SINGLE_LANES * self.table_rows, single=True)
        for section, path in zip(self._sections, self._paths, strict=True):
            if len(path) > 1:
                found = Correlations(covariance, section, threads)
                rho[section.spots] = (
                    _estimate(found, path, table, threads) if section.is_estimated else _exact(found, threads)
                )
        self._spare_tables.append(table)
        return np.minimum(rho, 1)


def _exact(found: Correlations, threads: Threads) -> Floats:
    n, rho = len(found.shared), np.empty(len(found.shared))

    def fill(panels: Ints) -> None:
        room = found.panel(), np.empty(n, bool), np.zeros(LANES), Room.for_rows(n)
        _fill_medians(
            panels * LANES, found.factor, np.arange(n), found.shared, 1 / found.deviations, *room, rho
        )

    threads.map(fill, threads.runs(np.full(-(-n // LANES), n // 2), 1))
    return rho / found.deviations


@compiled
def _fill_medians(
    starts: Ints,
    factor: Triangular,
    spots: Ints,
    shared: Floats,
    inverses: Floats,
    x: Floats,
    reached: Bools,
    lanes: Floats,
    room: Room,
    out: Floats,
) -> None:
    """For the spots from each start, take the median of ``|covariance| / the other's deviation``."""
    for start in starts:
        own = spots[start : start + LANES]
        solve_for_units(factor, own, x, reached, lanes)
        solve(factor, x, 0 * start)  # a literal would compile it once more
        for lane in range(LANES):
            lanes[lane] = shared[own[lane]] if lane < len(own) else 0
        of_lanes = load(lanes, 0)
        for i in range(len(x)):
            value = (load(x, i) + of_lanes * shared[i]) * inverses[i]
            store(x, i, maximum(value, 0.0 - value))
        # A spot's correlation with itself is the largest, so the others are the first n - 1.
        medians(x, len(x) - 1, room, out[start : start + LANES])


def _estimate(found: Correlations, path: Ints, room: np.ndarray, threads: Threads) -> Floats:
    """Take the median over anchors that are spread over the tissue, and over how much a spot is the map."""
    candidates, ranks = evenly_spaced(path, _N_CANDIDATES), found.section.ranks
    share = np.abs(found.shared[candidates] / found.deviations[candidates])
    strata = np.searchsorted(np.quantile(share, np.linspace(0, 1, _N_STRATA)), share).astype(np.uint8)
    n_anchors = _N_WITH_MAP if share.any() else N_ANCHORS
    anchors = evenly_spaced(candidates[np.argsort(strata, kind="stable")], n_anchors)
    groups = np.split(anchors, range(SINGLE_LANES, len(anchors), SINGLE_LANES))
    table = room[: len(groups) * len(found.section.order)].reshape(len(groups), -1, SINGLE_LANES)
    deviations = np.concatenate(
        threads.map(lambda i: found.covariances(groups[i], table[i]), range(len(groups)))
    )
    shared = found.shared.astype(np.float32)
    of_anchors, inverses = np.zeros((2, len(groups) * SINGLE_LANES), np.float32)
    of_anchors[: len(anchors)] = shared[anchors]
    inverses[: len(anchors)] = 1 / deviations
    rho = np.empty(len(path))

    def fill(run: Ints) -> None:
        rows = np.empty((_SPOTS_AT_ONCE, len(inverses)), np.float32)
        for start in range(run[0], run[-1] + 1, _SPOTS_AT_ONCE):
            spots = slice(start, min(start + _SPOTS_AT_ONCE, run[-1] + 1))
            own = rows[: spots.stop - start]
            _fill_anchors(ranks[spots], shared[spots], table, of_anchors, inverses, own)
            rho[spots] = _median(own[:, : len(anchors)])

    threads.map(fill, threads.runs(np.full(len(path), len(anchors) // 16), 2))
    return rho / found.deviations


@compiled
def _fill_anchors(
    ranks: Ints,
    shared: np.ndarray,
    table: np.ndarray,
    of_anchors: np.ndarray,
    inverses: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write some spots' absolute covariances with the anchors, over the deviations of those."""
    for panel in range(len(table)):
        covariances, of_lanes, scales = table[panel], load(of_anchors, panel), load(inverses, panel)
        for i in range(len(ranks)):
            value = (load(covariances, ranks[i]) + of_lanes * shared[i]) * scales
            store(out, i * len(table) + panel, maximum(value, 0.0 - value))


def _median(rows: np.ndarray) -> Floats:
    """Do as `numpy.median` along the rows, which is several times slower. Reorders them."""
    rows.sort(axis=1)  # which for short rows is faster than `partition`
    return (rows[:, (rows.shape[1] - 1) // 2] + rows[:, rows.shape[1] // 2]) / 2

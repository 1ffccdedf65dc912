"""The exact median of each lane of many vectors.

Counting the values under a threshold is quick for all lanes at once. A few counts close in on the middle,
and only the values that are left are put in order.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .jit import step
from .simd import LANES, at_most, load, maximum, splat, store, total

if TYPE_CHECKING:
    from .arrays import Floats, Ints

_FEW = 24
_MAX_COUNTS = 16
_OVERSHOOT = 0.05  # aim a little past the middle, so that both bounds move


class Room(NamedTuple):
    """Working space for `medians`."""

    bounds: Floats  # (2, LANES) the middle is above the first, and not above the second
    counts: Floats  # (2, LANES) of the values that are not above each
    trial: Floats  # (3, LANES) a threshold, its count, and whether the last one gained little
    sizes: Ints  # (LANES,)
    left: Floats  # (LANES, rows)

    @classmethod
    def for_rows(cls, n: int) -> Room:
        """Allocate it."""
        vectors = np.zeros((7, LANES))
        return cls(vectors[:2], vectors[2:4], vectors[4:], np.zeros(LANES, np.int64), np.empty((LANES, n)))


@step
def medians(x: Floats, count: int, room: Room, out: Floats) -> None:
    """Write the median of the `count` smallest in each lane of `x` ``(rows, LANES)``. None is negative."""
    bounds, counts, trial, sizes, left = room
    first, second = (count - 1) // 2, count // 2
    largest = sums = splat(0.0)
    for i in range(len(x)):
        largest, sums = maximum(largest, load(x, i)), sums + load(x, i)
    for row, value in enumerate((splat(-1e-300), largest)):
        store(bounds, row, value)
        store(counts, row, row * len(x))
    store(trial, 0, sums / len(x))
    store(trial, 2, 0.0)
    for _ in range(_MAX_COUNTS):
        threshold, below = load(trial, 0), splat(0.0)
        for i in range(len(x)):
            below += at_most(load(x, i), threshold)
        store(trial, 1, below)
        if _narrow(room, first, second):
            break

    low, high = load(bounds, 0), load(bounds, 1)
    for lane in range(LANES):
        sizes[lane] = 0
    for i in range(len(x)):
        if total(at_most(load(x, i), high) - at_most(load(x, i), low)) > 0:
            for lane in range(LANES):
                left[lane, sizes[lane]] = x[i, lane]
                sizes[lane] += (x[i, lane] > bounds[0, lane]) & (x[i, lane] <= bounds[1, lane])
    for lane in range(len(out)):
        values, skipped = left[lane, : sizes[lane]], int(counts[0, lane])
        out[lane] = np.nan
        if len(values) > second - skipped:  # as it is unless some values are NaN
            out[lane] = (_select(values, first - skipped) + _select(values, second - skipped)) / 2


@step
def _narrow(room: Room, first: int, second: int) -> bool:
    """Move a bound to each lane's threshold, and choose the next. Returns whether all lanes have few left."""
    bounds, counts, trial = room.bounds, room.counts, room.trial
    done = True
    for lane in range(LANES):
        before, found = counts[1, lane] - counts[0, lane], trial[1, lane]
        if found <= first or found > second:
            side = int(found > second)
            bounds[side, lane], counts[side, lane] = trial[0, lane], found
        low, high, size = bounds[0, lane], bounds[1, lane], counts[1, lane] - counts[0, lane]
        share = (second - counts[0, lane]) / size
        if size > 0.8 * before and not trial[2, lane]:  # the values may span orders of magnitude
            trial[0, lane], trial[2, lane] = math.sqrt(max(low, 1e-12 * high) * high), 1
        else:
            trial[0, lane] = low + (high - low) * (share + math.copysign(_OVERSHOOT, 0.5 - share))
            trial[2, lane] = 0
        done &= size <= _FEW
    return done


@step
def _select(values: Floats, rank: int) -> float:
    """Return the value of a rank, by Hoare's method, which reorders them."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]

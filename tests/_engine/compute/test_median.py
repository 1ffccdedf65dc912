import numba
import numpy as np
import pytest

from srgmm._engine.compute.median import Room, medians
from srgmm._engine.compute.simd import LANES

KINDS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "over a hundred orders of magnitude": lambda rng, shape: 10 ** rng.uniform(-100, 0, shape),
    "with ties": lambda rng, shape: rng.integers(3, size=shape) * 1.0,
    "mostly zero": lambda rng, shape: rng.random(shape) * (rng.random(shape) < np.linspace(0, 0.6, LANES)),
    "two clumps": lambda rng, shape: rng.random(shape) * 1e-9 + (np.arange(shape[0]) % 2)[:, None],
}


@numba.njit
def run(x, count, room, out):
    medians(x, count, room, out)


@pytest.mark.parametrize("draw", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("n", [2, 3, 40, 1000, 1001])
def test_equals_numpy(draw, n):
    x, out = draw(np.random.default_rng(n), (n, LANES)), np.empty(LANES)
    for count in (n, n - 1):
        run(x, count, Room.for_rows(n), out)
        np.testing.assert_array_equal(out, np.median(np.sort(x, axis=0)[:count], axis=0))

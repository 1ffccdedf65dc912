import re

import numba
import numpy as np
import pytest
from samples import fit

from srgmm._engine.compute.simd import LANES, expm1, load, store, total_log
from srgmm._engine.covariance import loops


@numba.njit
def apply(x):
    for row in range(len(x)):
        store(x, row, expm1(load(x, row)))
    return total_log(load(x, len(x) - 1))


def test_exponential_and_logarithm():
    x = np.concatenate([np.linspace(-36, -1, 10 * LANES), np.geomspace(1e-12, 30, 10 * LANES)]).reshape(
        -1, LANES
    )
    expected = np.expm1(x)
    assert apply(x) == pytest.approx(np.log(expected[-1]).sum())
    np.testing.assert_allclose(x, expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["add_scatter", "factorize", "add_log_leverages"])
def test_hot_loops_are_vectorised(adata, name):
    fit(adata, flavor="paper")
    cached = getattr(loops, name)
    fresh = numba.njit(cached.signatures[0], error_model="numpy")(
        cached.py_func
    )  # cached code cannot be read
    [code] = fresh.inspect_llvm().values()
    products = re.findall(r"= fmul[a-z ]* (<\d+ x double>|double)", code)
    assert products.count(f"<{LANES} x double>") > products.count("double")

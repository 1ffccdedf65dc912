import os
from importlib import import_module
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
import samples
from distributed import Client, LocalCluster

matplotlib.use("Agg")

DATA = Path(os.environ.get("SRGMM_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real tissue data, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("no real data: set SRGMM_DATA to the folder described in docs/benchmarks.md")
    return DATA


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def adata():
    return samples.counts()


@pytest.fixture(scope="session")
def reference():
    """The fit of `adata`. Tests must not change it."""
    return samples.fit(samples.counts())


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="session")
def squidpy():
    return import_module("squidpy")

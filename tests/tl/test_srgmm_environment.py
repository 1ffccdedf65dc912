"""Where the package is called from."""

import _thread
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from samples import assert_same_fit, counts, fit
from synthetic import planted

import srgmm as sg
from srgmm._engine.compute import threads
from srgmm._engine.scales.maps import Maps

FIT = "import srgmm as sg; sg.tl.srgmm(sg.datasets.simulate((9, 9), n_spots=60), 2, max_neighbors=6)"


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize("options", [{}, {"pool_size": 4, "covariates": "x"}])
def test_the_number_of_threads_changes_no_bit(monkeypatch, options):
    monkeypatch.setattr(threads, "_LEAST_WORK", 500)
    adata = planted(30, 300, 0, n_programs=3, n_flat=300)
    adata.obs["x"] = adata.obsm["spatial"][:, 0]
    one, five = (fit(adata, "auto", n_jobs=n_jobs, **options) for n_jobs in (1, 5))
    assert_same_fit(one, five, atol=0)
    assert one.obs.equals(five.obs)
    assert one.var.equals(five.var)


def test_several_threads_at_once(reference):
    with ThreadPoolExecutor(3) as pool:
        for fitted in pool.map(fit, [counts() for _ in range(3)]):
            assert_same_fit(fitted, reference)


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker(reference):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same_fit(pool.apply_async(fit, [counts()]).get(120), reference)


def test_ctrl_c_leaves_the_earlier_fit(reference, monkeypatch, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    adata, match = reference.copy(), Maps.match
    interrupts = [_thread.interrupt_main]
    monkeypatch.setattr(Maps, "match", lambda *args: (interrupts and interrupts.pop()()) or match(*args))
    with pytest.raises(KeyboardInterrupt):
        sg.tl.srgmm(adata, 2)
    assert_same_fit(adata, reference, atol=0)


def test_without_a_place_for_the_cache_it_compiles_and_says_so():
    no_cache = "import numba.core.caching as c; c.CacheImpl._locator_classes = []; "
    assert python(no_cache + FIT).stderr.count("is compiling") == 1


def test_a_later_process_compiles_nothing():
    python(FIT)
    assert "compiling" not in python(FIT).stderr


def test_importing_is_light():
    loaded = python(
        "import sys, anndata; before = set(sys.modules); import srgmm; print(*set(sys.modules) - before)"
    )
    heavy = {"numba", "matplotlib", "scanpy", "squidpy", "spatialdata", "gseapy", "sklearn", "dask"}
    assert "srgmm.tl" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())

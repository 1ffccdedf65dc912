import subprocess
import sys
import time

import anndata as ad
import dask.array as da
import numpy as np
import pytest
import zarr
from dask.sizeof import sizeof
from distributed import Client, LocalCluster
from samples import MODELS, assert_same_fit, counts, engine_input, fit

import srgmm as sg
from srgmm._adata.expression import matrix
from srgmm._engine.compute import workers
from srgmm._engine.compute.progress import Progress
from srgmm._engine.covariance.correlation import Correlations
from srgmm._engine.tissue.remote import RemoteSpots, _Part
from srgmm._engine.tissue.shards import Template


@pytest.fixture(scope="module")
def local():
    return fit(counts(34))


@pytest.fixture
def client_to_lose():
    """Two workers, of which a killed one stays dead. A shared cluster would have to be waited for."""
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        options = ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        processes = [subprocess.Popen(command + options, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            while len(client.nthreads()) < 2:  # for as long as they need, on a busy machine
                assert all(process.poll() is None for process in processes)
                time.sleep(0.1)
            yield client, processes[0].kill
        finally:
            for process in processes:
                process.kill()
                process.wait()


def stored(storage, folder):
    adata = counts(34)
    if storage == "dask":
        adata.X = da.from_array(adata.X.toarray(), chunks=(300, 20))
    elif storage == "zarr":
        adata.write_zarr(folder / "data.zarr")
        adata.X = ad.io.sparse_dataset(zarr.open_group(folder / "data.zarr", mode="r")["X"])
    return adata


@pytest.mark.parametrize("storage", ["memory", "dask", "zarr"])
def test_same_result_as_locally(client, local, storage, tmp_path, monkeypatch):
    adata = stored(storage, tmp_path)
    read_here, to_csr = [], matrix._to_csr
    monkeypatch.setattr(matrix, "_SAMPLED_ENTRIES", 0)
    # A worker appends to its own copy of the list.
    monkeypatch.setattr(matrix, "_to_csr", lambda x: read_here.append(x.shape[0]) or to_csr(x))
    sg.tl.srgmm(adata, 3, n_init=2, max_neighbors=6, client=client)
    assert_same_fit(adata, local)
    assert (sum(read_here) < adata.n_obs / 2) == (storage != "memory")


@pytest.mark.parametrize("model", ["spectra", "texture", "paper"])
def test_the_other_models(client, model):
    assert_same_fit(fit(counts(26), client=client, **MODELS[model]), fit(counts(26), **MODELS[model]))


@pytest.mark.parametrize("storage", ["dask", "memory"])
def test_a_killed_worker_never_gives_a_wrong_texture(client_to_lose, storage, monkeypatch, tmp_path):
    client, kill = client_to_lose
    adata, calls, on_parts = stored(storage, tmp_path), [], RemoteSpots._on_parts

    def with_a_loss(spots, function):
        calls.append(function)
        if len(calls) == 4:
            kill()
        return on_parts(spots, function)

    monkeypatch.setattr(RemoteSpots, "_on_parts", with_a_loss)
    failure = ""
    try:
        sg.tl.srgmm(adata, 3, n_init=2, max_neighbors=6, client=client, **MODELS["texture"])
    except RuntimeError as error:
        failure = str(error)
    assert len(calls) >= 4
    if failure:
        assert storage == "memory"
        assert "worker was lost" in failure
        assert "srgmm" not in adata.var
    else:
        assert_same_fit(adata, fit(counts(34), **MODELS["texture"]))


@pytest.mark.parametrize("stage", ["Reading the scales", "Fitting covariances", "Correlating spots"])
def test_programs_survive_a_killed_worker(client_to_lose, local, stage, monkeypatch, tmp_path):
    client, kill = client_to_lose
    adata, stages, killed, gather = stored("dask", tmp_path), [], [], workers.gather

    def with_a_loss(*args):
        if stages[-1:] == [stage] and not killed:
            killed.append(kill())
        return gather(*args)

    monkeypatch.setattr(Progress, "begin", lambda _, name, n_steps=0: stages.append(name))
    monkeypatch.setattr(workers, "gather", with_a_loss)
    sg.tl.srgmm(adata, 3, n_init=2, max_neighbors=6, client=client)
    assert killed
    assert_same_fit(adata, local)


def test_the_loss_of_all_workers_is_an_error(adata, monkeypatch):
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        gather = workers.gather

        def after_the_loss(client, futures):
            cluster.scale(0)
            return gather(client, [client.submit(time.sleep, 60), *futures])

        monkeypatch.setattr(workers, "_PATIENCE", 0.5)
        monkeypatch.setattr(workers, "gather", after_the_loss)
        with pytest.raises(RuntimeError, match="worker was lost"):
            sg.tl.srgmm(adata, 3, client=client)
    assert "srgmm" not in adata.var


def test_covariances_and_rho_are_left_to_the_workers(client, local, monkeypatch):
    pooled = fit(counts(34), pool_size=4)
    monkeypatch.setattr(Correlations, "__init__", None)
    monkeypatch.setattr(Template, "fill", None)
    assert_same_fit(fit(counts(34), client=client), local)
    assert_same_fit(fit(counts(34), client=client, pool_size=4), pooled)


def test_dask_counts_shared_values_once():
    tissue, _ = engine_input(np.zeros((5000, 200)), np.random.default_rng(0).random((5000, 2)), 4)
    assert tissue.all.n_shards > 8
    assert 1 < sizeof(_Part(tissue.all.shards)) / (5000 * 200 * 8) < 1.3


def test_a_cluster_with_no_workers_yet_is_waited_for(adata, reference, capsys):
    options = {"n_workers": 0, "processes": True, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        assert_same_fit(fit(adata, client=client), reference)
    assert "waiting for the Dask cluster" in capsys.readouterr().err

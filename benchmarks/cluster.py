"""A million simulated bins, read lazily from Zarr by two Dask workers whose memory is limited."""

import os
import signal
import tempfile
import threading
from pathlib import Path
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
import psutil
import zarr
from common import show, timed
from distributed import Client, LocalCluster
from measures import n_found
from synthetic import large

import srgmm as sg

LIMIT = 2**30  # bytes for each worker
OPTIONS = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "memory_limit": LIMIT}


def usage(dask_worker: Any) -> tuple[float, float, float]:
    """Return the bytes that a worker has ever spilled, its peak memory, and its seconds of CPU."""
    spilled = dask_worker.data.cumulative_metrics.get(("disk-write", "bytes"), 0)
    return spilled, max(dask_worker.monitor.quantities["memory"]), psutil.Process().cpu_times().user


def compare(remote: ad.AnnData, local: ad.AnnData, client: Client) -> dict[str, float]:
    """Fit on the cluster, and set that beside the local fit."""
    before, own = np.array(list(client.run(usage).values())), psutil.Process().cpu_times().user
    seconds = timed(sg.tl.srgmm, remote, client=client)
    spilled, peak, cpu = np.array(list(client.run(usage).values())).T
    ours, theirs = (x.obs.filter(like="srgmm_correlation") for x in (remote, local))
    return {
        "seconds": seconds,
        "found of 20": n_found(remote.var["truth"], remote.var["srgmm"].cat.codes),
        "share of the same labels": np.mean(local.var["srgmm"].cat.codes == remote.var["srgmm"].cat.codes),
        "largest difference of ρ, in millionths": 1e6 * (ours - theirs).abs().max(axis=None),
        "spilled, GiB": spilled.sum() / 2**30,
        "peak of a worker, GiB": peak.max() / 2**30,
        "CPU of the workers, s": np.maximum(cpu - before[:, 2], 0).sum(),
        "CPU of the caller, s": psutil.Process().cpu_times().user - own,
    }


if __name__ == "__main__":
    local = large(1_000_000, 4_000, 40)
    with tempfile.TemporaryDirectory() as folder:
        local.write_zarr(store := Path(folder, "bins.zarr"))
        remote = ad.AnnData(obs=local.obs.copy(), var=local.var.copy(), obsm=dict(local.obsm))
        remote.X = ad.experimental.read_elem_lazy(zarr.open_group(store, mode="r")["X"], chunks=(20_000, -1))
        figures = {
            "local": {
                "seconds": timed(sg.tl.srgmm, local),
                "found of 20": n_found(local.var["truth"], local.var["srgmm"].cat.codes),
            }
        }
        with LocalCluster(n_workers=2, **OPTIONS) as cluster, Client(cluster) as client:
            figures["two workers"] = compare(remote, local, client)
            victim = next(iter(client.run(os.getpid).values()))
            threading.Timer(
                0.8 * figures["two workers"]["seconds"], os.kill, (victim, signal.SIGKILL)
            ).start()
            figures["one killed"] = compare(remote, local, client)
            assert not psutil.pid_exists(victim), "the fit ended before the worker was killed"
    show(
        f"Dense, it is {4 * local.n_obs * local.n_vars / LIMIT:.0f} times a worker's limit",
        pd.DataFrame(figures),
    )

"""A fit of a Dask-backed matrix on two worker processes: agreement, memory and traffic."""

import pickle
import time
from typing import Any
from unittest.mock import patch

import dask.array as da
import numpy as np
import pandas as pd
import psutil
from common import show, timed
from distributed import Client, LocalCluster
from scale import simulated_cells

import srgmm as sg
from srgmm._engine.tissue.remote import RemoteSpots

N_CELLS, N_GENES = 200_000, 300


def main() -> None:
    """Fit locally and on the cluster, and weigh every message of the last iteration on all cells."""
    local = simulated_cells(N_CELLS, N_GENES)
    remote = local.copy()
    seconds = timed(sg.tl.srgmm, local, 5)
    messages, on_parts = [], RemoteSpots._on_parts

    def weighed(spots: RemoteSpots, function: Any) -> list[Any]:
        results = on_parts(spots, function)
        size = len(pickle.dumps(function)) * len(results) + len(pickle.dumps(results))
        held = [psutil.Process(pid).memory_info().rss for pid in pids]
        messages.append((function.__self__._function.__name__, spots.n_spots, size, *held))
        return results

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pids = list(client.run(lambda: psutil.Process().pid).values())
        remote.X = da.from_array(local.X, chunks=(10_000, -1), asarray=False).persist()
        time.sleep(1)
        with patch.object(RemoteSpots, "_on_parts", weighed):
            remote_seconds = timed(sg.tl.srgmm, remote, 5, client=client)
    log = pd.DataFrame(messages, columns=["call", "spots", "bytes", "worker 1", "worker 2"])
    one_pass = log.query("call == 'gene_sums' and spots == @N_CELLS")["bytes"].iloc[-1]
    m_step = log.query("call == 'fit_kernel'")["bytes"].iloc[-5:].sum()
    figures = {
        "same labels": np.mean(local.var["srgmm"] == remote.var["srgmm"]),
        "local, s": seconds,
        "cluster, s": remote_seconds,
        "kB an iteration": (one_pass + m_step) / 1e3,
        "MB over the whole fit": log["bytes"].sum() / 1e6,
        "dense values, GiB": 8 * N_CELLS * N_GENES / 2**30,
    }
    show(
        "Two workers",
        pd.Series(figures | {f"{w}, GiB": log[w].max() / 2**30 for w in ("worker 1", "worker 2")}),
    )


if __name__ == "__main__":
    main()

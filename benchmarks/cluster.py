"""A fit of a Dask-backed matrix on two worker processes, beside the local one."""

import dask.array as da
import numpy as np
import pandas as pd
from common import show, timed
from distributed import Client, LocalCluster
from scale import simulated_cells

import srgmm as sg

if __name__ == "__main__":
    local = simulated_cells(200_000, 300)
    remote, options = local.copy(), {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    figures = {"local, s": timed(sg.tl.srgmm, local)}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        remote.X = da.from_array(local.X, chunks=(10_000, -1), asarray=False).persist()
        figures["cluster, s"] = timed(sg.tl.srgmm, remote, client=client)
    figures["same labels"] = np.mean(local.var["srgmm"].cat.codes == remote.var["srgmm"].cat.codes)
    show("Two workers", pd.Series(figures))

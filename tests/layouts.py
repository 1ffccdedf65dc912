"""Small tissues, and made-up results on them, for tests that need no fit."""

import numpy as np
import pandas as pd
from anndata import AnnData

from srgmm._adata.stored.slots import FORMAT_VERSION, Slots


def square(n=12):
    return np.array([(x, y) for y in range(n) for x in range(n)], dtype=float)


def hexagonal(n=12):
    x, y = square(n).T
    return np.column_stack([x + y % 2 / 2, y * np.sqrt(3) / 2])


def tissue(coordinates, n_genes=6, **obs):
    n_spots = len(coordinates)
    return AnnData(
        np.random.default_rng(0).normal(size=(n_spots, n_genes)),
        obs=pd.DataFrame(obs, index=[f"spot{i}" for i in range(n_spots)]),
        obsm={"spatial": coordinates},
    )


def two_sections(column="piece", shift=0.1):
    one = hexagonal()
    return tissue(np.vstack([one, one + shift]), **{column: np.repeat(["a", "b"], len(one))})


def slide(resolution="hires", scale=0.5, shade=0.8):
    return {
        "images": {resolution: np.full((20, 20, 3), shade)},
        "scalefactors": {f"tissue_{resolution}_scalef": scale, "spot_diameter_fullres": 0.5},
    }


def add_result(adata, sizes=(3, 2, 1), *, library_key=None):
    """Fill the slots that plots read with smooth waves, as if K had been chosen from 1 to 4."""
    slots, labels = Slots("srgmm"), [str(i) for i in range(len(sizes))]
    xy = np.asarray(adata.obsm["spatial"], dtype=float)[:, :2]
    x, y = ((xy - np.nanmin(xy, axis=0)) / np.nanstd(xy, axis=0).max()).T
    for i, label in enumerate(labels):
        wave = np.sin((i + 1) * x) * np.cos(2 * y + i)
        adata.obs[slots.mean(label)] = wave
        adata.obs[slots.correlation(label)] = 0.1 * (i + 1) * (1.2 + wave) / 2
    lengths = {0: (1, 2), 1: (len(sizes), 1), 2: (len(sizes), 8), 3: (len(sizes), 4)}
    trace = [
        (start, i, n_clusters, -2e6 - 9e3 / (i + 1) - 500 * abs(start - 2), 0.1)
        for start, (n_clusters, length) in lengths.items()
        for i in range(length)
    ]
    adata.uns[slots.key] = {
        "format_version": FORMAT_VERSION,
        "params": {"spatial_key": "spatial"} | ({"library_key": library_key} if library_key else {}),
        "clusters": pd.DataFrame({"n_genes": sizes}, index=labels),
        "converged": True,
        "best_start": 2,
        "trace": pd.DataFrame(
            trace, columns=["start", "iteration", "n_clusters", "log_posterior", "seconds"]
        ).assign(n_spots=adata.n_obs),
        "selection": pd.DataFrame(
            {
                "n_clusters": [1, 2, 4, 3],
                "log_posterior": [-2.1e6, -2.04e6, -1.99e6, -2e6],
                "smallest_cluster": [500, 180, 4, 90],
                "gain": [np.nan, 6e4, 1e4, 4e4],
                "chosen": [False, False, False, True],
            }
        ),
    }
    return adata

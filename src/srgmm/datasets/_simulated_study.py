from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from srgmm._options import check_integer, check_positive

from ._simulated_tissue import simulated_tissue, slide, smooth_fields

_RANGES = np.array([300.0, 250.0, 200.0, 400.0])  # µm, of each program's map


def simulated_study(
    *,
    n_samples: int = 4,
    n_spots: int = 600,
    n_genes: int = 1000,
    level_change: float = 2.0,
    range_change: float = 2.0,
    rng: int | np.random.Generator | None = 0,
) -> AnnData:
    """Simulate Visium-like slides of raw counts from two conditions, offline.

    **The data are simulated.** The genes and their four programs are those of
    :func:`simulated_tissue` with the same `n_genes` and `rng`, and its usual number of spots. In every sample
    each program has a random map of its own. Its level varies between samples by 25% and its range by 15%,
    each gene by 15% more, and the depth by 30%.

    Parameters
    ----------
    n_samples
        The number of samples in each condition.
    n_spots
        The number of spots in each sample.
    n_genes
        The number of genes, from 20 to 4,000.
    level_change
        The factor by which program `"0"` is higher in the treated samples.
    range_change
        The factor by which program `"1"` has a longer range in them, at the same level.
    rng
        A seed or a generator.

    Returns
    -------
    An :class:`~anndata.AnnData` with the slots of :func:`simulated_tissue`, and with ``obs["sample"]`` and
    ``obs["condition"]``, which is ``"control"`` or ``"treated"``.

    Examples
    --------
    >>> import srgmm as sg
    >>> sg.datasets.simulated_study(n_samples=2).obs["sample"].cat.categories.tolist()
    ['control 1', 'control 2', 'treated 1', 'treated 2']
    """
    from scipy import sparse

    check_integer("n_samples", n_samples)
    check_integer("n_spots", n_spots, 10)
    changes = check_positive("level_change", level_change), check_positive("range_change", range_change)
    rng = np.random.default_rng(rng)
    tissue = simulated_tissue(n_genes=n_genes, rng=rng)
    var, uns = tissue.var, tissue.uns["simulation"]
    programs = var["true_cluster"].cat.codes.to_numpy()  # 4 for none
    strengths = rng.uniform(0.4, 0.7, n_genes)
    levels = np.where(programs < 4, rng.lognormal(0.5, 0.6, n_genes), rng.lognormal(0, 1.3, n_genes))
    points, counts = slide(n_spots), []
    for treated in np.repeat([False, True], n_samples):
        level_factor, range_factor = changes if treated else (1, 1)
        ranges = _RANGES * rng.lognormal(0, 0.15, 4) * [1, range_factor, 1, 1]
        maps = np.hstack(
            [*(smooth_fields(points, length, 1, rng) for length in ranges), np.zeros((n_spots, 1))]
        )
        relative = np.exp(maps[:, programs] * strengths)
        factors = np.append(rng.lognormal(0, 0.25, 4) * [level_factor, 1, 1, 1], 1)[programs]
        rates = levels * factors * rng.lognormal(0, 0.15, n_genes) * relative / relative.mean(axis=0)
        depth = rng.lognormal(0, 0.3) * rng.lognormal(0, 0.25, (n_spots, 1))
        counts.append(sparse.csr_matrix(rng.poisson(depth * rates), dtype=np.int32))

    names = [f"{condition} {i + 1}" for condition in ("control", "treated") for i in range(n_samples)]
    obs = pd.DataFrame(
        {
            "sample": pd.Categorical(np.repeat(names, n_spots), names),
            "condition": pd.Categorical(np.repeat(["control", "treated"], n_samples * n_spots)),
        },
        index=[f"spot_{i}" for i in range(len(names) * n_spots)],
    )
    uns["note"] = "Simulated by srgmm.datasets.simulated_study. These are not measurements."
    coordinates = np.tile(points - points.min(axis=0), (len(names), 1))
    return AnnData(
        sparse.vstack(counts), obs=obs, var=var, obsm={"spatial": coordinates}, uns={"simulation": uns}
    )

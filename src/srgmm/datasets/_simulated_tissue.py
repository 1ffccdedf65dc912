from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from srgmm._genesets._table import hallmark

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Each program's Hallmark set, and the range of its genes' own variation, in radii of the tissue.
_PROGRAMS = {
    "HALLMARK_E2F_TARGETS": 0.35,
    "HALLMARK_EPITHELIAL_MESENCHYMAL_TRANSITION": 0.15,
    "HALLMARK_INTERFERON_GAMMA_RESPONSE": 0.08,
    "HALLMARK_OXIDATIVE_PHOSPHORYLATION": 0.6,
}
_SHARES = np.array([0.16, 0.14, 0.11, 0.09])  # of all genes; the rest have no pattern
_PURITY = 0.6  # the share of a program's genes that is named from its set
_PITCH = 100.0  # µm between neighbouring spots, as on Visium
_MAX_GENES = 4000
_N_WAVES = 128


def simulated_tissue(
    *, n_spots: int = 1500, n_genes: int = 1000, rng: int | np.random.Generator | None = 0
) -> AnnData:
    """Simulate a Visium-like slide of raw counts, offline.

    **The data are simulated.** The gene names are real only so that enrichment has something to find,
    and say nothing about those genes.

    Half of the genes belong to four programs: a tumour-like core, the rim around it, scattered foci, and a
    gradient. Each gene follows its program's pattern, plus a smooth field of its own with the program's
    range. A program takes 60% of its names from one Hallmark set, as far as the set lasts. The other genes
    have no pattern. Counts are Poisson, with a depth for each spot and a level for each gene.

    Parameters
    ----------
    n_spots
        The number of spots, at least 10.
    n_genes
        The number of genes, from 20 to 4,000.
    rng
        A seed or a generator.

    Returns
    -------
    An :class:`~anndata.AnnData` of spots × genes, with these slots.

    ``X``
        Sparse integer counts.
    ``obsm["spatial"]``
        Coordinates in µm, on a hexagonal grid.
    ``var["true_cluster"]``
        Categorical: ``"0"`` to ``"3"`` for the programs, and ``"none"`` for genes without a pattern.
    ``uns["simulation"]``
        A ``note`` that the data are simulated, and the ``hallmark`` set of each program.

    Examples
    --------
    >>> import srgmm as sg
    >>> adata = sg.datasets.simulated_tissue()
    >>> adata.shape
    (1500, 1000)
    >>> adata.uns["simulation"]["hallmark"]["0"]
    'HALLMARK_E2F_TARGETS'
    """
    from scipy.sparse import csr_matrix

    if n_spots < 10 or not 20 <= n_genes <= _MAX_GENES:
        raise ValueError(
            f"`n_spots` must be at least 10 and `n_genes` from 20 to {_MAX_GENES:,}, not {n_spots} and "
            f"{n_genes}. Every gene takes its name from Hallmark, which has few more."
        )
    rng = np.random.default_rng(rng)
    coordinates = slide(n_spots)
    points = coordinates / np.abs(coordinates).max()
    sizes = np.round(_SHARES * n_genes).astype(int)
    n_flat = n_genes - sizes.sum()

    programs = [
        np.outer(pattern, rng.uniform(0.4, 0.7, size)) + 0.3 * smooth_fields(points, length, size, rng)
        for pattern, length, size in zip(_patterns(points, rng), _PROGRAMS.values(), sizes, strict=True)
    ]
    relative = np.exp(np.hstack([*programs, np.zeros((n_spots, n_flat))]))
    levels = np.concatenate([rng.lognormal(0.5, 0.6, sizes.sum()), rng.lognormal(0.0, 1.3, n_flat)])
    depth = rng.lognormal(0.0, 0.25, (n_spots, 1)) * np.exp(0.2 * smooth_fields(points, 0.5, 1, rng))
    counts = rng.poisson(depth * levels * relative / relative.mean(axis=0)).astype(np.int32)

    labels = [str(k) for k in range(len(_PROGRAMS))]
    truth = pd.Categorical(np.repeat([*labels, "none"], [*sizes, n_flat]))
    var = pd.DataFrame({"true_cluster": truth}, index=_names(sizes, n_genes, rng))
    order = np.argsort(var.index)
    return AnnData(
        csr_matrix(counts[:, order]),
        obs=pd.DataFrame(index=[f"spot_{i}" for i in range(n_spots)]),
        var=var.iloc[order],
        obsm={"spatial": coordinates - coordinates.min(axis=0)},
        uns={
            "simulation": {
                "note": "Simulated by srgmm.datasets.simulated_tissue. These are not measurements.",
                "hallmark": dict(zip(labels, _PROGRAMS, strict=True)),
            }
        },
    )


def slide(n_spots: int) -> NDArray[np.float64]:
    """Return the spots of a hexagonal grid that lie within a lobed outline around the origin."""
    reach = int(np.sqrt(n_spots)) + 1
    row, column = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    x, y = column + row % 2 / 2, row * np.sqrt(3) / 2
    angle = np.arctan2(y, x)
    outline = 1 + 0.12 * np.cos(2 * angle - 0.5) + 0.08 * np.sin(3 * angle) + 0.04 * np.cos(5 * angle + 1)
    inside = np.sort(np.argsort(np.hypot(x, y) / outline, kind="stable")[:n_spots])
    return _PITCH * np.column_stack([x, y])[inside]


def _patterns(points: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Return the standardised core, rim, foci and gradient, as programs × spots."""
    radius = np.linalg.norm(points - [-0.25, -0.1], axis=1) + 0.04 * smooth_fields(points, 0.3, 1, rng)[:, 0]
    centres = points[rng.choice(len(points), 9, replace=False)]
    to_focus = np.linalg.norm(points[:, None] - centres, axis=2).min(axis=1)
    patterns = np.array(
        [
            np.tanh((0.33 - radius) / 0.08),
            np.exp(-(((radius - 0.48) / 0.12) ** 2)),
            np.exp(-((to_focus / 0.14) ** 2)),
            points @ [0.4, 0.9],
        ]
    )
    return (patterns - patterns.mean(axis=1, keepdims=True)) / patterns.std(axis=1, keepdims=True)


def smooth_fields(points: NDArray[np.float64], length: float, size: int, rng: np.random.Generator) -> NDArray:
    """Return smooth fields of unit variance, as spots × `size`: sums of waves, at a cost linear in spots."""
    phases = points @ rng.normal(0, np.sqrt(2) / length, (2, _N_WAVES))
    waves = np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(_N_WAVES)
    return waves @ rng.standard_normal((2 * _N_WAVES, size))


def _names(sizes: NDArray[np.int_], n_genes: int, rng: np.random.Generator) -> list[str]:
    """Name the genes of each program in turn, then the rest. Fillers come from the other Hallmark sets."""
    sets = hallmark()
    planted = {gene for term in _PROGRAMS for gene in sets[term]}
    fillers = iter(rng.permutation(sorted(set().union(*sets.values()) - planted)).tolist())
    names: list[str] = []
    for term, size in zip(_PROGRAMS, sizes, strict=True):
        own = rng.permutation(sorted(set(sets[term]) - set(names)))[: round(_PURITY * size)].tolist()
        names += own + [next(fillers) for _ in range(size - len(own))]
    return names + [next(fillers) for _ in range(n_genes - len(names))]

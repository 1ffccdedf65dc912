"""The memory that a fit will need. `benchmarks/scale.py` sets the estimates beside what is used."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .compute.memory import at_once, map_type, require_memory
from .mixture.selection import MAX_AUTO_CLUSTERS
from .pattern.search import CORE_SIZE
from .scales.nesting import leaf_length, run_length
from .scales.reading import n_views

if TYPE_CHECKING:
    from .compute.arrays import Floats
    from .compute.chunks import Chunks
    from .counts.residuals import Residuals
    from .mixture.interface import Settings

_TYPICAL_PAPER_NEIGHBORS = 20
_TYPICAL_PROGRAMS = 20
# Bytes:
_ENTRY = 8  # a float32 and its index
_SPOT = 250  # the trees, orders and cuts, without the neighbours
_MAPS = 16  # for each spot and cluster, beside its mean and ρ: three maps, and the start of its factor's row
_AT_WORK = 1500  # for each pool, while one cluster's covariance or ρ is worked out
_RHO_AT_WORK = 70  # for each spot, likewise


def clusters_at_once(n_pools: int, n_spots: int) -> int:
    """Say how many clusters may be worked on side by side. Beyond that, threads share the work of one."""
    return at_once(_AT_WORK * n_pools + _RHO_AT_WORK * n_spots)


def check_fit(residuals: Residuals, width: int, settings: Settings) -> None:
    """Refuse a fit that would not fit in memory, if it finds a typical number of programs."""
    n_spots = residuals.values.n_rows
    n_genes = residuals.values.n_columns
    is_paper = settings.flavor == "paper"
    n_clusters = max(settings.candidates or [1 if is_paper else _TYPICAL_PROGRAMS])
    (leaves, cuts), n_core = _entries(residuals.n_seen, n_spots), 0 if is_paper else min(n_genes, CORE_SIZE)
    reading = 2 * _ENTRY * leaves.sum()
    views = 1 if is_paper or settings.cluster_by == "texture" else n_views(cuts.sum())
    turned = (views - 1) * _ENTRY * cuts.sum()
    # Each view's core and two matrices of products, and a copy of a core that is cut into halves of bands.
    search = (views + 1) * _ENTRY * np.sort(cuts)[n_genes - n_core :].sum() + 8 * n_core**2 * (views + 3)
    results = _results(n_spots, width, n_clusters, residuals.values.threads.n_jobs, settings)
    require_memory(
        n_spots * _SPOT + max(_ENTRY * cuts.sum() + turned + max(reading, search), results),
        f"A fit of {n_spots:,} spots and {n_genes:,} genes",
        "Use fewer spots or larger bins, or drop the genes that are of no interest.",
    )


def check_results(n_spots: int, width: int, n_clusters: int, n_threads: int, settings: Settings) -> None:
    """Check again, once the number of clusters is known."""
    require_memory(
        _results(n_spots, width, n_clusters, n_threads, settings),
        f"Describing {n_clusters} clusters at {n_spots:,} spots",
        "Lower `n_clusters`, raise `pool_size`, or use larger bins.",
    )


def check_dense(values: Chunks, width: int, settings: Settings, *, local: bool) -> None:
    """Refuse a model whose dense genes would not fit. `local` is whether this process holds them."""
    n_clusters = max(settings.candidates or [MAX_AUTO_CLUSTERS])
    if settings.flavor == "adaptive":
        layout = width * (width + 1) / 2  # the distances within each window
    else:
        m = min(width, _TYPICAL_PAPER_NEIGHBORS)
        layout = (2 * n_clusters + 1) * (m + 2) * (m + 3) / 2  # the factors, which a sweep keeps
    results = _results(
        values.n_rows, width, n_clusters, values.threads.n_jobs, settings._replace(pool_size=1)
    )
    require_memory(
        results + local * 8 * values.n_rows * (values.n_columns + layout + 3 * width),
        f"A fit of {values.n_rows:,} spots and {values.n_columns:,} genes",
        "Lower `n_top_genes`, use fewer spots, or spread them over a Dask cluster with `client`.",
    )


def _entries(n_seen: Floats, n_spots: int) -> tuple[Floats, Floats]:
    """Count each gene's leaves and coefficients, if the spots that it is seen in lie at random."""
    missed, pooled = 1 - n_seen / n_spots, leaf_length(n_spots)

    def runs_hit(length: float) -> Floats:
        return n_spots / length * (1 - missed**length)

    lengths = [n_spots / 2**level for level in range(n_spots.bit_length())]
    cuts = np.sum(
        [runs_hit(length) * min(length - 1, 1) / (pooled if length <= pooled else 1) for length in lengths],
        axis=0,
    )
    return runs_hit(pooled) + (pooled > 1) * n_seen / pooled, cuts


def _results(n_spots: int, width: int, n_clusters: int, n_threads: int, settings: Settings) -> int:
    n_pools = n_spots // (settings.pool_size or run_length(n_spots))
    factor = 20 * (min(width, _TYPICAL_PAPER_NEIGHBORS) + 1)  # a row, and its indices again in the slot
    maps = (_MAPS + 2 * np.dtype(map_type(n_spots)).itemsize) * n_spots
    at_work = (_AT_WORK * n_pools + _RHO_AT_WORK * n_spots) * min(
        n_threads, n_clusters, clusters_at_once(n_pools, n_spots)
    )
    return n_clusters * (maps + factor * n_pools) + 8 * width * n_pools + at_work

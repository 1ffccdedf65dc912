"""The sizes that a fit accepts."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .compute.memory import require_memory
from .mixture.selection import MAX_AUTO_CLUSTERS
from .scales.nesting import MAX_LEAVES

if TYPE_CHECKING:
    from .compute.chunks import Chunks
    from .counts.residuals import Residuals
    from .mixture.interface import Settings

MIN_SPOTS = 10
MAX_SPOTS = 20_000_000
MAX_GENES = 100_000
MAX_NEIGHBORS = 100
N_HUBS = 30  # the genes that a program's covariance is fitted to; its fainter ones would add mostly noise
_BYTES_AT_WORK = 2048  # for each pool, while a cluster's covariance or ρ is worked out
_ROOM_AT_WORK = 2**30
_TYPICAL_PAPER_NEIGHBORS = 20
_TYPICAL_PROGRAMS = 20
_BYTES_PER_ENTRY = 48  # the counts by leaf, twice, and about three coefficients for each


def check_spots(n_spots: int) -> None:
    """Refuse too few spots."""
    if n_spots < MIN_SPOTS:
        raise ValueError(
            f"Too few spots: {n_spots} have coordinates and expression, and the model needs at least "
            f"{MIN_SPOTS}. Check the filters, `spatial_key` and `layer`."
        )


def check_size(n_spots: int, n_genes: int, settings: Settings) -> None:
    """Refuse a fit that is too small or too large."""
    check_spots(n_spots)
    if n_spots > MAX_SPOTS or n_genes > MAX_GENES:
        raise ValueError(
            f"{n_spots:,} spots and {n_genes:,} genes are past the limits of {MAX_SPOTS:,} and "
            f"{MAX_GENES:,}. Use larger bins, or lower `n_top_genes`."
        )
    if settings.most_clusters > n_genes:
        raise ValueError(
            f"{settings.most_clusters} clusters cannot be made of {n_genes} genes. Lower `n_clusters`, or "
            "use more genes through `mask_var` or `n_top_genes`."
        )
    if (settings.min_size or 1) * settings.most_clusters > n_genes:
        raise ValueError(
            f"{settings.most_clusters} clusters of {settings.min_size} genes cannot be made of {n_genes} "
            "genes. Lower `min_cluster_size` or `n_clusters`."
        )


def clusters_at_once(n_pools: int) -> int:
    """Say how many clusters may be worked on side by side. Beyond that, threads share the work of one."""
    return max(_ROOM_AT_WORK // (_BYTES_AT_WORK * n_pools + 1), 1)


def check_memory(residuals: Residuals, width: int, settings: Settings) -> None:
    """Refuse a fit whose spectrum and results would not fit in memory."""
    n_spots, n_genes = residuals.values.n_rows, residuals.values.n_columns
    n_clusters = max(settings.candidates or [_TYPICAL_PROGRAMS if settings.flavor == "adaptive" else 1])
    spectrum = _BYTES_PER_ENTRY * min(residuals.n_entries, MAX_LEAVES * n_genes)
    correlating = 1024 + 400 * min(residuals.values.threads.n_jobs, 16)
    require_memory(
        spectrum + n_spots * (_results(width, n_clusters) + correlating),
        f"A fit of {n_spots:,} spots and {n_genes:,} genes",
        "Use fewer spots or larger bins, or drop the genes that are of no interest.",
    )


def check_dense_memory(values: Chunks, width: int, settings: Settings, *, local: bool) -> None:
    """Refuse a model whose dense genes would not fit. `local` is whether this process holds them."""
    n_clusters = max(settings.candidates or [MAX_AUTO_CLUSTERS])
    if settings.flavor == "adaptive":
        layout = width * (width + 1) / 2  # the distances within each window
    else:
        m = min(width, _TYPICAL_PAPER_NEIGHBORS)
        layout = (2 * n_clusters + 1) * (m + 2) * (m + 3) / 2  # the factors, which a sweep keeps
    require_memory(
        values.n_rows * (_results(width, n_clusters) + local * 8 * (values.n_columns + layout + 3 * width)),
        f"A fit of {values.n_rows:,} spots and {values.n_columns:,} genes",
        "Lower `n_top_genes`, use fewer spots, or spread them over a Dask cluster with `client`.",
    )


def _results(width: int, n_clusters: int) -> int:
    """Count the bytes for each spot: its neighbours, and each cluster's maps and row of the factor."""
    return 8 * (width + n_clusters * (2 * min(width, _TYPICAL_PAPER_NEIGHBORS) + 8))

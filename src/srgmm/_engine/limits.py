"""The sizes that a fit accepts."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .compute.memory import require_memory
from .mixture.selection import MAX_AUTO_CLUSTERS

if TYPE_CHECKING:
    from .mixture.interface import Settings

MIN_SPOTS = 10
MAX_SPOTS = 20_000_000
MAX_GENES = 100_000
MAX_CLUSTERS = 100
MAX_NEIGHBORS = 100
_TYPICAL_PAPER_NEIGHBORS = 20


def check_size(
    n_spots: int, n_genes: int, width: int, settings: Settings, n_jobs: int, *, local: bool
) -> None:
    """Refuse a fit that is too small or too large. `local` is whether this process holds the values."""
    if n_spots < MIN_SPOTS:
        raise ValueError(
            f"Too few spots: {n_spots} have coordinates and expression, and the model needs at least "
            f"{MIN_SPOTS}. Check the filters, `spatial_key` and `layer`."
        )
    if n_spots > MAX_SPOTS or n_genes > MAX_GENES:
        raise ValueError(
            f"{n_spots:,} spots and {n_genes:,} genes are past the limits of {MAX_SPOTS:,} and "
            f"{MAX_GENES:,}. Use larger bins, or lower `n_top_genes`."
        )
    n_clusters = max(settings.candidates or [1])
    if n_clusters > n_genes:
        raise ValueError(
            f"{n_clusters} clusters cannot be made of {n_genes} genes. Lower `n_clusters`, or use more genes "
            "through `mask_var` or `n_top_genes`."
        )
    n_clusters = max(settings.candidates or [MAX_AUTO_CLUSTERS])
    if settings.flavor == "adaptive":
        layout, m = width * (width + 1) / 2, width  # the distances within each window
    else:
        m = min(width, _TYPICAL_PAPER_NEIGHBORS)
        layout = (2 * n_clusters + 1) * (m + 2) * (m + 3) / 2  # the factors, which a sweep keeps
    results = 8 * (width + n_clusters * (2 * m + 4))
    fitting = 8 * (n_genes + layout + 3 * width) if local else 0
    correlating = 1024 + 400 * min(n_jobs, 16)
    require_memory(
        n_spots * (results + max(fitting, correlating)),
        f"A fit of {n_spots:,} spots and {n_genes:,} genes",
        "Lower `n_top_genes`, use fewer spots, or spread them over a Dask cluster with `client`.",
    )

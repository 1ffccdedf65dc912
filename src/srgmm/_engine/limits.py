"""The sizes that a fit accepts."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .mixture.interface import Settings

LARGEST_PANEL = 6500  # genes; more are taken for a whole transcriptome
MIN_SPOTS = 10
MAX_SPOTS = 20_000_000
MAX_GENES = 100_000
MAX_NEIGHBORS = 100


def check_spots(n_spots: int) -> None:
    """Refuse too few spots."""
    if n_spots < MIN_SPOTS:
        raise ValueError(
            f"Too few spots: {n_spots} have coordinates and expression, and the model needs at least "
            f"{MIN_SPOTS}. Check the filters, `spatial_key` and `layer`."
        )


def check_rows(n_spots: int) -> None:
    """Refuse too many spots. It takes no memory, so it can come before anything is read."""
    if n_spots > MAX_SPOTS:
        raise ValueError(
            f"{n_spots:,} spots are past the limits: a fit takes up to {MAX_SPOTS:,}. Use larger bins, or "
            "leave out those that are empty or off the tissue."
        )


def check_size(n_spots: int, n_genes: int, settings: Settings) -> None:
    """Refuse a fit that is too small or too large."""
    check_spots(n_spots)
    check_rows(n_spots)
    if n_genes > MAX_GENES:
        raise ValueError(
            f"{n_genes:,} genes are past the limits: a fit takes up to {MAX_GENES:,}. Lower `n_top_genes`."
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

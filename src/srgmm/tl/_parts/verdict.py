"""Tell the user what a fit found, and what not to trust."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.expression.gene_choice import UNSET
from srgmm._logging import info, notice, warn

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.fit import Result
    from srgmm._engine.mixture.interface import Clustering

    from .request import Request

_SIGNIFICANT = 0.05
_MANY_OUTSIDE = 0.1  # for each member inside
_ALLOWED_FOR = (
    "Each is judged only where it was measured. A new column of `var`, '…_missing_in', says where not."
)
_AS_ZEROS = "Clusters by texture can follow those gaps. Join the samples with `join='inner'`."


def report(adata: AnnData, request: Request, result: Result, seconds: float) -> None:
    """Warn and log."""
    genes = f"all {result.n_tested:,} genes that vary" if result.tested_all else None
    request.expression.announce(adata, request.layout, genes)
    request.expression.warn_of_gaps(
        adata, _ALLOWED_FOR if result.clustering.cluster_by == "pattern" else _AS_ZEROS
    )
    if request.options.mask_var is UNSET and request.expression.choice.mask_column == "highly_variable":
        _warn_of_outsiders(result)
    clustering, is_program = result.clustering, ~result.clustering.background
    if not clustering.course.converged:
        warn(
            f"The fit did not converge in {request.settings.stopping.max_iter} iterations. Raise `max_iter`; "
            "see `pl.convergence`."
        )
    if clustering.n_emptied:
        warn(
            f"{clustering.n_emptied} of the clusters ended up empty, and the other {len(is_program)} are "
            "reported. The data may hold no more than that: try `n_clusters='auto'`."
        )
    if clustering.n_too_small:
        _tell_of_small_programs(clustering)
    was_open = request.settings.flavor == "adaptive" and request.settings.cluster_by == "auto"
    if was_open and clustering.cluster_by == "texture":
        notice(
            "srgmm found no pattern that the genes share across the tissue, and clustered them by texture: "
            "by how smooth they are, and not by where. Pass `cluster_by` to choose the model yourself."
        )
    if clustering.n_programs is not None and (is_program.any() or not clustering.n_too_small):
        _doubt_programs(result, clustering.n_programs, int(is_program.sum()))
    sizes = ", ".join(map(str, clustering.sizes))
    info(
        f"clustered {len(result.genes):,} of {result.n_tested:,} genes by {clustering.cluster_by} in "
        f"{seconds:.1f} s; genes in each cluster: {sizes}"
    )


def _tell_of_small_programs(clustering: Clustering) -> None:
    tell = notice if clustering.n_programs else warn
    tell(
        f"{clustering.n_too_small} of the programs that hold up have fewer genes than `min_cluster_size`, "
        f"which is {clustering.min_size}. They are left out, and {clustering.n_programs} remain."
    )


def _doubt_programs(result: Result, n_found: int, n_reported: int) -> None:
    if not n_reported:
        warn(
            f"No program was found: the {result.n_tested:,} genes share no pattern beyond chance, and are "
            "all in one background cluster. The data may be too shallow, or the tissue uniform. Check "
            "`layer`, and any choice of genes."
        )
    elif n_reported > n_found:
        warn(
            f"The data support {n_found} program{'' if n_found == 1 else 's'}, but `n_clusters` asks for "
            f"{n_reported}. The others are parts of a program, or chance: see `stability` in the table of "
            "clusters, or try `n_clusters='auto'`."
        )
    pvalues = result.clusters["spatial_pval_adj"][~result.clustering.background]
    if n_reported and pvalues.min() > _SIGNIFICANT:
        warn(
            "No program is spatial: their genes go together within spots, but neighbouring spots are no more "
            "alike than distant ones. Check that the coordinates in `spatial_key` belong to these spots."
        )


def _warn_of_outsiders(result: Result) -> None:
    """Warn if many genes that were not flagged follow a program as closely as its typical member does."""
    clustering = result.clustering
    if clustering.cluster_by != "pattern" or clustering.background.all():
        return
    programs, own = np.flatnonzero(~clustering.background), result.loadings[result.genes, clustering.labels]
    typical = [np.median(own[clustering.labels == k]) for k in programs]
    n_outside = (np.delete(result.loadings, result.genes, axis=0)[:, programs] > typical).any(axis=1).sum()
    if n_outside > max(_MANY_OUTSIDE * clustering.sizes[programs].sum(), 5):
        warn(
            f"Only the genes in `var['highly_variable']` were clustered, but {n_outside:,} others follow the "
            "programs as closely as their typical members do. Pass `mask_var=None` to test all genes."
        )

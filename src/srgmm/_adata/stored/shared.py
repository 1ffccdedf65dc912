"""The genes of a stored fit that follow more than one program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._engine.compute.threads import available_cores, use_threads

from ..design.covariates import Sections
from .clusters import has_shared_maps
from .inputs import fitted_expression, fitted_layout, read_members

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Ints

    from ..container import Data
    from .slots import Slots


def shared_genes(data: Data, adata: AnnData, slots: Slots) -> dict[str, Ints]:
    """Return for each cluster the rows of ``var`` that follow it but are labelled elsewhere."""
    from srgmm._engine.pattern.sharing import second_memberships

    if not has_shared_maps(adata, slots):
        raise ValueError(
            f"Only programs can share genes, and {slots.key!r} has textures, gene sets or no loadings. "
            "Fit again by pattern."
        )
    layout, loadings = fitted_layout(data, adata, slots), np.asarray(adata.varm[slots.loadings])
    with use_threads(available_cores()) as threads:
        expression = fitted_expression(adata, slots, Sections.of(layout), threads)
        spots, members = expression.spots, read_members(adata, slots, expression)
        follows = second_memberships(
            expression.residuals, layout.points[spots], layout.sections[spots], members
        )
    found = [expression.readable[members.genes[own]] for own in follows.T]
    return {
        label: genes[np.argsort(-loadings[genes, k], kind="stable")]
        for k, (label, genes) in enumerate(zip(slots.clusters(adata), found, strict=True))
    }

"""Go back to the data of a stored fit."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from srgmm._engine.study.coverage import with_absent_programs

from ..columns import gene_labels
from ..design.covariates import Sections, read_design
from ..expression.source import choose_matrix
from ..expression.survey import without_broken
from ..expression.values import read_expression
from ..positions.coordinates import SPATIAL, read_layout
from ..positions.layout import GIVEN
from .clusters import is_background, is_scored, labels_and_weights, members_among, read_map

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats
    from srgmm._engine.compute.threads import Threads
    from srgmm._engine.mixture.members import Members

    from ..container import Data
    from ..expression.values import Expression
    from ..positions.layout import Layout
    from .slots import Slots


def fitted_layout(data: Data, adata: AnnData, slots: Slots) -> Layout:
    """Return the layout of the spots as the fit read it."""
    params = slots.summary(adata)["params"]
    was_derived = params.get("positions_replaced") and params["spatial_key"] == SPATIAL
    spatial_key = SPATIAL if was_derived else params["spatial_key"]
    given = params["microns_per_unit"] if params.get("microns_from") == GIVEN else None
    if "microns_of_sections" in params:
        given = dict(zip(params["sections"], params["microns_of_sections"], strict=True))
    library_key, unit = params.get("library_key"), params.get("microns_per_unit")
    layout = read_layout(
        data, adata, spatial_key=spatial_key, library_key=library_key, microns_per_unit=given
    )
    return layout if unit is None else replace(layout, microns_per_unit=float(unit))


def fitted_spots(adata: AnnData, slots: Slots, layout: Layout) -> Bools:
    """Mark the spots that are placed, but for those that the fit left out for want of counts."""
    maps = [
        ~np.isnan(read_map(adata, column))
        for column in map(slots.mean, slots.clusters(adata))
        if column in adata.obs
    ]
    return (layout.sections >= 0) & (np.any(maps, axis=0) if np.any(maps) else True)


def fitted_expression(
    adata: AnnData, slots: Slots, sections: Sections, threads: Threads, **options: Any
) -> Expression:
    """Read the values as the fit did, but centred within these `sections`."""
    params = slots.summary(adata)["params"]
    expression = read_expression(
        adata,
        read_design(adata, sections, params.get("covariates")),
        layer=params.get("layer"),
        transform=None if params["transform"] == "none" else "auto",
        mask_var=gene_labels(adata, slots.key).notna().to_numpy(),
        n_top_genes=None,
        threads=threads,
        **options,
    )
    members = read_members(adata, slots, expression)
    return expression.with_panels(with_absent_programs(expression.residuals.panels, members))


def fitted_totals(adata: AnnData, slots: Slots, sections: Sections, threads: Threads) -> Floats:
    """Return each spot's total, of the counts that the fit read."""
    return fitted_sums(adata, slots, sections, threads, sparse.csr_array((adata.n_vars, 0)))[:, -1]


def fitted_sums(
    adata: AnnData, slots: Slots, sections: Sections, threads: Threads, weights: sparse.csr_array
) -> Floats:
    """Return each spot's sums of the values that the fit read, by `weights` ``(genes, k)``, and its total."""
    params, mask = slots.summary(adata)["params"], gene_labels(adata, slots.key).notna().to_numpy()
    transform = None if params["transform"] == "none" else "auto"
    matrix = choose_matrix(
        adata, sections, layer=params.get("layer"), transform=transform, mask=mask, undo=True
    )
    chunks = matrix.source.read(threads, None, as_counts=matrix.as_counts)
    ones = np.ones((adata.n_vars + 1, 1))
    columns = sparse.hstack(
        [sparse.vstack([weights, sparse.csr_array((1, weights.shape[1]))]), ones], format="csr"
    )
    return np.concatenate(chunks.apply(lambda rows: (without_broken(rows) @ columns).toarray()).compute())


def read_members(adata: AnnData, slots: Slots, expression: Expression) -> Members:
    """Find the stored clusters in the expression. Those that a projection did not score have no genes."""
    members = members_among(
        expression.readable, *labels_and_weights(adata, slots), is_background(adata, slots)
    )
    return members.among((is_scored(adata, slots) | members.background)[members.labels])


def read_programs(adata: AnnData, slots: Slots, expression: Expression) -> tuple[Members, list[str]]:
    """Return the stored clusters, and the labels of those that are not the background."""
    members = read_members(adata, slots, expression)
    if not len(members.programs):
        raise ValueError(f"{slots.key!r} has no program, only a background, so there is nothing to test.")
    return members, [slots.clusters(adata)[k] for k in members.programs]


def section_digests(layout: Layout, expression: Expression) -> list[str]:
    """Identify each section by its spots' totals, whatever it and they are called."""
    totals, sections = expression.facts.totals[expression.spots], layout.sections[expression.spots]
    parts = (
        np.sort(totals[sections == code]).astype(np.float32) for code in range(len(layout.section_names))
    )
    return [hashlib.sha256(part.tobytes()).hexdigest()[:16] for part in parts]

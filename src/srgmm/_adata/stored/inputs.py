"""Go back to the data of a stored fit."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..columns import gene_labels
from ..design.covariates import read_design
from ..expression.source import choose_matrix
from ..expression.values import read_expression
from ..positions.coordinates import SPATIAL, read_layout
from ..positions.microns import GIVEN
from .clusters import is_background, labels_and_weights, members_among

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats, Ints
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
    library_key, unit = params.get("library_key"), params.get("microns_per_unit")
    layout = read_layout(
        data, adata, spatial_key=spatial_key, library_key=library_key, microns_per_unit=given
    )
    return layout if unit is None else replace(layout, microns_per_unit=float(unit))


def fitted_expression(
    adata: AnnData, slots: Slots, pieces: Ints, threads: Threads, **options: Any
) -> Expression:
    """Read the values as the fit did, but centred within `pieces`. Spots whose piece is -1 are left out."""
    params = slots.summary(adata)["params"]
    return read_expression(
        adata,
        read_design(adata, pieces, options.pop("covariates", params.get("covariates"))),
        layer=params.get("layer"),
        transform=None if params["transform"] == "none" else "auto",
        mask_var=gene_labels(adata, slots.key).notna().to_numpy(),
        n_top_genes=None,
        threads=threads,
        **options,
    )


def fitted_totals(adata: AnnData, slots: Slots, threads: Threads) -> Floats:
    """Return each spot's total, of the counts that the fit read."""
    layer = slots.summary(adata)["params"].get("layer")
    mask = gene_labels(adata, slots.key).notna().to_numpy()
    matrix = choose_matrix(adata, layer=layer, transform="auto", mask=mask, undo=True)
    chunks = matrix.source.read(threads, None, as_counts=matrix.as_counts)
    return np.concatenate(chunks.apply(lambda rows: rows.sum(axis=1)).compute())


def read_members(adata: AnnData, slots: Slots, expression: Expression) -> Members:
    """Find the stored clusters in the expression."""
    return members_among(expression.readable, *labels_and_weights(adata, slots), is_background(adata, slots))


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

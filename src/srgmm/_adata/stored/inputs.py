"""Go back to the data of a stored fit. Every later call reads them here, and here they are verified."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import sparse

from srgmm._engine.study.coverage import with_absent_programs

from ..columns import gene_labels
from ..design.covariates import Sections, read_design
from ..design.genomes import read_genomes
from ..expression.matrix_choice import all_matrices, choose_matrix
from ..expression.survey import without_broken
from ..expression.values import survey_matrix, transform_values
from ..positions.coordinates import SPATIAL, read_layout
from ..positions.layout import GIVEN
from .changes import (
    REFIT,
    changed_values,
    check_covariates,
    check_genes,
    check_layout,
    check_totals,
    seems_fitted,
)
from .clusters import (
    is_scored,
    members_among,
    members_in_var,
)
from .record import has_maps, read_record

if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping

    import pandas as pd
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats
    from srgmm._engine.compute.threads import Threads
    from srgmm._engine.mixture.members import Members

    from ..container import Data
    from ..expression.matrix_choice import MatrixChoice
    from ..expression.values import Expression
    from ..positions.layout import Layout
    from .record import Record
    from .slots import Slots

_NEGLIGIBLE = 0.01  # of the counts of the genes in no program


def fitted_layout(data: Data, adata: AnnData, slots: Slots) -> Layout:
    """Return the layout of the spots as the fit read it."""
    params = slots.summary(adata)["params"]
    record = read_record(adata, slots)
    was_derived = params.get("positions_replaced") and params["spatial_key"] == SPATIAL
    spatial_key = SPATIAL if was_derived else params["spatial_key"]
    library_key, unit = params.get("library_key"), params.get("microns_per_unit")
    layout = read_layout(
        data, adata, spatial_key=spatial_key, library_key=library_key, microns_per_unit=given_scale(params)
    )
    if record is not None:
        check_layout(record, layout, slots)
    return layout if unit is None else replace(layout, microns_per_unit=float(unit))


def given_scale(params: Mapping[str, Any]) -> Any:
    """Return the `microns_per_unit` that a fit was given, if any."""
    if "microns_of_sections" in params:
        return dict(zip(params["sections"], params["microns_of_sections"], strict=True))
    return params["microns_per_unit"] if params.get("microns_from") == GIVEN else None


def fitted_spots(adata: AnnData, slots: Slots, layout: Layout) -> Bools:
    """Mark the spots that are placed, but for those that the fit left out for want of counts."""
    is_mapped = has_maps(adata, slots)
    return (layout.sections >= 0) & (is_mapped if is_mapped.any() else True)


def fitted_expression(
    adata: AnnData,
    slots: Slots,
    sections: Sections,
    threads: Threads,
    residuals: Literal["pearson", "linear"] = "pearson",
) -> Expression:
    """Read the values as the fit did, but centred within these `sections`."""
    params = slots.summary(adata)["params"]
    record = read_record(adata, slots)
    design = read_design(adata, sections, params.get("covariates"))
    if "genomes" in params:
        design = design._replace(genomes=_fitted_genomes(adata, slots, record))
    matrix = _fitted_matrix(adata, slots, sections, record)
    surveyed = survey_matrix(matrix, design, threads)
    if record is not None:
        check_covariates(record, adata, design.names, slots)
        check_totals(record, matrix, surveyed.facts.totals, slots)
        check_genes(record, matrix, surveyed.facts, adata, slots)
    transform = "auto" if matrix.as_counts else None
    if asked_for_deviance(params) and residuals != "linear":
        transform = "deviance"
    expression = transform_values(
        adata, design, surveyed, transform=transform, mask=_labelled(adata, slots), residuals=residuals
    )
    expression = expression.with_repeats(members_in_var(adata, slots).genes)
    members = _present_members(adata, slots, expression)
    return expression.with_panels(with_absent_programs(expression.residuals.panels, members))


def _fitted_genomes(adata: AnnData, slots: Slots, record: Record | None) -> pd.Categorical:
    genomes = read_genomes(adata.var)
    if genomes is None or (record is not None and record.has_lost_genes):
        raise ValueError(
            f"{slots.key!r} gave each genome its own totals, and genes have been dropped or renamed since. "
            f"Use the object with all genes and their `var['genome']`, {REFIT}"
        )
    return genomes


def asked_for_deviance(params: Mapping[str, Any]) -> bool:
    """Tell whether a fit took deviance residuals where `"auto"` would take Pearson's."""
    return bool(params["flavor"] == "adaptive" and params["transform"] == "deviance" and "values" in params)


def _fitted_matrix(adata: AnnData, slots: Slots, sections: Sections, record: Record | None) -> MatrixChoice:
    """Find the values that the fit read: where they were, or else wherever they are now."""
    params = slots.summary(adata)["params"]
    layer = params.get("layer")
    as_counts = params["transform"] != "none"
    mask = _labelled(adata, slots)
    matrices = all_matrices(
        adata, sections, layer=layer, use_raw=bool(params.get("use_raw")), mask=mask, as_counts=as_counts
    )
    if record is not None:
        found = _first_exact((x for x in matrices if seems_fitted(record, x)), params["values"])
    else:  # an older fit knows at most what kind of values it read
        found = next(matrices, None)
        if found is None or found.is_elsewhere or found.source.form.kind != params.get("values"):
            transform = "auto" if as_counts else None
            found = choose_matrix(adata, sections, layer=layer, transform=transform, mask=mask, undo=True)
        found = found if found.as_counts == as_counts else None
    if found is None:
        place = "`.raw`" if params.get("use_raw") else "`X`" if layer is None else f"the layer {layer!r}"
        what = "counts" if as_counts else "values"
        raise changed_values(
            slots, f"the {what} in {place} were removed, replaced or scaled, and no other matrix has them"
        )
    if record is not None and record.has_lost_genes and as_counts:
        return replace(found, source=replace(found.source, totals=record.totals))
    return found


def _first_exact(matrices: Iterator[MatrixChoice], kind: str) -> MatrixChoice | None:
    """Prefer values of the `kind` that was fitted to counts that have to be read back."""
    first = None
    for matrix in matrices:
        if matrix.source.form.kind == kind:
            return matrix
        first = first or matrix
    return first


def _labelled(adata: AnnData, slots: Slots) -> Bools:
    return gene_labels(adata, slots.key).notna().to_numpy()


def fitted_totals(adata: AnnData, slots: Slots, sections: Sections, threads: Threads) -> Floats:
    """Return each spot's total, of the counts that the fit read."""
    return fitted_sums(adata, slots, sections, threads, sparse.csr_array((adata.n_vars, 0)))[:, -1]


def fitted_sums(
    adata: AnnData, slots: Slots, sections: Sections, threads: Threads, weights: sparse.csr_array
) -> Floats:
    """Return each spot's sums of the values that the fit read, by `weights` ``(genes, k)``, and its total."""
    record = read_record(adata, slots)
    matrix = _fitted_matrix(adata, slots, sections, record)
    chunks = matrix.source.read(threads, None, as_counts=matrix.as_counts)
    ones = np.ones((adata.n_vars + 1, 1))
    columns = sparse.hstack(
        [sparse.vstack([weights, sparse.csr_array((1, weights.shape[1]))]), ones], format="csr"
    )
    sums = np.concatenate(chunks.apply(lambda rows: (without_broken(rows) @ columns).toarray()).compute())
    if record is not None:
        check_totals(record, matrix, sums[:, -1], slots)
    return sums


def require_other_genes(adata: AnnData, slots: Slots) -> None:
    """Refuse to measure programs against the genes in no program, if those have been dropped."""
    params = slots.summary(adata)["params"]
    record = read_record(adata, slots)
    if record is None or record.genes is None:
        is_lacking = adata.n_vars < params.get("n_genes_tested", 0)
    else:
        lost = record.facts["sum"] - np.nansum(record.genes)
        others = np.nansum(record.genes[~_labelled(adata, slots)])
        is_lacking = record.has_lost_genes and lost > _NEGLIGIBLE * others
    if is_lacking and params["transform"] != "none":
        raise ValueError(
            f"Genes have been dropped since {slots.key!r} was fitted, and this test measures the programs "
            f"against all other genes. Use the object with all genes, {REFIT}"
        )


def read_members(adata: AnnData, slots: Slots, expression: Expression) -> Members:
    """Find the stored clusters in the expression, and refuse if programs have lost genes."""
    members = _present_members(adata, slots, expression)
    record = read_record(adata, slots)
    is_program = ~members.background
    n_fitted = slots.summary(adata)["clusters"]["n_genes"].to_numpy()[is_program].sum()
    n_lost = n_fitted - is_program[members_in_var(adata, slots).labels].sum()
    if n_lost > 0 and (record is None or record.has_lost_genes):
        raise ValueError(
            f"The programs of {slots.key!r} have changed since the fit: {n_lost:,} of their genes were "
            f"dropped. Use the object with all genes, score the rest with `srgmm.tl.project`, {REFIT}"
        )
    return members


def _present_members(adata: AnnData, slots: Slots, expression: Expression) -> Members:
    """Find the genes that the clusters still have. Those that a projection did not score have none."""
    members = members_among(expression.readable, members_in_var(adata, slots))
    return members.among((is_scored(adata, slots) | members.background)[members.labels])


def read_programs(adata: AnnData, slots: Slots, expression: Expression) -> tuple[Members, list[str]]:
    """Return the stored clusters, and the labels of those that are not the background."""
    members = read_members(adata, slots, expression)
    if not len(members.programs):
        raise ValueError(f"{slots.key!r} has no program, only a background, so there is nothing to test.")
    return members, [slots.clusters(adata)[k] for k in members.programs]

"""Which genes could have got a label, and how abundant they were. An enrichment test allows for both."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._engine.compute.threads import Threads

from ..columns import gene_labels
from ..design.covariates import Sections, read_design
from ..expression.values import read_expression
from .inputs import fitted_expression
from .record import read_record

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats

    from .slots import Slots


def read_tested(adata: AnnData, slots: Slots) -> Bools | None:
    """Mark the genes that could have got a label, if the labels are from a fit that tested every gene."""
    if not slots.has_fit(adata) or slots.summary(adata)["params"].get("n_top_genes") != "auto":
        return None
    if slots.abundance in adata.var:
        return adata.var[slots.abundance].notna().to_numpy()
    return np.count_nonzero(adata.varm[slots.loadings], axis=1) > 0 if slots.loadings in adata.varm else None


def read_abundance(adata: AnnData, slots: Slots) -> Floats:
    """Return each gene's abundance as the fit found it, or else read it from the expression."""
    if slots.has_fit(adata) and slots.abundance in adata.var:
        return adata.var[slots.abundance].to_numpy(dtype=np.float64, na_value=np.nan)
    record = read_record(adata, slots) if slots.has_fit(adata) else None
    is_placed = np.ones(adata.n_obs, dtype=bool) if record is None else np.isfinite(record.totals)
    whole = Sections(np.where(is_placed, 0, -1), [""])
    if record is not None and slots.summary(adata)["params"]["transform"] != "none":
        return fitted_expression(adata, slots, whole, Threads()).abundance
    return read_expression(
        adata,
        read_design(adata, whole),
        layer=slots.summary(adata)["params"].get("layer") if slots.has_fit(adata) else None,
        transform="auto",
        mask_var=gene_labels(adata, slots.key).notna().to_numpy(),
        n_top_genes=None,
    ).abundance

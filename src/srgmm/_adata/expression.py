"""Choose the genes, the spots and the transform that an analysis sees."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import TYPE_CHECKING, Any, Final

import numpy as np
import pandas as pd

from srgmm._engine.compute.memory import require_memory
from srgmm._engine.compute.threads import Threads
from srgmm._engine.counts.deviance import deviance_residuals
from srgmm._logging import examples, info, warn
from srgmm._options import check_choice, check_integer

from .coordinates import read_sections
from .matrix import get_matrix, read_chunks
from .slots import HIGHLY_DEVIANT
from .survey import Survey, survey

if TYPE_CHECKING:
    from anndata import AnnData
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

    from srgmm._engine.compute.arrays import Bools, Floats, Ints
    from srgmm._engine.compute.chunks import Chunks


class Unset(Enum):
    """The type of an option that was not given, where `None` has a meaning of its own."""

    UNSET = 0

    def __repr__(self) -> str:
        return "unset"


UNSET: Final = Unset.UNSET


@dataclass(frozen=True)
class Expression:
    """The values of some genes at some spots, transformed when they are read."""

    spots: Ints  # positions in `obs`
    genes: Ints  # positions in `var`
    transform: str | None
    mask_column: str | None  # the column of `var` that chose the genes
    values: Chunks  # dense, (spots, genes)

    def to_dense(self) -> Floats:
        """Read all values."""
        return to_dense(self.values, "Use fewer genes or spots.")


def to_dense(values: Chunks, way_out: str) -> Floats:
    """Read all values, if they fit in memory."""
    job = f"A dense matrix of {values.n_rows:,} spots and {values.n_columns:,} genes"
    require_memory(8 * values.n_rows * values.n_columns, job, way_out)
    return values.to_dense()


def survey_counts(adata: AnnData, layer: str | None, library_key: str | None) -> tuple[Chunks, Survey, Ints]:
    """Survey a matrix that has to be raw counts. Also returns each spot's section."""
    sections, _ = read_sections(adata, library_key, np.ones(adata.n_obs, dtype=bool))
    chunks = read_chunks(get_matrix(adata, layer), Threads())
    facts = survey(chunks, sections)
    facts.require_counts(adata)
    return chunks, facts, sections


def read_expression(
    adata: AnnData,
    sections: Ints,
    *,
    layer: str | None,
    transform: str | None,
    mask_var: ArrayLike | str | Unset | None,
    n_top_genes: int | None,
    threads: Threads | None = None,
    client: Any = None,
) -> Expression:
    """Resolve the options of `tl.srgmm` that concern the expression, and log what they came to."""
    check_choice("transform", transform, ("auto", "deviance", None))
    mask, column = _read_mask(adata, mask_var)
    chunks = read_chunks(get_matrix(adata, layer), threads or Threads(), client)
    facts = survey(chunks, sections)

    if transform == "auto":
        transform = "deviance" if facts.is_counts else None
    if transform == "deviance":
        facts.require_counts(adata, ", or pass `transform=None` to use the values as they are")
    facts.require_finite(adata, True if mask is None else mask)
    source = "`X`" if layer is None else f"the layer {layer!r}"
    info(f"using deviance residuals of the counts in {source}" if transform else f"using {source} as it is")

    genes = _choose_genes(adata, facts, mask, column, n_top_genes)
    if (empty := ~facts.used & (sections >= 0)).any():
        warn(
            f"{empty.sum():,} spots have no counts ({examples(adata.obs_names[empty])}). They are left out, "
            "and get NaN. `scanpy.pp.filter_cells(adata, min_counts=1)` removes them."
        )
    values = select(chunks, facts, sections, facts.used, genes, residuals=transform == "deviance")
    return Expression(np.flatnonzero(facts.used), genes, transform, column, values)


def select(
    chunks: Chunks, facts: Survey, sections: Ints, spots: Bools, genes: Ints, *, residuals: bool
) -> Chunks:
    """Narrow the chunks to some spots and genes, and make them dense."""
    densify = partial(_densify, genes=genes, shares=facts.shares[:, genes] if residuals else None)
    bounds = np.concatenate([[0], np.cumsum(spots)])[chunks.bounds]
    return replace(chunks.apply(densify, spots, facts.totals, sections), bounds=bounds, n_columns=len(genes))


def _densify(
    rows: csr_array, used: Bools, totals: Floats, sections: Ints, *, genes: Ints, shares: Floats | None
) -> Floats:
    rows = rows[used][:, genes]
    return (
        rows.toarray() if shares is None else deviance_residuals(rows, totals[used], sections[used], shares)
    )


def top_genes(scores: Floats, eligible: Bools, names: pd.Index, n_top: int | None) -> Bools:
    """Mark the `n_top` eligible genes with the highest scores. Ties go by name, not by gene order."""
    if n_top is not None:
        check_integer("n_top_genes", n_top)
    ranking = np.lexsort((np.asarray(names, dtype=str), -scores.astype(np.float32)))
    chosen = np.zeros(len(scores), dtype=bool)
    chosen[ranking[eligible[ranking]][:n_top]] = True
    return chosen


def _read_mask(adata: AnnData, mask_var: Any) -> tuple[Bools | None, str | None]:
    if mask_var is UNSET:
        mask_var = next((name for name in (HIGHLY_DEVIANT, "highly_variable") if name in adata.var), None)
    if mask_var is None:
        return None, None
    column = mask_var if isinstance(mask_var, str) else None
    if column is not None and column not in adata.var:
        raise KeyError(f"`mask_var` is {column!r}, but the columns of `var` are {examples(adata.var, 20)}.")
    mask = np.asarray(mask_var if column is None else adata.var[column])
    name = "`mask_var`" if column is None else f"`var[{column!r}]`"
    if mask.shape != (adata.n_vars,) or pd.api.types.infer_dtype(mask, skipna=False) != "boolean":
        raise ValueError(
            f"{name} must hold True or False for each of the {adata.n_vars:,} genes. "
            "To choose genes by name, pass `mask_var=adata.var_names.isin(names)`."
        )
    if not mask.any():
        raise ValueError(f"{name} is empty: it selects no genes. Select some, or pass `mask_var=None`.")
    return mask.astype(bool), column


def _choose_genes(
    adata: AnnData, facts: Survey, mask: Bools | None, column: str | None, n_top: int | None
) -> Ints:
    if (flat := ~facts.varies if mask is None else mask & ~facts.varies).any():
        info(f"leaving out {flat.sum():,} all-zero or constant genes ({examples(adata.var_names[flat])})")
    if mask is None:
        measure, scores = ("deviance", facts.deviance) if facts.is_counts else ("variance", facts.variance)
        chosen = top_genes(scores, facts.varies, adata.var_names, n_top)
        origin = f"with the highest {measure}"
        if (passed_over := facts.varies & ~chosen).any() and scores[passed_over].max() > 0.999 * scores.max():
            warn(
                f"The genes have about the same {measure}, as after scaling, so the choice of the top "
                f"{n_top} is arbitrary. Run `scanpy.pp.highly_variable_genes` first, or pass `mask_var`."
            )
    else:
        chosen, origin = mask & facts.varies, "in `mask_var`" if column is None else f"in `var[{column!r}]`"
    if not chosen.any():
        raise ValueError(
            "All of the genes are zero or constant across the spots. Check `layer` and `mask_var`."
        )
    info(f"using the {chosen.sum():,} genes {origin}")
    return np.flatnonzero(chosen)

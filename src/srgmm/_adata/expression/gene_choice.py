"""Choose the genes that get a label."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from numbers import Integral
from typing import TYPE_CHECKING, Any, Final

import numpy as np
import pandas as pd

from srgmm._logging import examples, info
from srgmm._options import check_integer

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats, Ints

    from .survey import Survey

HIGHLY_DEVIANT = "highly_deviant"
USUAL_N_TOP = 500  # as in the paper
_TRUE = ["true", "t", "yes", "y", "1", "1.0"]
_FALSE = ["false", "f", "no", "n", "0", "0.0", "", "nan", "na", "<na>", "none"]


class Unset(Enum):
    """The type of an option that was not given, where `None` has a meaning of its own."""

    UNSET = 0

    def __repr__(self) -> str:
        return "unset"


UNSET: Final = Unset.UNSET


@dataclass(frozen=True)
class GeneChoice:
    """Some genes, and why those."""

    genes: Ints  # positions in `var`
    mask_column: str | None  # the column of `var` that chose them
    is_default: bool  # whether nothing that the user gave did
    origin: str
    caveat: str | None

    def describe(self) -> str:
        """Say which genes they are."""
        return f"the {len(self.genes):,} genes {self.origin}"


def top_genes(scores: Floats, eligible: Bools, names: pd.Index, n_top: int | None) -> Bools:
    """Mark the `n_top` eligible genes with the highest scores. Ties go by name, not by gene order."""
    if n_top is not None:
        check_integer("n_top_genes", n_top)
    ranking = np.lexsort((np.asarray(names, dtype=str), -scores.astype(np.float32)))
    chosen = np.zeros(len(scores), dtype=bool)
    chosen[ranking[eligible[ranking]][:n_top]] = True
    return chosen


def read_mask(adata: AnnData, mask_var: Any) -> tuple[Bools | None, str | None]:
    """Return the mask, if there is one, and the column of `var` that it is."""
    if mask_var is UNSET:
        mask_var = next((name for name in (HIGHLY_DEVIANT, "highly_variable") if name in adata.var), None)
    if mask_var is None:
        return None, None
    column = mask_var if isinstance(mask_var, str) else None
    if column is not None and column not in adata.var:
        raise KeyError(f"`mask_var` is {column!r}, but the columns of `var` are {examples(adata.var, 20)}.")
    mask = _flags(mask_var if column is None else adata.var[column])
    name = "`mask_var`" if column is None else f"`var[{column!r}]`"
    if mask is None or mask.shape != (adata.n_vars,):
        raise ValueError(
            f"{name} must hold True or False for each of the {adata.n_vars:,} genes. "
            "To choose genes by name, pass `mask_var=adata.var_names.isin(names)`."
        )
    if not mask.any():
        raise ValueError(f"{name} is empty: it selects no genes. Select some, or pass `mask_var=None`.")
    return mask, column


def _flags(given: Any) -> Bools | None:
    """Read truth values as merges and other programs leave them. A gap is False."""
    values = np.asarray(given, dtype=object)
    if values.ndim != 1:
        return None
    words = np.array(["" if pd.isna(value) is True else str(value).strip().lower() for value in values])
    is_true = np.isin(words, _TRUE)
    return is_true if (is_true | np.isin(words, _FALSE)).all() else None


def choose_genes(
    adata: AnnData,
    facts: Survey,
    mask: Bools | None,
    column: str | None,
    n_top: int | str | None,
    *,
    left_out: Bools,
) -> GeneChoice:
    """Take the genes of the mask or else the top ones, as far as they vary."""
    if isinstance(n_top, str) and n_top != "auto":
        raise ValueError(f"`n_top_genes` must be 'auto', an integer or None, not {n_top!r}.")
    if (flat := ~facts.varies & (~left_out if mask is None else mask)).any():
        info(f"leaving out {flat.sum():,} all-zero or constant genes ({examples(adata.var_names[flat])})")
    caveat, count = None, USUAL_N_TOP if isinstance(n_top, str) else n_top
    if mask is None:
        measure, scores = ("deviance", facts.deviance) if facts.is_counts else ("variance", facts.variance)
        chosen = top_genes(scores, facts.varies, adata.var_names, count)
        origin = f"with the highest {measure}"
        if (passed_over := facts.varies & ~chosen).any() and scores[passed_over].max() > 0.999 * scores.max():
            caveat = (
                f"The genes have about the same {measure}, as after scaling, so the choice of the top "
                f"{count} is arbitrary. Run `scanpy.pp.highly_variable_genes` first, or pass `mask_var`."
            )
    else:
        chosen, origin = mask & facts.varies, "in `mask_var`" if column is None else f"in `var[{column!r}]`"
        if isinstance(n_top, Integral) and check_integer("n_top_genes", n_top) != mask.sum():
            caveat = (
                f"`n_top_genes={n_top}` has no effect, since the genes {origin} are used. Pass "
                "`mask_var=None` to choose by `n_top_genes`."
            )
    if not chosen.any():
        raise ValueError(
            "All of the genes are zero or constant across the spots. Check `layer` and `mask_var`."
        )
    return GeneChoice(np.flatnonzero(chosen), column, mask is None and n_top == "auto", origin, caveat)

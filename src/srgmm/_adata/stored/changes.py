"""Compare the data with the record of a fit's input, and refuse what has changed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._logging import examples

from ..design.covariates import is_constant_within, is_number
from .lengths import COVARIATES, POSITION, SAME_UNIT, SECTION, measure_stretch, probes
from .record import as_numbers

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats, Ints

    from ..expression.matrix_choice import MatrixChoice
    from ..expression.survey import Survey
    from ..positions.layout import Layout
    from .record import Record
    from .slots import Slots

REFIT = "or fit again with `srgmm.tl.srgmm`."
_N_PROBES = 4096
_PRECISION = 1e-3  # half precision stays within it
_MOST_MISREAD = 0.25  # counts behind normalised values are misread in spots that have no single count


def check_layout(record: Record, layout: Layout, slots: Slots) -> None:
    """Refuse other sections, and positions that were more than moved, turned, mirrored or converted."""
    rows = probes(len(layout.sections), _N_PROBES)
    rows = rows[(layout.sections[rows] >= 0) & np.isfinite(record.totals[rows])]
    recorded = record.spots[rows]
    if layout.library_key is not None and not _are_same_groups(recorded[:, SECTION], layout.sections[rows]):
        raise ValueError(
            f"The sections in obs[{layout.library_key!r}] were joined, divided or exchanged since "
            f"{slots.key!r} was fitted. Put the column back, {REFIT}"
        )
    stretch = measure_stretch(recorded, layout.coordinates[rows])
    if stretch is None or abs(stretch / record.facts["stretch"] - 1) > 2 * SAME_UNIT:
        raise ValueError(
            f"The distances between spots have changed since {slots.key!r} was fitted, in {layout.origin}. "
            f"Put back the coordinates, which are kept in `obsm[{slots.input!r}][:, {POSITION.start}:"
            f"{POSITION.start + layout.coordinates.shape[1]}]`, {REFIT}"
        )


def check_covariates(record: Record, adata: AnnData, names: list[str], slots: Slots) -> None:
    """Refuse covariates that would remove something else than they did."""
    rows = probes(adata.n_obs, _N_PROBES)
    rows = rows[np.isfinite(record.totals[rows])]
    sections = pd.factorize(record.spots[rows, SECTION])[0]
    for place, name in enumerate(names, COVARIATES):
        column = adata.obs[name].iloc[rows]
        then = record.spots[rows, place]
        now = as_numbers(column)
        is_idle = all(is_constant_within(pd.Series(values), sections) for values in (then, now))
        is_same = _are_collinear if is_number(column) else _are_same_groups
        if not is_idle and not is_same(then, now):
            raise ValueError(
                f"The covariate obs[{name!r}] has changed since {slots.key!r} was fitted. Put the column "
                f"back, {REFIT}"
            )


def seems_fitted(record: Record, matrix: MatrixChoice) -> bool:
    """Tell from a few spots whether a matrix can be the one that the fit read."""
    spots, totals = matrix.source.sampled_totals(as_counts=matrix.as_counts)
    is_changed = _changed_spots(record, matrix, totals, spots)
    return bool(is_changed.sum() <= _MOST_MISREAD * len(spots))


def check_totals(record: Record, matrix: MatrixChoice, totals: Floats, slots: Slots) -> None:
    """Refuse a matrix in which spots have other totals than they had."""
    sections = matrix.source.sections.codes
    spots = np.flatnonzero(sections >= 0)
    is_changed = _changed_spots(record, matrix, totals[spots], spots)
    allowed = 0 if _is_exact(record, matrix) else np.ceil(_MOST_MISREAD * np.bincount(sections[spots]))
    if (np.bincount(sections[spots], is_changed) > allowed).any():
        raise changed_values(slots, f"{is_changed.sum():,} spots have other totals in {matrix.source.name}")


def check_genes(record: Record, matrix: MatrixChoice, facts: Survey, adata: AnnData, slots: Slots) -> None:
    """Refuse a matrix in which genes have other sums than they had, if all spots are there to tell."""
    if record.genes is None or not record.is_of(facts.used):
        return
    then = np.nan_to_num(record.genes)
    errors = np.abs(facts.sums.sum(axis=0) - then)
    spreads = np.sqrt(facts.n_seen * np.abs(facts.variance))
    is_changed = errors > _PRECISION * (np.abs(then) + spreads)
    allowed = 0 if _is_exact(record, matrix) else _MOST_MISREAD * then.sum()
    if errors[is_changed].sum() > allowed:
        names = examples(adata.var_names[is_changed], 3)
        raise changed_values(slots, f"the genes {names} have other sums in {matrix.source.name}")


def changed_values(slots: Slots, evidence: str) -> ValueError:
    """Return the error for an expression that is not that of the fit."""
    return ValueError(
        f"The expression has changed since {slots.key!r} was fitted: {evidence}. Put the values that were "
        f"fitted back in `X` or in a layer, {REFIT}"
    )


def _is_exact(record: Record, matrix: MatrixChoice) -> bool:
    """Tell whether the values are read as they stand, both now and by the fit."""
    return not (matrix.as_counts and (matrix.source.form.hides_counts or record.facts["counts_inferred"]))


def _changed_spots(record: Record, matrix: MatrixChoice, totals: Floats, spots: Ints) -> Bools:
    then = record.totals[spots]
    if record.has_lost_genes:  # which can only lower counts, and says nothing of other values
        return matrix.as_counts & (totals > then * (1 + _PRECISION))
    floor = 0 if matrix.as_counts else matrix.source.typical_norm
    return np.abs(totals - then) > _PRECISION * (np.abs(then) + floor)


def _are_same_groups(first: np.ndarray, second: np.ndarray) -> bool:
    pairs = pd.DataFrame({"first": first, "second": second}).dropna().drop_duplicates()
    return bool((pairs.nunique() == len(pairs)).all())


def _are_collinear(first: Floats, second: Floats) -> bool:
    known = np.isfinite(first + second)
    x = first[known] - first[known].mean()
    y = second[known] - second[known].mean()
    return bool((x @ y) ** 2 > (1 - _PRECISION) * (x @ x) * (y @ y))

"""The scores and the levels of a stored fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._engine.compute.threads import available_cores, use_threads

from ..design.covariates import Sections
from .inputs import fitted_expression, fitted_layout, fitted_totals, read_members
from .record import read_record
from .writing import spread

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats, Ints

    from ..container import Data
    from .slots import Slots


def read_maps(data: Data, adata: AnnData, slots: Slots, scale: str) -> np.ndarray:
    """Return ``(spots, K)``, on the `scale` of `get.scores`. If they are not stored, read the expression."""
    read_record(adata, slots)
    if (slot := slots.levels if scale == "level" else slots.scores) in adata.obsm:
        return np.asarray(adata.obsm[slot])
    from srgmm._engine.scales.reading import read_scales
    from srgmm._engine.study.projection import project

    layout = fitted_layout(data, adata, slots)
    with use_threads(available_cores()) as threads:
        expression = fitted_expression(adata, slots, Sections.of(layout), threads)
        spots = expression.spots
        reading = read_scales(expression.residuals, layout.points[spots], layout.sections[spots])
        maps = project(reading, read_members(adata, slots, expression)).maps
    return (
        spread(maps.levels, spots, adata.n_obs)
        if scale == "level"
        else spread(maps.scores, spots, adata.n_obs, 0)
    )


def spot_weights(data: Data, adata: AnnData, slots: Slots) -> Floats:
    """Return each spot's weight in the level of a group: its counts, or 1 if other values were read."""
    if slots.summary(adata)["params"].get("transform") == "none":
        return np.ones(adata.n_obs)
    if (record := read_record(adata, slots)) is not None:
        return np.nan_to_num(record.totals)
    sections = Sections.of(fitted_layout(data, adata, slots))
    with use_threads(available_cores()) as threads:
        return fitted_totals(adata, slots, sections, threads)


def mean_levels(levels: Floats, weights: Floats, groups: Ints, n_groups: int) -> Floats:
    """Return each group's weighted mean of the levels that are known, or NaN."""
    totals = np.bincount(groups, weights * ~np.isnan(levels), n_groups)
    sums = np.bincount(groups, weights * np.nan_to_num(levels), n_groups)
    return sums / np.where(totals > 0, totals, np.nan)

"""Keep a fit's lengths in the unit of the coordinates, if those are converted after the fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..container import loaded

if TYPE_CHECKING:
    from collections.abc import Mapping

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats, Ints

# The columns of the record of the spots. The covariates take one each.
STAMP, SECTION, TOTAL, POSITION, COVARIATES = 0, 1, 2, slice(3, 6), 6

_N_PROBES = 256
_ROUNDING = 0.02  # of a typical distance; rounding the coordinates changes none by more
SAME_UNIT = 5e-3


def probes(n_spots: int, most: int) -> Ints:
    """Choose some spots, evenly."""
    return np.linspace(0, n_spots - 1, min(n_spots, most)).astype(np.int64)


def measure_stretch(recorded: Floats, coordinates: Floats) -> float | None:
    """Return the one factor by which distances within sections have changed, or None if there is none.

    It is NaN if no two spots of a section are there to tell.
    """
    order = np.argsort(recorded[:, SECTION], kind="stable")
    then = np.linalg.norm(np.diff(recorded[order, POSITION], axis=0), axis=1)
    now = np.linalg.norm(np.diff(coordinates[order], axis=0), axis=1)
    is_pair = (np.diff(recorded[order, SECTION]) == 0) & np.isfinite(then + now)
    then = then[is_pair]
    now = now[is_pair]
    if not then.any():
        return np.nan
    stretch = float(now.sum() / then.sum())
    is_similar = stretch > 0 and np.abs(now - stretch * then).max() <= _ROUNDING * now.max()
    return stretch if is_similar else None


def in_present_unit(summary: Mapping[str, Any], adata: AnnData, slot: str) -> Mapping[str, Any]:
    """Convert a summary. It says which stretch its lengths have, so it can be stored again."""
    facts = summary.get("input")
    stretch = None if facts is None else _present_stretch(adata, slot, facts)
    if facts is None or stretch is None or not abs(stretch / facts["stretch"] - 1) > SAME_UNIT:
        return summary
    factor = stretch / facts["stretch"]
    clusters = summary["clusters"]
    params = summary["params"]
    scales = {name: params[name] / factor for name in {"microns_per_unit", "microns_of_sections"} & {*params}}
    converted = {
        **summary,
        "clusters": clusters.assign(**clusters.filter(regex="^range(_low|_high)?$") * factor),
        "params": {**params, **scales},
        "input": {**facts, "stretch": stretch},
    }
    if (curves := summary.get("correlogram")) is not None:
        converted["correlogram"] = curves.assign(distance=curves["distance"] * factor)
    return converted


def _present_stretch(adata: AnnData, slot: str, facts: Mapping[str, Any]) -> float | None:
    arrays = (adata._adata_ref if adata.is_view else adata).obsm  # a view would copy them whole
    if slot not in arrays or facts["positions_key"] not in arrays:
        return None
    recorded = arrays[slot]
    positions = arrays[facts["positions_key"]]
    rows = probes(recorded.shape[0], _N_PROBES)
    recorded = np.asarray(loaded(recorded[rows]))
    is_own = recorded[:, STAMP] == facts["stamp"]
    try:
        coordinates = np.asarray(loaded(getattr(positions, "iloc", positions)[rows]), dtype=np.float64)
        return measure_stretch(recorded[is_own], coordinates[is_own])
    except (TypeError, ValueError, NotImplementedError):  # whatever reads them as positions says why
        return None

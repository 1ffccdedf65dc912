"""Find the AnnData in what the user passed."""

from __future__ import annotations

import math
import re
import sys
from copy import deepcopy
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
from anndata import AnnData

from srgmm._logging import announce, examples

if TYPE_CHECKING:
    from spatialdata import SpatialData

Data: TypeAlias = "AnnData | SpatialData"


def get_table(data: Data, table_key: str | None, key: str | None = None) -> AnnData:
    """Return `data` if it is an AnnData, else its table. Tables with a result under `key` come first."""
    if isinstance(data, AnnData):
        if table_key is not None:
            raise ValueError("`table_key` names a table of a SpatialData. Leave it out for an AnnData.")
        return _with_frames(data)
    # Whoever holds a SpatialData has imported the package, which takes seconds.
    spatialdata = sys.modules.get("spatialdata")
    if spatialdata is None or not isinstance(data, spatialdata.SpatialData):
        raise TypeError(f"Expected an AnnData or a SpatialData, not {type(data).__name__}.")
    names = list(data.tables)
    if not names:
        raise ValueError("The SpatialData has no table. Add the expression as one: `sdata['table'] = ...`.")
    if table_key is not None:
        if table_key not in names:
            raise KeyError(
                f"There is no table {table_key!r}. Set `table_key` to one of {examples(names, 20)}."
            )
        return data.tables[table_key]
    fitted = [name for name in names if isinstance(key, str) and key in data.tables[name].var]
    candidates = fitted or names
    chosen = candidates[0] if len(candidates) == 1 else _usual_bins(candidates)
    if chosen is None:
        which = f" with results under {key!r}" * bool(fitted)
        raise ValueError(
            f"The SpatialData has the tables {examples(candidates, 20)}{which}. Choose one with `table_key`."
        )
    if len(names) > 1:
        announce(
            f"srgmm uses the table {chosen!r}. `table_key` chooses another.", unexpected=len(fitted) != 1
        )
    return data.tables[chosen]


def _usual_bins(names: list[str]) -> str | None:
    """Choose among the tables of Visium HD: the bins nearest the 8 µm that its makers advise."""
    sizes = {name: int(found[1]) for name in names if (found := re.fullmatch(r"square_(\d+)um", name))}
    return min(sizes, key=lambda name: abs(math.log(sizes[name] / 8)), default=None)


def _with_frames(adata: AnnData) -> AnnData:
    """Load `obs`, `var` and the tables of results, if they are lazy. The matrices stay on disk."""
    for name in ("obs", "var"):
        if not isinstance(frame := getattr(adata, name), pd.DataFrame):
            if adata.is_view:
                adata._init_as_actual(adata.copy())
            setattr(adata, name, frame.to_memory())
            adata.uns = {key: _load_result(entry) for key, entry in adata.uns.items()}
    return adata


def _load_result(entry: Any, *, is_ours: bool = False) -> Any:
    """Load tables, and the arrays of a result. Others, such as images, can be large."""
    if isinstance(entry, dict):
        is_ours = is_ours or bool({"format_version", "labels_digest"} & entry.keys())
        return {key: _load_result(value, is_ours=is_ours) for key, value in entry.items()}
    if hasattr(entry, "to_memory") and hasattr(entry, "columns"):
        return entry.to_memory()
    return loaded(entry) if is_ours else entry


def loaded(array: Any) -> Any:
    """Return an array in memory, also from an object that was opened lazily."""
    return array.compute() if hasattr(array, "compute") else array


def check_writable(adata: AnnData, *, copy: bool) -> None:
    """Refuse, before the work is done, an object that could not take the results."""
    if adata.is_view and adata.isbacked and not copy:
        raise ValueError(
            "Results cannot be written to a view of a backed AnnData. Pass `copy=True`, or load the "
            "subset with `.to_memory()`."
        )


def writable(adata: AnnData, *, copy: bool) -> AnnData:
    """Return the object to write results to. A view stops being one, so that its parent is untouched."""
    check_writable(adata, copy=copy)
    if copy:
        return adata.to_memory(copy=True) if adata.isbacked else _copy(adata)
    if adata.is_view:
        adata._init_as_actual(adata.copy())
    return adata


def _copy(adata: AnnData) -> AnnData:
    """Copy, but share the matrices that stay on disk: they have no way to be copied, and are only read."""
    layers = {name: layer for name, layer in adata.layers.items() if name is not None}
    matrices = [adata.X, *layers.values(), None if adata.raw is None else adata.raw.X]
    if all(matrix is None or hasattr(matrix, "copy") for matrix in matrices):
        return adata.copy()

    def copy(value: Any) -> Any:
        return value.copy() if hasattr(value, "copy") else value

    slots = {name: getattr(adata, name) for name in ("obsm", "varm", "obsp", "varp")} | {"layers": layers}
    raw = adata.raw and {"X": copy(adata.raw.X), "var": adata.raw.var.copy(), "varm": dict(adata.raw.varm)}
    return AnnData(
        copy(adata.X),
        obs=adata.obs.copy(),
        var=adata.var.copy(),
        uns=deepcopy(adata.uns),
        raw=raw,
        **{name: {key: copy(value) for key, value in slot.items()} for name, slot in slots.items()},
    )

"""Find the positions on the slide, where those at hand are local to each field of view, as in CosMx."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from srgmm._text import plain_name

if TYPE_CHECKING:
    from collections.abc import Iterator

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats, Ints

    from .elements import Regions

_FIELD = re.compile(r"^(?:fov|fieldofview)(?:id|name|labels?|index|number)?$")
_N_CHECKED = 20  # fields


class Positions(NamedTuple):
    """Coordinates, the entry of ``obsm`` that they are if any, and what to call them."""

    coordinates: Floats
    key: str | None
    origin: str


def is_field_column(name: object) -> bool:
    """Tell whether a column of ``obs`` is named for fields of view."""
    return _FIELD.match(plain_name(name)) is not None


def field_column(adata: AnnData, regions: Regions | None) -> str | None:
    """Name the column that divides the spots into fields of view, or into a SpatialData's elements."""
    named = (column for column in adata.obs if is_field_column(column))
    return next(named, regions.column if regions is not None and len(regions.rows) > 1 else None)


def are_stacked(coordinates: Floats, fields: Ints) -> bool:
    """Tell whether the fields lie on top of each other, so that a typical one covers most of the whole."""
    groups = pd.DataFrame(coordinates[:, :2]).groupby(fields)
    areas = (groups.max() - groups.min()).prod(axis=1)
    whole = (groups.max().max() - groups.min().min()).prod()
    return bool(len(areas) > 1 and np.average(areas, weights=groups.size()) > 0.65 * whole)


def on_the_slide(adata: AnnData, regions: Regions | None, local: Floats, sections: Ints) -> Positions | None:
    """Return other positions, if `local` stacks the fields of a section and those lay them out."""
    if (column := field_column(adata, regions)) is None:
        return None
    spots = np.flatnonzero(sections == np.bincount(sections[sections >= 0]).argmax())
    fields = pd.factorize(adata.obs[column].iloc[spots])[0]
    if not are_stacked(local[spots], fields):
        return None
    for found in _candidates(adata, regions, local):
        wide = found.coordinates[spots]
        if (
            np.isfinite(wide).all()
            and not are_stacked(wide, fields)
            and _are_moved(local[spots], wide, fields)
        ):
            return found
    return None


def _candidates(adata: AnnData, regions: Regions | None, local: Floats) -> Iterator[Positions]:
    for key in sorted(adata.obsm):
        stored = adata.obsm[key]
        if len(getattr(stored, "shape", ())) == 2 and stored.shape[1] in (2, 3):
            values = np.asarray(stored)
            if values.dtype.kind in "uif":
                yield Positions(values.astype(np.float64), key, f"obsm[{key!r}]")
    columns = {plain_name(name): name for name in adata.obs if adata.obs[name].dtype.kind in "uif"}
    for name, x in columns.items():
        for y in (
            columns.get(f"{name[:i]}y{name[i + 1 :]}") for i, letter in enumerate(name) if letter == "x"
        ):
            if y is not None:
                values = adata.obs[[x, y]].to_numpy(dtype=np.float64, na_value=np.nan)
                yield Positions(values, None, f"obs[{x!r}] and obs[{y!r}]")
    if regions is not None and (moved := regions.transform(local)) is not None:
        yield Positions(moved, None, "the transformations of the table's elements")


def _are_moved(local: Floats, wide: Floats, fields: Ints) -> bool:
    """Tell whether each field is the same picture in both, as it would not be in an embedding."""
    sizes, checked = np.bincount(fields + 1)[1:], []
    for field in np.argsort(-sizes)[: min(_N_CHECKED, np.count_nonzero(sizes > 4))]:
        source, target = (
            points[fields == field] - points[fields == field].mean(axis=0) for points in (local, wide)
        )
        error = target - source @ np.linalg.lstsq(source, target, rcond=None)[0]
        checked.append(np.square(error).sum() < 0.01 * np.square(target).sum())
    return bool(checked) and all(checked)

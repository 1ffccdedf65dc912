"""The shapes, labels or points that a table of a SpatialData annotates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._logging import examples
from srgmm._text import plain_name

from .rasters import full_resolution, label_centroids

if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Iterator

    from anndata import AnnData
    from numpy.typing import NDArray
    from spatialdata import SpatialData

    from ..container import Data

_LEAST_MATCHED = 0.9  # of the cells have a shape


@dataclass(frozen=True)
class Regions:
    """The link from the rows of a table to the instances of its elements."""

    sdata: SpatialData
    column: str
    """The column of ``obs`` that names each row's element."""
    rows: dict[str, NDArray[np.intp]]
    """The rows that annotate each element."""
    instances: NDArray[Any]
    """Each row's id within its element."""
    obs: pd.DataFrame

    def centroids(self) -> NDArray[np.float64]:
        """Return each row's centroid, in a coordinate system that all elements share if there is one."""
        if absent := [name for name in self.rows if name not in self.sdata]:
            raise KeyError(
                f"The table has no coordinates in obsm, and annotates {examples(absent)}, which the "
                "SpatialData does not hold. Add the elements, or store the positions in obsm['spatial']."
            )
        systems = self.systems()
        coordinates = np.full((len(self.instances), 3), [np.nan, np.nan, 0.0])
        n_axes = 2
        for name, rows in self.rows.items():
            points = _centroids(self.sdata[name], systems[name])
            axes = [axis for axis in "xyz" if axis in points]
            n_axes = max(n_axes, len(axes))
            coordinates[rows, : len(axes)] = _match(points[axes], self.instances[rows], name)
        return np.ascontiguousarray(coordinates[:, :n_axes])

    def systems(self) -> dict[str, str]:
        """Return the coordinate system of each element's `centroids`."""
        shared = self._shared_systems()
        return {name: main_system(shared or self._systems(name)) for name in self.rows}

    def anchors(
        self, name: str, rows: NDArray[np.intp], is_of_use: Callable[[Any], object] = lambda _: True
    ) -> Iterator[tuple[Any, NDArray[np.float64]]]:
        """Yield elements that may show some rows of the region `name`, with their own x and y of each.

        A raster comes last, and only if it `is_of_use`, since it has to be read whole. Readers often store
        its cells as shapes too.
        """
        if name not in self.sdata:
            return
        element, instances = self.sdata[name], self.instances[rows]
        raster = full_resolution(element)
        if name in self.sdata.shapes:
            yield element, centers_of(element.geometry[~element.index.duplicated()].reindex(instances))
        for shapes in self.sdata.shapes.values() if raster is not None else []:
            if (geometries := self._same_cells(shapes, rows)) is not None:
                yield shapes, centers_of(geometries)
        if raster is not None and is_of_use(raster):
            yield raster, label_centroids(raster)[["x", "y"]].reindex(instances).to_numpy()

    def _same_cells(self, shapes: Any, rows: NDArray[np.intp]) -> Any:
        """Find some rows among other shapes: by any of their ids, or else by their places."""
        columns = [self.obs[name] for name in self.obs if plain_name(name).endswith("id")]
        for ids in (self.obs.index, *columns) if shapes.index.is_unique else ():
            if (shapes.index.get_indexer(own := ids.take(rows)) >= 0).mean() > _LEAST_MATCHED:
                return shapes.geometry.reindex(own)
        return shapes.geometry.iloc[rows] if len(shapes) == len(self.instances) else None

    def transform(self, points: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """Take points from the frame of each row's element to one that all share, if there is one."""
        if not all(name in self.sdata for name in self.rows) or not (shared := self._shared_systems()):
            return None
        moved = np.full(points.shape, np.nan)
        for name, rows in self.rows.items():
            moved[rows] = _apply(self.sdata[name], main_system(shared), points[rows])
        return moved

    def are_separate(self, coordinates: NDArray[np.float64]) -> bool:
        """Tell whether the elements share no coordinate system, or lie on top of each other."""
        if len(self.rows) < 2:
            return False
        if all(name in self.sdata for name in self.rows) and not self._shared_systems():
            return True
        planes = [pd.DataFrame(coordinates[rows, :2]) for rows in self.rows.values()]
        low, high = np.array([xy.min() for xy in planes]), np.array([xy.max() for xy in planes])
        sides = np.minimum(high[:, None], high) - np.maximum(low[:, None], low)
        overlap = sides.clip(min=0).prod(axis=2)
        area = overlap.diagonal()
        # Adjacent fields of view overlap a little.
        return bool(np.triu(overlap > 0.5 * np.minimum(area[:, None], area), k=1).any())

    def _systems(self, name: str) -> set[str]:
        from spatialdata.transformations import get_transformation

        return set(get_transformation(self.sdata[name], get_all=True))

    def _shared_systems(self) -> set[str]:
        return set.intersection(*map(self._systems, self.rows))


def annotated_regions(data: Data, adata: AnnData) -> Regions | None:
    """Return what `adata` annotates, if it is a table of the SpatialData `data` and annotates anything."""
    if data is adata or not adata.n_obs or not adata.uns.get("spatialdata_attrs"):
        return None
    from spatialdata.models import get_table_keys

    _, region_key, instance_key = get_table_keys(adata)
    rows = adata.obs.groupby(region_key, observed=True).indices
    return Regions(data, region_key, rows, adata.obs[instance_key].to_numpy(), adata.obs)


def main_system(systems: Collection[str]) -> str:
    """Choose among coordinate systems."""
    return "global" if "global" in systems else min(systems)


def affine(element: Any, system: str, n_axes: int = 2) -> NDArray[np.float64]:
    """Return the matrix that takes an element's ``(x, y, 1)`` or ``(x, y, z, 1)`` into `system`."""
    from spatialdata.transformations import get_transformation

    axes = tuple("xyz"[:n_axes])
    return get_transformation(element, system).to_affine_matrix(input_axes=axes, output_axes=axes)


def centers_of(geometries: Any) -> NDArray[np.float64]:
    centers = geometries.centroid
    return np.column_stack([centers.x, centers.y])


def _apply(element: Any, system: str, points: NDArray[np.float64]) -> NDArray[np.float64]:
    matrix = affine(element, system, points.shape[1])
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


def _centroids(element: Any, system: str) -> pd.DataFrame:
    from spatialdata import get_centroids

    if (raster := full_resolution(element)) is None:
        return get_centroids(element, coordinate_system=system).compute()
    points = label_centroids(raster)
    return pd.DataFrame(_apply(raster, system, points.to_numpy()), points.index, points.columns)


def _match(points: pd.DataFrame, instances: NDArray[Any], name: str) -> NDArray[np.float64]:
    """Look up `instances` in the index of `points`, with NaN for those that are absent."""
    if not points.index.is_unique:
        raise ValueError(
            f"The element {name!r} repeats instance ids, so the rows of the table cannot be matched to it. "
            "Give it a unique index, or store the positions in obsm['spatial']."
        )
    matched = points.reindex(instances).to_numpy(dtype=np.float64)
    if np.isnan(matched).all():
        raise ValueError(
            f"No instance id of the table ({examples(instances[:3])}, …) is in the element {name!r} "
            f"({examples(points.index[:3])}, …). Make their values and types agree, or store the positions "
            "in obsm['spatial']."
        )
    return matched

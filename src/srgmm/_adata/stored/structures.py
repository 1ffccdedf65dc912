"""Structures: two columns of ``obs``, and a table of their shapes in ``uns``. They outlive a refit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._logging import examples

from .display import ranked_genes

if TYPE_CHECKING:
    from collections.abc import Mapping

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats, Ints

    from ..positions.layout import Layout
    from .slots import Slots

AXES = ["x", "y", "z"]
_N_LEADING = 10
_MOVED = 0.02  # of a structure's diameter; rounding the coordinates moves its centre by less


def structure_keys(adata: AnnData) -> list[str]:
    """List the `key_added` of all structures."""
    return [key for key, entry in adata.uns.items() if _is_ours(entry)]


def _is_ours(entry: Any) -> bool:
    return hasattr(entry, "keys") and {"outlines", "genes"} <= set(entry.keys())


@dataclass(frozen=True)
class StructureSlots:
    """The labels in ``obs`` and the summary in ``uns`` are under `key` itself."""

    key: str

    @property
    def distance(self) -> str:
        """The column of ``obs`` with the signed distance to the nearest edge."""
        return f"{self.key}_distance"

    def check_free(self, adata: AnnData) -> None:
        """Refuse a key that would overwrite something other than structures."""
        if not isinstance(self.key, str) or not self.key or "/" in self.key:
            raise ValueError(f"`key_added` must be a name without '/', not {self.key!r}.")
        is_left_over = self.key in adata.obs and self.distance in adata.obs and self.key not in adata.uns
        is_taken = self.key in adata.uns or self.key in adata.obs or self.distance in adata.obs
        if is_taken and not is_left_over and not _is_ours(adata.uns.get(self.key)):
            raise ValueError(
                f"`obs` or `uns` holds something else under {self.key!r}. Choose another `key_added`."
            )

    def summary(self, adata: AnnData) -> Mapping[str, Any]:
        """Return ``uns[key]``: the table `outlines`, the `genes` that drew them, and what they are `of`."""
        if not _is_ours(adata.uns.get(self.key)) or not {self.key, self.distance} <= set(adata.obs):
            others = [key for key in structure_keys(adata) if key != self.key]
            way_out = (
                f"Pass one of structures={examples(others)}." if others else "Run `srgmm.tl.structures`."
            )
            raise KeyError(f"There are no structures under {self.key!r}. {way_out}")
        return adata.uns[self.key]

    def read(self, adata: AnnData, layout: Layout) -> tuple[pd.DataFrame, Ints]:
        """Return the structures that still have spots, and each spot's row among them, or -1.

        The centres of those that are whole must be where they were.
        """
        outlines = self.summary(adata)["outlines"]
        rows = outlines.index.get_indexer(adata.obs[self.key].astype(object))
        n_spots = np.bincount(rows + 1, minlength=len(outlines) + 1)[1:]
        is_foreign = (rows < 0) & adata.obs[self.key].notna().to_numpy()
        if is_foreign.any() or (n_spots > outlines["n_spots"]).any():
            raise self._outdated("Spots were added, or structures were renamed,")
        centres = centres_of(rows, layout.coordinates, len(outlines))
        shifts = np.abs(centres - outlines[AXES[: centres.shape[1]]].to_numpy()).max(axis=1, initial=0)
        is_whole, diameters = n_spots == outlines["n_spots"].to_numpy(), outlines["diameter"].to_numpy()
        if (shifts > _MOVED * diameters)[is_whole].any() or (
            n_spots.any() and (shifts > diameters)[n_spots > 0].all()
        ):
            raise self._outdated("The coordinates were changed")
        present = outlines.assign(n_spots=n_spots, cut_by_edge=outlines["cut_by_edge"] | ~is_whole)
        return present[n_spots > 0], np.append(np.cumsum(n_spots > 0) - 1, -1)[rows]

    def distances(self, adata: AnnData, layout: Layout) -> Floats:
        """Return the distances in the unit of ``layout.points``."""
        return adata.obs[self.distance].to_numpy(dtype=np.float64, na_value=np.nan) * layout.stretches

    def drawn_by(self, adata: AnnData, slots: Slots) -> list[str]:
        """Return the labels that the outlined programs have now: half of their leading genes drew."""
        drew = adata.var_names.isin(self.summary(adata)["genes"])
        leading = {label: genes[:_N_LEADING] for label, genes in ranked_genes(adata, slots).items()}
        return [label for label, genes in leading.items() if 2 * drew[genes].sum() >= len(genes) > 0]

    def _outdated(self, change: str) -> ValueError:
        return ValueError(
            f"{change} since the structures {self.key!r} were found. Rerun `srgmm.tl.structures`."
        )


def centres_of(labels: Ints, coordinates: Floats, n_structures: int) -> Floats:
    """Return the mean position of each structure's spots."""
    inside = labels >= 0
    means = pd.DataFrame(coordinates[inside]).groupby(labels[inside]).mean()
    return means.reindex(range(n_structures)).to_numpy(dtype=np.float64)

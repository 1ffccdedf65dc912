"""Find the programs whose maps follow the assay and not the tissue."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.design.covariates import Sections, crossed
from srgmm._adata.positions.fields_of_view import field_column
from srgmm._adata.stored.clusters import read_map
from srgmm._adata.stored.inputs import fitted_spots, fitted_totals
from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._engine.study import artifacts
from srgmm._genesets.identity.genes import Finding
from srgmm._logging import warn

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.positions.layout import Layout
    from srgmm._adata.stored.slots import Slots

_MOST_SPOTS = 50_000  # are enough to measure a share of variance
_MOST_OF_MAP = 0.6  # cell types that are rich or poor in RNA follow depth by up to 0.55
_CAUSES = {
    "Depth": "the spots' total counts",
    "Tissue edge": "the distance from the tissue's edge",
    "Field of view": "the fields of view",
}


def measure_artifacts(adata: AnnData, slots: Slots, layout: Layout, labels: list[str]) -> pd.DataFrame:
    """Return the share of each map's variance that each cause explains."""
    spots = np.flatnonzero(fitted_spots(adata, slots, layout))
    spots = np.sort(np.random.default_rng(0).permutation(spots)[:_MOST_SPOTS])
    if slots.scores in adata.obsm:
        maps = np.asarray(adata.obsm[slots.scores])[spots][:, list(map(slots.clusters(adata).index, labels))]
    else:
        maps = np.column_stack([read_map(adata, slots.mean(label))[spots] for label in labels])
    maps, points, sections = (
        np.nan_to_num(maps.astype(np.float64)),
        layout.points[spots],
        layout.sections[spots],
    )
    shares = {"Tissue edge": artifacts.by_edge(maps, points, sections)}
    if (column := field_column(adata, None)) is not None:
        fields = crossed(sections, pd.factorize(adata.obs[column].iloc[spots], use_na_sentinel=False)[0])
        shares["Field of view"] = artifacts.by_fields(maps, points, fields, sections)
    if slots.summary(adata)["params"]["transform"] != "none":
        try:
            with use_threads(available_cores()) as threads:
                totals = fitted_totals(adata, slots, Sections.of(layout), threads)
            shares["Depth"] = artifacts.by_depth(maps, totals[spots], sections)
        except (KeyError, ValueError) as error:
            warn(f"Without the counts, a program that only follows depth is not marked. {error.args[0]}")
    return pd.DataFrame(shares, index=labels)


def from_maps(adata: AnnData, slots: Slots, layout: Layout, labels: list[str]) -> dict[str, Finding]:
    """Return a finding for those of the programs whose map is mostly explained by one cause."""
    if not labels:
        return {}
    shares = measure_artifacts(adata, slots, layout, labels)
    return {
        label: Finding(cause, "technical", f"{own[cause]:.0%} of its map follows {_CAUSES[cause]}", "map")
        for label, own in shares.iterrows()
        if own[cause := own.idxmax()] >= _MOST_OF_MAP
    }

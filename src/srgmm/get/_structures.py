"""The structures, and what lies around them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.maps import mean_levels, read_maps, spot_weights
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.structures import AXES, StructureSlots
from srgmm._adata.stored.tables import read_tests

if TYPE_CHECKING:
    from srgmm._adata.container import Data


def structures(
    adata: Data, structures: str = "structures", *, key: str = "srgmm", table_key: str | None = None
) -> pd.DataFrame:
    """Return a row for each structure of :func:`srgmm.tl.structures`.

    Parameters
    ----------
    adata
        An AnnData or a SpatialData.
    structures
        Their `key_added`.
    key
        The `key_added` of the fit whose levels to add.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A table indexed by the categories of ``obs["structures"]``. It has the `section`, `n_spots`, the `area`
    (in three dimensions, the volume), the `diameter` of a disc or ball of that size, the centre `x`, `y` and
    perhaps `z`, and whether it is `cut_by_edge` of the tissue, or of a subset that was taken since. Lengths
    are in the unit of the coordinates. Then comes each program's level inside it, under the program's label.

    Examples
    --------
    >>> sg.tl.structures(adata, "0")
    >>> list(sg.get.structures(adata))
    ['section', 'n_spots', 'area', 'diameter', 'x', 'y', 'cut_by_edge', '0', '1', '2', '3']
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    outlines, rows = StructureSlots(structures).read(table, fitted_layout(adata, table, slots))
    levels, weights = read_maps(adata, table, slots, "level"), spot_weights(adata, table, slots)
    inside = np.flatnonzero(rows >= 0)
    means = {
        label: mean_levels(levels[inside, k], weights[inside], rows[inside], len(outlines))
        for k, label in enumerate(slots.clusters(table))
    }
    shapes = outlines.filter(["section", "n_spots", "area", "diameter", *AXES, "cut_by_edge"])
    return shapes.join(pd.DataFrame(means, index=shapes.index))


def by_distance(
    adata: Data,
    *,
    genes: bool = False,
    curves: bool = False,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return the result of :func:`srgmm.tl.by_distance`.

    Parameters
    ----------
    adata
        An AnnData or a SpatialData.
    genes
        Whether to return the genes instead of the programs.
    curves
        Whether to return a row for each distance instead of the tests.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A table indexed by label, or by gene. `peak` is the distance at which the level is highest, in the unit of
    the coordinates and negative inside. `fold` is the level there over the lowest, or for values other than
    counts their difference. `pval` and `pval_adj` test whether the level follows the distance; they are NaN
    for the programs and genes that drew the outlines.

    After `groupby`, those two test whether the groups' curves differ in shape, and the other test is in
    `trend_pval` and `trend_pval_adj`. Each group also has a `peak_…` and a `fold_…`.

    With `curves`, the columns are the `distance`, the `level` in counts per 10,000, and the ends `low` and
    `high` of its 95% interval; after `groupby`, also the `group`.

    Examples
    --------
    >>> sg.tl.structures(adata, "0")
    >>> sg.tl.by_distance(adata)
    >>> bool(sg.get.by_distance(adata).loc["0", "peak"] < 0)
    True
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    programs = read_tests(table, slots, slots.by_distance, "by_distance", None).astype({"cluster": object})
    details = table.uns[slots.by_distance_curves]
    tests = (
        details["genes"].astype({"gene": object}).set_index("gene")
        if genes
        else programs.set_index("cluster")
    )
    if not curves:
        return tests
    groups = list(table.uns[slots.params_of(slots.by_distance)].get("groups", []))
    n_genes = len(details["genes"])
    which = (slice(1 if groups else 0, None), slice(None), slice(n_genes) if genes else slice(n_genes, None))
    values = {name: np.asarray(details[name])[which].transpose(2, 0, 1) for name in ("level", "low", "high")}
    features, of_groups, zones = np.indices(values["level"].shape).reshape(3, -1)
    found = tests.filter(["name"]).iloc[features]
    if groups:
        found = found.assign(group=pd.Categorical.from_codes(of_groups, groups))
    distances = np.asarray(details["distances"])[zones]
    return found.assign(distance=distances, **{name: own.ravel() for name, own in values.items()})

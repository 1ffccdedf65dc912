"""Which of the user's cell types carry each program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from srgmm._adata.columns import obs_column, obs_groups
from srgmm._adata.design.covariates import Sections, is_constant_within, is_number
from srgmm._adata.stored.clusters import is_background, labels_and_weights
from srgmm._adata.stored.display import ranked_genes
from srgmm._adata.stored.inputs import fitted_spots, fitted_sums
from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._engine.study.artifacts import explained_by

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.positions.layout import Layout
    from srgmm._adata.stored.slots import Slots
    from srgmm._engine.compute.arrays import Floats, Ints

_MOST_TYPES = 500
_N_LEADING = 30
_LEAST_AGREEMENT = 0.05  # between two halves of a program; less cannot be told from none
_WORTH_NAMING = 0.1  # of a program's counts
# A program is what is left of a type if the types explain most of it, and it is this much higher in that one.
_MOSTLY, _MARKS_A_TYPE = 0.5, 2.0


def types_among(adata: AnnData, covariates: list[str], layout: Layout) -> str | None:
    """Name the fit's one covariate that groups the spots within a section, if it has just one."""
    found = [
        name
        for name in covariates
        if name in adata.obs
        and not is_number(adata.obs[name])
        and not is_constant_within(adata.obs[name], layout.sections)
    ]
    return found[0] if len(found) == 1 else None


def read_types(adata: AnnData, groupby: str) -> pd.Categorical:
    """Return the cell types, after checking that they are such."""
    column = obs_column(adata, groupby, "groupby")
    if not 2 <= (n_types := column.nunique()) <= min(_MOST_TYPES, adata.n_obs // 2):
        raise ValueError(
            f"`obs[{groupby!r}]` has {n_types:,} different values. Set `groupby` to a column with each "
            "cell's type."
        )
    return obs_groups(adata, groupby, "groupby")


def attribute(
    adata: AnnData, slots: Slots, layout: Layout, types: pd.Categorical, *, were_removed: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each program and type, and a summary for each cluster."""
    halves, totals = _read_halves(adata, slots, layout)
    cells, labels = (
        fitted_spots(adata, slots, layout) & (types.codes >= 0) & (totals > 0),
        slots.clusters(adata),
    )
    if not cells.any():
        raise ValueError("No cell of the fit has a type. Set `groupby` to a column with each cell's type.")
    types, halves, totals = types[cells].remove_unused_categories(), halves[:, cells], totals[cells]
    in_type = pd.DataFrame(halves.sum(axis=0)).groupby(types.codes).sum().to_numpy()
    shares = in_type / np.maximum(in_type.sum(axis=0), 1e-300)  # (types, clusters)
    usual = np.bincount(types.codes, totals)[:, None] / totals.sum()
    explained = _explained(types.codes, np.sqrt(halves / totals[:, None]))
    rows = {
        "cluster": np.repeat(labels, len(usual)),
        "cell_type": np.tile(types.categories, len(labels)),
        "share": shares.T.ravel(),
        "fold": (shares / usual).T.ravel(),
    }
    top = (shares - usual).argmax(axis=0)
    own, own_usual = shares[top, np.arange(len(labels))], usual[top, 0]
    is_marker = own * (1 - own_usual) > _MARKS_A_TYPE * own_usual * (1 - own)
    is_leftover = were_removed & is_marker & (explained >= _MOSTLY) & ~is_background(adata, slots)
    summary = {
        "cell_types": [_describe(pd.Series(column, types.categories)) for column in shares.T],
        "explained_by_types": explained,
        "leftover_of": np.where(is_leftover, types.categories[top], ""),
    }
    return (
        pd.DataFrame(rows).astype({"cluster": str, "cell_type": str}),
        pd.DataFrame(summary, index=labels).astype({"cell_types": object, "leftover_of": object}),
    )


def _read_halves(adata: AnnData, slots: Slots, layout: Layout) -> tuple[Floats, Floats]:
    """Return two sums ``(2, cells, clusters)`` of alternate leading genes, and each cell's depth."""
    leading = [genes[:_N_LEADING] for genes in ranked_genes(adata, slots).values()]
    genes, (labels, weights) = np.concatenate(leading), labels_and_weights(adata, slots)
    places = 2 * labels[genes] + np.concatenate([np.arange(len(own)) % 2 for own in leading])
    columns = sparse.csr_array((weights[genes], (genes, places)), shape=(adata.n_vars, 2 * len(leading)))
    with use_threads(available_cores()) as threads:
        sums = fitted_sums(adata, slots, Sections.of(layout), threads, columns)
    halves = np.moveaxis(sums[:, :-1].reshape(adata.n_obs, -1, 2), 2, 0)
    if slots.summary(adata)["params"]["transform"] == "none":
        return halves - np.minimum(halves.min(axis=1, keepdims=True), 0), np.ones(adata.n_obs)
    return halves, sums[:, -1]


def _explained(types: Ints, halves: Floats) -> Floats:
    """Return the share of variance between the types. Only what both halves share counts, and not noise."""
    centred = halves - halves.mean(axis=1, keepdims=True)
    first, second = centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-300)
    agreement = np.maximum((first * second).mean(axis=0), _LEAST_AGREEMENT)
    return np.minimum(explained_by(types, first + second) * (1 + agreement) / (2 * agreement), 1)


def _describe(shares: pd.Series) -> str:
    ranked = shares.sort_values(ascending=False, kind="stable")
    named = ranked.iloc[: max(1, np.count_nonzero(ranked >= _WORTH_NAMING))]
    return ", ".join(f"{name} {share:.0%}" for name, share in named.items() if share > 0)

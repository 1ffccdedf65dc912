"""The clusters of a stored fit: their genes and their maps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._engine.mixture.interface import gene_weights
from srgmm._engine.mixture.members import Members

from ..container import loaded

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats, Ints

    from .slots import Slots


def is_background(adata: AnnData, slots: Slots) -> Bools:
    """Mark the background among the clusters. Format 1 has none."""
    clusters = slots.summary(adata)["clusters"]
    return np.asarray(clusters.get("background", np.zeros(len(clusters))), dtype=bool)


def is_scored(adata: AnnData, slots: Slots) -> Bools:
    """Mark the clusters of which a projection found enough genes, or all those of a fit."""
    clusters = slots.summary(adata)["clusters"]
    return np.asarray(clusters.get("scored", np.ones(len(clusters))), dtype=bool)


def read_families(adata: AnnData, slots: Slots) -> dict[str, str]:
    """Return the family of each label. Up to format 3 there are none, and each cluster is its own."""
    clusters = slots.summary(adata)["clusters"]
    return dict(zip(map(str, clusters.index), map(str, clusters.get("family", clusters.index)), strict=True))


def has_shared_maps(adata: AnnData, slots: Slots) -> bool:
    """Tell whether the clusters were found as programs, whose genes have loadings. Format 1 has none."""
    params = slots.summary(adata)["params"]
    return params["cluster_by"] == "pattern" and slots.loadings in adata.varm and "gene_sets" not in params


def labels_and_weights(adata: AnnData, slots: Slots) -> tuple[Ints, Floats]:
    """Return each gene's cluster, or -1, and its weight in the cluster's score."""
    labels = slots.labels(adata).cat.codes.to_numpy()
    by_pattern = has_shared_maps(adata, slots)
    own = (
        np.asarray(adata.varm[slots.loadings])[np.arange(adata.n_vars), labels]
        if by_pattern
        else 0.0 * labels
    )
    if slots.reference_loading in adata.var:
        own = adata.var[slots.reference_loading].to_numpy()
    # Negative loadings all get the least weight. They keep their ranks, or the order of `var` would decide.
    ranking = 1 + np.minimum(own, 0) / 2
    return labels.astype(np.int64), gene_weights(own, by_pattern=by_pattern) * ranking


def members_in_var(adata: AnnData, slots: Slots) -> Members:
    """Return the clusters' genes as positions in ``var``. A gene of several sets is there once for each."""
    if slots.sets in adata.varm:
        genes, labels = np.nonzero(of_sets := np.asarray(loaded(adata.varm[slots.sets])))
        weights = of_sets[genes, labels]
    else:
        labels, weights = labels_and_weights(adata, slots)
        genes = np.flatnonzero(labels >= 0)
        labels, weights = labels[genes], weights[genes]
    return Members(genes, labels, weights, is_background(adata, slots), has_shared_maps(adata, slots))


def members_among(readable: Ints, in_var: Members) -> Members:
    """Express clusters in the columns of the residuals, which have a gene as often as the clusters do."""
    found = in_var.among(np.isin(in_var.genes, readable))
    repeats = np.arange(len(found.genes)) - np.searchsorted(found.genes, found.genes)
    return found._replace(genes=np.searchsorted(readable, found.genes) + repeats)


def read_map(adata: AnnData, column: str) -> Floats:
    """Return a column of ``obs`` that a fit wrote."""
    if column not in adata.obs:
        raise KeyError(f"obs[{column!r}] has been removed since the fit. Run `srgmm.tl.srgmm` again.")
    return adata.obs[column].to_numpy(dtype=np.float64, na_value=np.nan)

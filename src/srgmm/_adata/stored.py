"""Go back to the data of a stored fit, and read its clusters and its tables of tests."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._engine.mixture.interface import gene_weights
from srgmm._engine.study.programs import Members

from .coordinates import SPATIAL, read_layout
from .covariates import read_design
from .expression import read_expression
from .labels import choose, fingerprint, gene_labels, var_column
from .source import choose_matrix

if TYPE_CHECKING:
    from collections.abc import Iterable

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats, Ints
    from srgmm._engine.compute.threads import Threads

    from .container import Data
    from .expression import Expression
    from .layout import Layout
    from .slots import Slots


def fitted_layout(data: Data, adata: AnnData, slots: Slots) -> Layout:
    """Return the layout of the spots as the fit read it."""
    params = slots.summary(adata)["params"]
    was_derived = params.get("positions_replaced") and params["spatial_key"] == SPATIAL
    spatial_key = SPATIAL if was_derived else params["spatial_key"]
    return read_layout(data, adata, spatial_key=spatial_key, library_key=params.get("library_key"))


def fitted_expression(
    adata: AnnData, slots: Slots, pieces: Ints, threads: Threads, **options: Any
) -> Expression:
    """Read the values as the fit did, but centred within `pieces`. Spots whose piece is -1 are left out."""
    params = slots.summary(adata)["params"]
    return read_expression(
        adata,
        read_design(adata, pieces, options.pop("covariates", params.get("covariates"))),
        layer=params.get("layer"),
        transform=None if params["transform"] == "none" else "auto",
        mask_var=gene_labels(adata, slots.key).notna().to_numpy(),
        n_top_genes=None,
        threads=threads,
        **options,
    )


def fitted_totals(adata: AnnData, slots: Slots, threads: Threads) -> Floats:
    """Return each spot's total, of the counts that the fit read."""
    layer = slots.summary(adata)["params"].get("layer")
    mask = gene_labels(adata, slots.key).notna().to_numpy()
    matrix = choose_matrix(adata, layer=layer, transform="auto", mask=mask, undo=True)
    chunks = matrix.source.read(threads, None, as_counts=matrix.as_counts)
    return np.concatenate(chunks.apply(lambda rows: rows.sum(axis=1)).compute())


def is_background(adata: AnnData, slots: Slots) -> Bools:
    """Mark the background among the clusters. Format 1 has none."""
    clusters = slots.summary(adata)["clusters"]
    return np.asarray(clusters.get("background", np.zeros(len(clusters))), dtype=bool)


def labels_and_weights(adata: AnnData, slots: Slots) -> tuple[Ints, Floats]:
    """Return each gene's cluster, or -1, and its weight in the cluster's score."""
    labels = pd.Index(slots.clusters(adata)).get_indexer(var_column(adata, slots.key, "key").astype(object))
    by_pattern = slots.summary(adata)["params"]["cluster_by"] == "pattern" and slots.loadings in adata.varm
    own = (
        np.asarray(adata.varm[slots.loadings])[np.arange(adata.n_vars), labels]
        if by_pattern
        else 0.0 * labels
    )
    if slots.reference_loading in adata.var:
        own = adata.var[slots.reference_loading].to_numpy()
    return labels.astype(np.int64), gene_weights(own, by_pattern=by_pattern)


def members_among(readable: Ints, labels: Ints, weights: Floats, background: Bools) -> Members:
    """Express clusters in the columns of the residuals."""
    genes = np.flatnonzero(labels[readable] >= 0)
    return Members(genes, labels[readable[genes]], weights[readable[genes]], background)


def read_programs(adata: AnnData, slots: Slots, expression: Expression) -> tuple[Members, list[str]]:
    """Return the stored clusters, and the labels of those that are not the background."""
    members = members_among(
        expression.readable, *labels_and_weights(adata, slots), is_background(adata, slots)
    )
    if not len(members.programs):
        raise ValueError(f"{slots.key!r} has no program, only a background, so there is nothing to test.")
    return members, [slots.clusters(adata)[k] for k in members.programs]


def section_digests(layout: Layout, expression: Expression) -> list[str]:
    """Identify each section by its spots' totals, whatever it and they are called."""
    totals, sections = expression.facts.totals[expression.spots], layout.sections[expression.spots]
    parts = (
        np.sort(totals[sections == code]).astype(np.float32) for code in range(len(layout.section_names))
    )
    return [hashlib.sha256(part.tobytes()).hexdigest()[:16] for part in parts]


def write_tests(adata: AnnData, slots: Slots, name: str, tests: pd.DataFrame, params: dict[str, Any]) -> None:
    """Store a table of tests, with its options and a digest of the labels that it is about."""
    adata.uns[name] = tests
    params = {option: value for option, value in params.items() if value is not None}
    adata.uns[slots.params_of(name)] = params | {"labels_digest": fingerprint(gene_labels(adata, slots.key))}


def read_tests(
    adata: AnnData, slots: Slots, name: str, function: str, cluster: str | int | Iterable[str | int] | None
) -> pd.DataFrame:
    """Return the rows of some clusters, unless the table is missing or outdated. `function` writes it."""
    what, run = name.removeprefix(f"{slots.key}_"), f"`srgmm.tl.{function}(adata, key={slots.key!r})`"
    if name not in adata.uns or slots.params_of(name) not in adata.uns:
        raise KeyError(f"There is no {what} for {slots.key!r}. Run {run} first.")
    labels = gene_labels(adata, slots.key)
    if fingerprint(labels) != adata.uns[slots.params_of(name)]["labels_digest"]:
        raise ValueError(
            f"Genes were removed, renamed or relabelled since the {what} of {slots.key!r}. Rerun {run}."
        )
    tests = adata.uns[name]
    known = list(dict.fromkeys([*labels.cat.categories, *tests["cluster"]]))
    return tests[tests["cluster"].isin(choose(known, cluster, slots.key))].reset_index(drop=True)

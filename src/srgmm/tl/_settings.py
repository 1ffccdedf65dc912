"""Check the options of `tl.srgmm` that concern the model, and put them in the engine's terms."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._adata.labels import var_column
from srgmm._engine.limits import MAX_NEIGHBORS
from srgmm._engine.mixture.chain import Stopping
from srgmm._engine.mixture.interface import MAX_CLUSTERS, Hyperpriors, Settings
from srgmm._logging import examples
from srgmm._options import check_choice, check_integer, check_positive

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Ints

WEAK_PRIORS = Hyperpriors(100.0, 100.0, 1.0)


def check_settings(
    n_clusters: Any,
    flavor: str,
    cluster_by: str,
    min_cluster_size: int | None,
    max_neighbors: int,
    pool_size: Any,
    hyperpriors: Hyperpriors,
    n_init: int,
    max_iter: int,
    tol: float,
) -> Settings:
    """Check all that can be checked without the data."""
    check_choice("flavor", flavor, ("adaptive", "paper"))
    check_choice("cluster_by", cluster_by, ("auto", "pattern", "texture"))
    names = Hyperpriors._fields
    hyperpriors = Hyperpriors(*map(check_positive, names, hyperpriors))
    if hyperpriors.weight_concentration < 1:
        raise ValueError("`weight_concentration` must be at least 1, or the weights have no posterior mode.")
    if flavor == "adaptive" and hyperpriors != WEAK_PRIORS:
        raise ValueError(
            f"{examples(names)} are priors of the published model. Pass `flavor='paper'` with them."
        )
    if flavor == "paper" and cluster_by == "pattern":
        raise ValueError(
            "The published model has no mean maps. Use `flavor='adaptive'` to cluster by pattern."
        )
    size = None if pool_size == "auto" else check_integer("pool_size", pool_size)
    if flavor == "paper" and size not in (None, 1):
        raise ValueError("The published model does not pool spots. Leave out `pool_size`.")
    return Settings(
        flavor=flavor,
        candidates=_candidates(n_clusters),
        cluster_by=cluster_by,
        min_size=None if min_cluster_size is None else check_integer("min_cluster_size", min_cluster_size),
        max_neighbors=check_integer("max_neighbors", max_neighbors, 2, MAX_NEIGHBORS),
        pool_size=size,
        hyperpriors=hyperpriors,
        n_init=check_integer("n_init", n_init),
        stopping=Stopping(
            check_integer("max_iter", max_iter), 0.0 if tol == 0 else check_positive("tol", tol)
        ),
        init_labels=None,
    )


def _candidates(n_clusters: Any) -> tuple[int, ...] | None:
    if isinstance(n_clusters, str):
        if n_clusters != "auto":
            raise ValueError(
                f"`n_clusters` must be 'auto', an integer or several integers, not {n_clusters!r}."
            )
        return None
    several = list(n_clusters) if pd.api.types.is_list_like(n_clusters) else [n_clusters]
    if not several:
        raise ValueError("`n_clusters` has no candidates. Give at least one, or pass 'auto'.")
    return tuple(sorted({check_integer("n_clusters", number, 1, MAX_CLUSTERS) for number in several}))


def read_init_labels(adata: AnnData, init_labels: Any) -> np.ndarray:
    """Return the label that was given for each gene."""
    given = var_column(adata, init_labels, "init_labels") if isinstance(init_labels, str) else init_labels
    if np.shape(given) != (adata.n_vars,):
        raise ValueError(
            f"`init_labels` must be a column of `var`, or have a label for each of {adata.n_vars:,} genes."
        )
    return np.asarray(given, dtype=object)


def start_from(settings: Settings, adata: AnnData, genes: Ints, given: np.ndarray) -> Settings:
    """Make the labels that were `given` for the chosen `genes` the only start."""
    labels = pd.Categorical(given[genes]).codes.astype(np.int64)
    if (labels < 0).any():
        raise ValueError(
            f"`init_labels` is missing for the genes {examples(adata.var_names[genes[labels < 0]])}. "
            "Label them, or leave them out with `mask_var`."
        )
    n_clusters = int(labels.max()) + 1
    if settings.candidates not in (None, (n_clusters,)):
        gaps = adata.var_names[pd.isna(given)]
        missing = f", and is missing for the genes {examples(gaps)}" if len(gaps) else ""
        raise ValueError(
            f"`init_labels` has {n_clusters} clusters{missing}. Set `n_clusters` to that, or leave it out."
        )
    return settings._replace(candidates=_candidates(n_clusters), init_labels=labels)

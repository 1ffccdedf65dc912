"""Check the options of `tl.srgmm` that concern the model, and put them in the engine's terms."""

from __future__ import annotations

from typing import Any

import pandas as pd

from srgmm._engine.limits import MAX_NEIGHBORS
from srgmm._engine.mixture.chain import Stopping
from srgmm._engine.mixture.interface import Hyperpriors, Settings
from srgmm._logging import examples
from srgmm._options import check_choice, check_integer, check_positive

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
        candidates=read_candidates(n_clusters),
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


def read_candidates(n_clusters: Any) -> tuple[int, ...] | None:
    """Return the numbers of clusters to choose from, or `None` for any."""
    if isinstance(n_clusters, str):
        if n_clusters != "auto":
            raise ValueError(
                f"`n_clusters` must be 'auto', an integer or several integers, not {n_clusters!r}."
            )
        return None
    several = list(n_clusters) if pd.api.types.is_list_like(n_clusters) else [n_clusters]
    if not several:
        raise ValueError("`n_clusters` has no candidates. Give at least one, or pass 'auto'.")
    return tuple(sorted({check_integer("n_clusters", number) for number in several}))

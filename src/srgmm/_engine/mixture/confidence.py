"""How likely a gene is to land in each cluster on other data.

Over thousands of spots the posterior probabilities round to 0 or 1, since the model takes every spot at its
word. But a gene's scores are sums over patches of tissue, and resampling the patches shows how they vary.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..covariance.likelihood import Query, one_hot, patch_scores

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..tissue.spots import Spots
    from .chain import VecchiaState

_N_PATCHES = 32
_N_RESAMPLES = 200


def assess_labels(spots: Spots, state: VecchiaState, clusters: Ints) -> tuple[Floats, Floats]:
    """Return two measures of each gene's label, against the `clusters` that have genes.

    The first is the share ``(clusters, genes)`` of resampled tissues in which each cluster suits the gene
    best. The second is the log odds ``(genes,)`` of its own cluster against the next best.
    """
    if len(clusters) == 1:
        return np.ones((1, len(state.labels))), np.full(len(state.labels), np.inf)
    query = Query.of(state.mixture, state.weights, clusters=clusters)
    n_patches = max(1, _N_PATCHES // spots.n_shards)
    scores = np.concatenate(spots.each(patch_scores, state.mixture, query, n_patches))[:, 0] / state.weights
    # This tissue is off from the truth by as much as the next will be, which doubles the variance.
    multipliers = np.sqrt(2) * np.random.default_rng(0).standard_normal((_N_RESAMPLES // 2, len(scores)))
    multipliers -= multipliers.mean(axis=1, keepdims=True)
    wins = np.zeros(scores.shape[1:])
    for weights in 1 + np.vstack([multipliers, -multipliers]):
        wins += one_hot(
            (np.tensordot(weights, scores, 1) + state.log_prior[clusters]).argmax(axis=0), len(wins)
        )
    log_weights, own = scores.sum(axis=0) + state.log_prior[clusters], state.labels == clusters[:, None]
    return wins / _N_RESAMPLES, log_weights.T[own.T] - np.where(own, -np.inf, log_weights).max(axis=0)

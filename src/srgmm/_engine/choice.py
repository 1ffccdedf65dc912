"""Whether the adaptive flavor clusters by pattern or by texture."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .covariance.whitening import fit_pooled
from .pattern.coexpression import shares_patterns
from .pattern.patterns import Patterns
from .texture.model import AdaptiveFlavor
from .texture.posterior import AdaptiveModel
from .texture.search import Search
from .texture.starts import Textures

if TYPE_CHECKING:
    from .covariance.whitening import Pooled
    from .mixture.interface import Settings
    from .tissue.spots import Tissue

_TRIAL_CLUSTERS = 4


def adaptive_model(tissue: Tissue, settings: Settings, rng: np.random.Generator) -> AdaptiveFlavor:
    """Set up the model that was asked for, or else the one that suits the data."""
    pooled = fit_pooled(tissue)
    cluster_by = settings.cluster_by if settings.cluster_by != "auto" else _choose(tissue, pooled, settings)
    kind = Patterns(tissue, pooled) if cluster_by == "pattern" else Textures(tissue, tissue.sample, pooled)
    return AdaptiveFlavor(tissue, kind, settings, rng)


def _choose(tissue: Tissue, pooled: Pooled, settings: Settings) -> str:
    if not shares_patterns(tissue.sample, pooled.parameters[None], np.zeros(tissue.n_genes, np.int64)):
        return "texture"
    # Genes much smoother than the pooled kernel keep long-range residuals, which can agree by chance.
    kind = Textures(tissue, tissue.pilot, pooled, stationary=True)
    trial = AdaptiveModel(tissue, tissue.pilot, kind, settings.min_size, settings.stopping)
    [guess] = Search(trial, np.random.default_rng(0)).starts(min(_TRIAL_CLUSTERS, tissue.n_genes), 1)
    state = trial.start(guess).advance(2).best
    return "pattern" if shares_patterns(tissue.sample, state.parameters, state.labels) else "texture"

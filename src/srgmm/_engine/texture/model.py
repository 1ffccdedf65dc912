"""Clustering by texture under the Vecchia likelihood, from the spots to the reported clusters."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..covariance.description import Description, describe_kernels
from ..covariance.likelihood import one_hot
from ..covariance.whitening import fit_pooled
from ..mixture.confidence import assess_labels
from ..mixture.flavor import usual_min_size
from .posterior import Posterior, TextureState
from .search import Race

if TYPE_CHECKING:
    import numpy as np

    from ..compute.arrays import Floats, Ints
    from ..mixture.chain import Chain
    from ..mixture.interface import Settings
    from ..tissue.spots import Tissue

_EXPLORING_EFFORT = 3


class TextureFlavor:
    """Searches on a sample of the spots, and finishes on all of them."""

    def __init__(self, tissue: Tissue, settings: Settings, rng: np.random.Generator) -> None:
        self._tissue, self._settings, min_size = tissue, settings, usual_min_size(settings, tissue.n_genes)
        self._model = Posterior(tissue, tissue.subset, fit_pooled(tissue), min_size, settings.stopping)
        self._search = Race(self._model, rng)
        self.chains = self._search.chains

    def explore(self, n_clusters: int, smaller: Chain[TextureState] | None) -> Chain[TextureState]:
        """Race the best start against a split of the fit with one cluster fewer."""
        guesses = self._search.starts(n_clusters, min(_EXPLORING_EFFORT, self._settings.n_init))
        if smaller is not None and smaller.history.n_clusters == n_clusters - 1 > 1:
            guesses += self._search.grow(smaller.best)
        return self._search.race(guesses)

    def fit(self, n_clusters: int, explored: Chain[TextureState] | None) -> Chain[TextureState]:
        """Race the starts, try split and merge moves, and refine the winner on all spots."""
        search, labels = self._search, self._settings.init_labels
        if labels is None:
            chain = search.improve(search.race(search.starts(n_clusters, self._settings.n_init), explored))
        else:
            chain = search.race([self._model.guess(labels, n_clusters)])
        if self._tissue.all is not self._tissue.subset:
            chain = replace(self._model, spots=self._tissue.all).start(chain.best.guess).advance()
            self.chains.append(chain)
        return chain

    def assess(self, state: TextureState, clusters: Ints) -> tuple[Floats, Floats]:
        """Resample patches of the tissue."""
        return assess_labels(self._tissue.all, state, clusters)

    def describe(self, state: TextureState, unit: float) -> Description:
        """Put every gene wholly in its cluster, and fit the kernels again."""
        mixture = state.mixture._replace(membership=one_hot(state.labels, len(state.sizes)))
        return describe_kernels(self._tissue, mixture, state.parameters, unit)

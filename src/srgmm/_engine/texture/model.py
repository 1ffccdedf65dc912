"""The adaptive flavor, from the spots to the reported clusters."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..covariance.likelihood import one_hot
from ..covariance.stationary import KERNEL, MEAN_PRECISION, START, STRENGTH, Refit, to_priors
from ..mixture.interface import Description
from .posterior import AdaptiveModel, AdaptiveState, fit_kernels
from .search import Search

if TYPE_CHECKING:
    from ..mixture.chain import Chain, State
    from ..mixture.interface import Settings
    from ..tissue.spots import Tissue
    from .posterior import Kind

_MAX_STEPS = 30
_EXPLORING_EFFORT = 3


def n_neighbors_for(n_spots: int) -> int:
    """Use 20 neighbours up to 500 spots, falling to 6 where information abounds and time does not."""
    return int(np.clip(round(450 / np.sqrt(n_spots)), 6, 20))


class AdaptiveFlavor:
    """Searches on a sample of the spots, and finishes on all of them."""

    def __init__(self, tissue: Tissue, kind: Kind, settings: Settings, rng: np.random.Generator) -> None:
        self._tissue, self._settings = tissue, settings
        self.cluster_by = "pattern" if kind.has_mean_maps else "texture"
        self._model = AdaptiveModel(tissue, tissue.sample, kind, settings.min_size, settings.stopping)
        self._search = Search(self._model, rng)
        self.chains = self._search.chains

    def explore(self, n_clusters: int, smaller: Chain[AdaptiveState] | None) -> Chain[AdaptiveState]:
        """Race the best start against a split of the fit with one cluster fewer."""
        guesses = self._search.starts(n_clusters, min(_EXPLORING_EFFORT, self._settings.n_init))
        if self._model.kind.has_mean_maps:  # their starts come ranked, those of textures do not
            guesses = guesses[:1]
        if smaller is not None and smaller.history.n_clusters == n_clusters - 1 > 1:
            guesses += self._search.grow(smaller.best)
        return self._search.race(guesses)

    def fit(self, n_clusters: int, explored: Chain[AdaptiveState] | None) -> Chain[AdaptiveState]:
        """Race the starts, try split and merge moves, and refine the winner on all spots."""
        search, labels = self._search, self._settings.init_labels
        if labels is None:
            chain = search.improve(search.race(search.starts(n_clusters, self._settings.n_init), explored))
        else:
            chain = search.race([self._model.guess(labels, n_clusters)])
        if self._tissue.all is not self._tissue.sample:
            chain = replace(self._model, spots=self._tissue.all).start(chain.best.guess).advance()
            self.chains.append(chain)
        return chain

    def describe(self, state: State, unit: float) -> Description:
        """With the labels settled, give each cluster its own kernel and every gene its full weight."""
        tissue, membership = self._tissue, one_hot(state.labels, len(state.sizes))
        mixture, kind = state.mixture._replace(membership=membership), self._model.kind
        free = (*KERNEL, STRENGTH, MEAN_PRECISION) if kind.has_mean_maps else (*KERNEL, STRENGTH)
        parameters = fit_kernels(tissue, mixture, state.parameters, Refit(free, _MAX_STEPS, tol=1e-3))

        # Range and noise describe the genes as a whole, so they come from a kernel with nothing beside it.
        alone = state.parameters.copy()
        alone[:, [STRENGTH, MEAN_PRECISION]] = START[[STRENGTH, MEAN_PRECISION]]
        alone = fit_kernels(tissue, mixture, alone, Refit(KERNEL, _MAX_STEPS))
        sill, nugget, length, power = to_priors(alone, tissue.n_neighbors)["theta"].T
        columns = {
            "weight": membership.mean(axis=1),
            "range": length * unit,
            "noise_fraction": nugget / (sill + nugget),
            "power": power,
            "prior_strength": np.exp(parameters[:, STRENGTH]),
            "mean_precision": np.exp(parameters[:, MEAN_PRECISION]),
        }
        return Description(mixture._replace(priors=to_priors(parameters, tissue.n_neighbors)), columns)

"""What each part of the adaptive flavor is worth: the same measures, with one part taken out."""

from contextlib import AbstractContextManager, nullcontext
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
from common import show, srgmm_labels, table
from simulations import HARD, SCENARIOS
from simulations import run as simulate
from tissue import measure

from srgmm._engine.covariance.stationary import KERNEL, MEAN_PRECISION, STRENGTH, Refit
from srgmm._engine.pattern.patterns import Patterns
from srgmm._engine.texture.posterior import AdaptiveModel


def patterns_with(**attributes: Any) -> AbstractContextManager[Any]:
    """Override attributes of `Patterns`, each by a function of the object."""
    original = Patterns.__init__

    def init(self: Patterns, *args: Any) -> None:
        original(self, *args)
        vars(self).update({name: value(self) for name, value in attributes.items()})

    return patch.object(Patterns, "__init__", init)


def log_pi(_: AdaptiveModel, shares: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Leave the scales out of the prior."""
    return np.log(shares.mean(axis=1, keepdims=True) + 1e-9) * np.ones_like(gains)


ON_TISSUE = {
    "all parts": nullcontext,
    "no mean maps": nullcontext,
    "no gene weights": lambda: patterns_with(weights=lambda self: np.ones_like(self.weights)),
    "no loadings": lambda: patterns_with(loadings=lambda self: 1 / self.gains),
    "own kernels": lambda: patterns_with(refit=lambda _: Refit((*KERNEL, STRENGTH, MEAN_PRECISION), 2)),
}
ON_SIMULATIONS = {
    "all parts": nullcontext,
    "10 neighbours": lambda: patch("srgmm._engine.fit.n_neighbors_for", lambda _: 10),
    "no prior on scales": lambda: patch.object(AdaptiveModel, "_log_prior", log_pi),
}


def on_tissue(variant: str, name: str) -> dict[str, Any]:
    """Measure a variant on one tissue, with one split."""
    cluster_by = "texture" if variant == "no mean maps" else "auto"
    with ON_TISSUE[variant]():
        row = measure(name, lambda adata: srgmm_labels(adata, 5, cluster_by=cluster_by), n_splits=1)
    return {"variant": variant, **row}


def on_simulations(variant: str, scenario: int, replicate: int) -> dict[str, Any]:
    """Measure a variant on one simulated data set."""
    with ON_SIMULATIONS[variant]():
        return {"variant": variant, "Rand": simulate(scenario, replicate, ["adaptive"])["adaptive"]}


if __name__ == "__main__":
    show(
        "The breast slide", table(on_tissue, product(ON_TISSUE, ["breast"])).set_index("variant").iloc[:, :3]
    )
    noisy = [i for i, scenario in enumerate(SCENARIOS) if scenario[1:] in [*HARD, ("nugget", (1, 3))]]
    rows = table(on_simulations, product(ON_SIMULATIONS, noisy, range(2)))
    show("The hard scenarios and nugget (1, 3)", rows.groupby("variant").mean())

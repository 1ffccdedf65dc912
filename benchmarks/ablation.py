"""What two parts of clustering by texture are worth: the hard simulations, with one part taken out."""

from contextlib import nullcontext
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
from common import show, table
from simulations import HARD, SCENARIOS
from simulations import run as simulate

from srgmm._engine.texture.posterior import Posterior


def log_pi(_: Posterior, shares: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Leave the scales out of the prior."""
    return np.log(shares.mean(axis=1, keepdims=True) + 1e-9) * np.ones_like(gains)


VARIANTS = {
    "all parts": nullcontext,
    "10 neighbours": lambda: patch("srgmm._engine.fit.n_neighbors_for", lambda _: 10),
    "no prior on scales": lambda: patch.object(Posterior, "_log_prior", log_pi),
}


def run(variant: str, scenario: int, replicate: int) -> dict[str, Any]:
    """Measure a variant on one simulated data set."""
    with VARIANTS[variant]():
        return {"variant": variant, "Rand": simulate(scenario, replicate, ["adaptive"])["adaptive"]}


if __name__ == "__main__":
    noisy = [i for i, scenario in enumerate(SCENARIOS) if scenario[1:] in [*HARD, ("nugget", (1, 3))]]
    rows = table(run, product(VARIANTS, noisy, range(2)))
    show("The hard scenarios and nugget (1, 3)", rows.groupby("variant").mean())

"""With the labels settled, give each cluster a covariance of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .stationary import KERNEL, MEAN_PRECISION, START, STRENGTH, Refit, fit_kernels, to_priors

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..tissue.spots import Tissue
    from .likelihood import Mixture

_MAX_STEPS = 30


class Description(NamedTuple):
    """The clusters as they are reported: each gene wholly in one."""

    mixture: Mixture
    columns: dict[str, Floats]  # the hyperparameters in the user's terms, one value a cluster


def n_neighbors_for(n_spots: int) -> int:
    """Use 20 neighbours up to 500 spots, falling to 6 where information abounds and time does not."""
    return int(np.clip(round(450 / np.sqrt(n_spots)), 6, 20))


def describe_kernels(
    tissue: Tissue, mixture: Mixture, start: Floats, unit: float, tol: float = 1e-3
) -> Description:
    """Fit each cluster from its row of `start`, and its mean map if that has one. `unit` is the spacing."""
    free = (*KERNEL, STRENGTH, *[MEAN_PRECISION] * bool(np.isfinite(start[:, MEAN_PRECISION]).all()))
    # Range and noise describe the genes as a whole, so they come from a kernel with nothing beside it.
    bare = start.copy()
    bare[:, [STRENGTH, MEAN_PRECISION]] = START[[STRENGTH, MEAN_PRECISION]]
    parameters, alone = tissue.threads.together(
        lambda: fit_kernels(tissue, mixture, start, Refit(free, _MAX_STEPS, tol)),
        lambda: fit_kernels(tissue, mixture, bare, Refit(KERNEL, _MAX_STEPS)),
    )
    sill, nugget, length, power = to_priors(alone, tissue.n_neighbors)["theta"].T
    columns = {
        "range": length * unit,
        "noise_fraction": nugget / (sill + nugget),
        "power": power,
        "prior_strength": np.exp(parameters[:, STRENGTH]),
        "mean_precision": np.exp(parameters[:, MEAN_PRECISION]),
    }
    return Description(mixture._replace(priors=to_priors(parameters, tissue.n_neighbors)), columns)

"""With the labels settled, give each cluster a covariance of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .stationary import KERNEL, MEAN_PRECISION, NUGGET, SILL, START, STRENGTH, Refit, fit_kernels, to_priors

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
    """Fit each texture from its row of `start`. `unit` is the spacing."""
    # Range and noise describe the genes as a whole, so they come from a kernel with nothing beside it.
    bare = start.copy()
    bare[:, STRENGTH] = START[STRENGTH]
    parameters, alone = tissue.threads.together(
        lambda: fit_kernels(tissue, mixture, start, Refit((*KERNEL, STRENGTH), _MAX_STEPS, tol)),
        lambda: fit_kernels(tissue, mixture, bare, Refit(KERNEL, _MAX_STEPS)),
    )
    sill, nugget, length, power = to_priors(alone, tissue.n_neighbors)["theta"].T
    columns = {
        "range": length * unit,
        "noise_fraction": nugget / (sill + nugget),
        "power": power,
        "neighbor_correlation": np.exp(-(length**-power)),
    }
    return _describe(mixture, parameters, tissue.n_neighbors, columns)


def describe_departures(tissue: Tissue, mixture: Mixture, start: Floats, tol: float) -> Description:
    """Fit how the genes of programs vary about their maps, at the range and the power of `start`."""
    refit = Refit((SILL, NUGGET, STRENGTH, MEAN_PRECISION), _MAX_STEPS, tol)
    return _describe(mixture, fit_kernels(tissue, mixture, start, refit), tissue.n_neighbors, {})


def _describe(mixture: Mixture, parameters: Floats, m: int, columns: dict[str, Floats]) -> Description:
    strength, precision = np.exp(parameters[:, [STRENGTH, MEAN_PRECISION]].T)
    columns = columns | {"prior_strength": strength, "mean_precision": precision}
    return Description(mixture._replace(priors=to_priors(parameters, m)), columns)

"""Fit the stationary kernel that a cluster's prior is centred on."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.newton import maximize
from .likelihood import Scatter
from .priors import kernel_priors

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..tissue.blocks import Blocks
    from ..tissue.spots import Tissue
    from .likelihood import Mixture
    from .priors import Priors

# Columns of the parameters. Each is a logarithm, and the range is in spacings between spots. The power
# is held as -log(2 - power), since no kernel is smoother than at 2. An infinite κ is no mean map.
SILL, NUGGET, RANGE, POWER, STRENGTH, MEAN_PRECISION = range(6)
KERNEL = (SILL, NUGGET, RANGE, POWER)
# With a strength under 10, the kernel of a few sparse genes degenerates.
_LOWER = np.array([-8.0, -10.0, -3.0, 0.0, np.log(10.0), -4.0])
_UPPER = np.array([12.0, 6.0, 8.0, 9.0, 12.0, 12.0])
START = np.array([-0.7, -0.7, 1.0, 0.5, _UPPER[STRENGTH], np.inf])


def to_priors(parameters: Floats, m: int) -> Priors:
    """Build the prior of each row of parameters."""
    natural = np.exp(parameters)
    natural[:, POWER] = 2 - 1 / natural[:, POWER]
    return kernel_priors(natural[:, KERNEL], natural[:, STRENGTH], natural[:, MEAN_PRECISION], m)


class Refit(NamedTuple):
    """Which parameters to fit, and how hard to try."""

    free: tuple[int, ...]
    max_steps: int
    tol: float = 0.2


def fit_kernel(blocks: Blocks, cluster: Mixture, start: Floats, refit: Refit) -> Floats:
    """Raise the marginal likelihood of a mixture's one cluster, from the parameters `start`."""
    m, free = int(cluster.priors["n_neighbors"][0]), list(refit.free)
    scatter = Scatter(blocks, cluster, 0, m)

    def complete(points: Floats) -> Floats:
        parameters = np.tile(start, (len(points), 1))
        parameters[:, free] = points
        return parameters

    def log_likelihood(points: Floats) -> Floats:
        return scatter.log_likelihood(to_priors(complete(points), m))

    best, _ = maximize(
        log_likelihood, start[free], _LOWER[free], _UPPER[free], tol=refit.tol, max_steps=refit.max_steps
    )
    return complete(best[None])[0]


def fit_kernels(tissue: Tissue, mixture: Mixture, parameters: Floats, refit: Refit) -> Floats:
    """Refit each cluster's row of `parameters` on the pilot spots."""

    def fit(k: int) -> Floats:
        return tissue.pilot.each(fit_kernel, mixture.take([k]), parameters[k], refit)[0]

    return np.array(tissue.threads.map(fit, range(len(parameters))))

"""The M-step of the adaptive flavor: fit the kernel that a cluster's prior is centred on."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.newton import maximize
from .likelihood import Scatter
from .priors import kernel_priors

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats
    from ..tissue.blocks import Blocks
    from .likelihood import Mixture
    from .priors import Priors

# Columns of the parameters. Each is a logarithm, and the range is in spacings between spots. The power
# is held as -log(2 - power), since no kernel is smoother than at 2. An infinite κ is no mean map.
SILL, NUGGET, RANGE, POWER, STRENGTH, MEAN_PRECISION = range(6)
KERNEL = (SILL, NUGGET, RANGE, POWER)
_LOWER = np.array([-8.0, -10.0, -3.0, 0.0, 0.0, -4.0])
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
    min_strength: float = 10.0  # with less, the kernel of a few sparse genes degenerates
    tol: float = 0.2


def is_noise_free(parameters: Floats) -> Bools:
    """Mark the kernels that have no nugget, and are smooth at the spacing of the spots."""
    sill, nugget, length, power = to_priors(parameters, 0)["theta"].T
    return (nugget < 1e-4 * sill) & (length**-power < 0.1)


def fit_kernel(blocks: Blocks, cluster: Mixture, start: Floats, refit: Refit) -> Floats:
    """Raise the marginal likelihood of a mixture's one cluster, from the parameters `start`."""
    m, free = int(cluster.priors["n_neighbors"][0]), list(refit.free)
    scatter, lower = Scatter(blocks, cluster, 0, m), _LOWER.copy()
    lower[STRENGTH] = min(np.log(refit.min_strength), _UPPER[STRENGTH])

    def complete(points: Floats) -> Floats:
        parameters = np.tile(start, (len(points), 1))
        parameters[:, free] = points
        return parameters

    def log_likelihood(points: Floats) -> Floats:
        return scatter.log_likelihood(to_priors(complete(points), m))

    best, _ = maximize(
        log_likelihood, start[free], lower[free], _UPPER[free], tol=refit.tol, max_steps=refit.max_steps
    )
    return complete(best[None])[0]

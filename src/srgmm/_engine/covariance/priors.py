"""The two priors, each as a pseudo-scatter matrix for every spot.

A spot's regression has the columns ``[mean map, neighbour 1, …, neighbour m, the spot]``. Symmetric
matrices over them are stored as packed lower triangles, one vector of spots for each entry.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..compute.jit import step
from ..compute.simd import exp, expm1, load, splat, store

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..tissue.blocks import Blocks

PRIOR = np.dtype(
    [
        ("centered_on_kernel", np.bool_),
        ("n_neighbors", np.int64),  # m
        ("shape", np.float64),  # α
        ("mean", np.float64),  # μ
        ("mean_precision", np.float64),  # κ; infinite for a cluster with no mean map
        ("theta", np.float64, 4),
    ],
    align=True,
)
Priors: TypeAlias = np.ndarray  # of dtype PRIOR

PAPER_SHAPE = 6.0


def paper_priors(mean: Floats, theta: Floats, n_neighbors: Ints) -> Priors:
    """Build the paper's prior for each μ in `mean` and each row ``(θ1, θ2, θ3)`` of `theta`."""
    priors = np.zeros(len(mean), PRIOR)
    priors["n_neighbors"], priors["shape"], priors["mean_precision"] = n_neighbors, PAPER_SHAPE, np.inf
    priors["mean"], priors["theta"][:, :3] = mean, theta
    return priors


def kernel_priors(kernel: Floats, strength: Floats, mean_precision: Floats, n_neighbors: int) -> Priors:
    """Build priors that are worth `strength` (ν) genes drawn from a kernel.

    A row of `kernel` is ``(sill, nugget, range, power)``, and the covariance at distance ``d`` is
    ``sill · exp(-(d / range) ** power)``, plus the nugget for a spot with itself.
    """
    priors = np.zeros(len(kernel), PRIOR)
    priors["centered_on_kernel"], priors["n_neighbors"] = True, n_neighbors
    priors["shape"], priors["mean_precision"], priors["theta"] = strength / 2 + 1, mean_precision, kernel
    priors["theta"][:, :2] *= strength[:, None]
    return priors


@step
def packed(row: int, column: int) -> int:
    """Locate an entry of a packed lower triangle."""
    return row * (row + 1) // 2 + column


@step
def window_slot(column: int, m: int, width: int) -> int:
    """Find a column (from 1) of the regression on `m` neighbours in a window of `width` neighbours."""
    return column - 1 if column <= m else width


@step
def fill_correlation(blocks: Blocks, block: int, prior: Any, out: Floats) -> None:
    """Write the kernel's correlations between the columns of one block, below the diagonal."""
    m, width, present = prior.n_neighbors, blocks.windows.shape[1] - 1, blocks.present[block]
    log_distances, log_range, power = blocks.log_distances[block], math.log(prior.theta[2]), prior.theta[3]
    # Two loops, so that the processor overlaps the exponentials of several entries.
    for a in range(2, m + 2):
        first = packed(window_slot(a, m, width) - 1, 0)
        for b in range(1, a):
            store(out, packed(a, b), exp((load(log_distances, first + b - 1) - log_range) * power))
    for a in range(2, m + 2):
        here = load(present, window_slot(a, m, width))
        for b in range(1, a):
            store(out, packed(a, b), exp(0.0 - load(out, packed(a, b))) * here * load(present, b - 1))


@step
def fill_pseudo_scatter(blocks: Blocks, block: int, prior: Any, correlation: Floats, out: Floats) -> None:
    """Write one block's pseudo-scatter. A missing neighbour gets a row of the identity, so it drops out."""
    m, width, present = prior.n_neighbors, blocks.windows.shape[1] - 1, blocks.present[block]
    if prior.centered_on_kernel:
        sill, variance = prior.theta[0], splat(prior.theta[0] + prior.theta[1])
    else:
        sill, variance = 0.0, expm1(load(blocks.decay, block) * -prior.theta[1]) * -prior.theta[0]  # s_i
    store(out, 0, prior.mean_precision)
    for a in range(1, m + 2):
        store(out, packed(a, 0), 0.0)
        for b in range(1, a):
            store(out, packed(a, b), load(correlation, packed(a, b)) * sill)
        diagonal, here = variance, load(present, window_slot(a, m, width))
        if not prior.centered_on_kernel:
            diagonal *= math.exp(prior.theta[2] * a) if a <= m else 2 * (PAPER_SHAPE - 1)  # V⁻¹, then 2β
        store(out, packed(a, a), here * diagonal + (1.0 - here))

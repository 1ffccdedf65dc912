"""What is left of each gene once a stationary kernel has predicted each spot from its neighbours."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..tissue.blocks import from_lanes
from .likelihood import Factors, Mixture
from .stationary import KERNEL, START, Refit, fit_kernel, to_priors

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..tissue.blocks import Blocks
    from ..tissue.spots import Tissue


def own_values(blocks: Blocks) -> Floats:
    """Return the values ``(spots, genes)`` of the spots themselves."""
    return blocks.values[from_lanes(blocks.windows[:, -1], blocks.n_spots)]


def residuals(blocks: Blocks, parameters: Floats) -> Floats:
    """Return the residuals ``(spots, genes)``, which have variance 1 for a gene drawn from the kernel."""
    windows = from_lanes(blocks.windows, blocks.n_spots)
    n_spots, size = windows.shape
    prior = to_priors(parameters[None], size - 1)
    coefficients, pivots = Factors(blocks, Mixture.of_labels(prior, np.empty(0, np.int64))).regressions(0)
    filters = np.column_stack([-coefficients[:, 1:], np.ones(n_spots)])
    filters *= np.sqrt((2 * prior["shape"] - 2) / pivots)[:, None]
    matrix = (filters.ravel(), windows.ravel(), np.arange(n_spots + 1) * size)
    return sparse.csr_array(matrix, shape=(n_spots, len(blocks.values))) @ blocks.values


class Pooled(NamedTuple):
    """One kernel for all genes, and the gain that scales each gene to it."""

    parameters: Floats
    gains: Floats


def fit_pooled(tissue: Tissue) -> Pooled:
    """Alternate between the kernel and the genes' scales, starting from their standard deviations."""
    spots, ones, parameters = tissue.subset, np.ones((1, tissue.n_genes)), START
    deviations = np.sqrt(spots.sum(_sum_of_squares, None) / spots.n_spots)
    deviations[deviations == 0] = deviations.max() or 1  # a gene seen only outside the subset
    scales = deviations
    for _ in range(2):
        genes = Mixture(to_priors(parameters[None], tissue.n_neighbors), ones, ones / scales, ones)
        [parameters] = tissue.pilot.each(fit_kernel, genes, parameters, Refit(KERNEL, max_steps=10))
        scales = np.maximum(
            np.sqrt(spots.sum(_sum_of_squares, parameters) / spots.n_spots), 1e-3 * deviations
        )
    return Pooled(parameters, 1 / scales)


def _sum_of_squares(blocks: Blocks, parameters: Floats | None) -> Floats:
    rows = own_values(blocks) if parameters is None else residuals(blocks, parameters)
    return np.einsum("ij,ij->j", rows, rows)

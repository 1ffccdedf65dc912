"""Divide a program where its genes differ most from each other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .network import Network

_MOST_GENES = 200  # fainter ones would add mostly noise to the axis
_LEAST_WEIGHT = 0.05


def second_axis(network: Network, weights: np.ndarray) -> tuple[float, Floats]:
    """Return the variance and the direction of what some genes share beyond their weighted sum."""
    loadings = network.sums(weights[:, None]).loadings
    left = network.without(loadings, loadings.T).correlations
    unit = loadings / (np.linalg.norm(loadings) + 1e-9)
    left -= unit @ (unit.T @ left)
    left -= (left @ unit) @ unit.T
    [value], axis = linalg.eigh(left, subset_by_index=[len(left) - 1] * 2, check_finite=False)
    return float(value), axis[:, 0] * np.sign(axis[np.abs(axis).argmax(), 0])


def halves_of(weights: np.ndarray, axis: Floats) -> np.ndarray:
    """Return the weights ``(genes, 2)`` of the genes on either side of an axis."""
    return weights[:, None] * np.column_stack([axis > 0, axis <= 0])


def leading_genes(weights: np.ndarray) -> Ints:
    """Return the genes of one program that a division is sought among."""
    return np.argsort(-weights, kind="stable")[: min(_MOST_GENES, np.count_nonzero(weights > _LEAST_WEIGHT))]

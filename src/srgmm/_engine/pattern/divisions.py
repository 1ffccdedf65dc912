"""Divide a program where its genes differ most from each other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from .separation import are_copies

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .network import Network

_MOST_GENES = 200  # fainter ones would add mostly noise to the axis
_LEAST_WEIGHT = 0.05
_LEEWAY = 0.03  # two parts move apart as their genes settle


def second_axis(network: Network, weights: np.ndarray) -> tuple[float, Floats]:
    """Return the variance and the direction of what some genes share beyond their weighted sum."""
    loadings = network.sums(weights[:, None]).loadings
    left, unit = (
        network.without(loadings, loadings.T).correlations,
        loadings / (np.linalg.norm(loadings) + 1e-9),
    )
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


def divide(network: Network, weights: np.ndarray, min_size: int, most_alike: float) -> np.ndarray:
    """Divide each program whose two halves would not be copies."""

    def parts(whole: np.ndarray) -> np.ndarray:
        if len(genes := leading_genes(whole)) < 2 * max(min_size, 2):
            return whole[:, None]
        own = network.among(genes)
        halves = halves_of(whole[genes], second_axis(own, whole[genes])[1])
        if np.count_nonzero(halves, axis=0).min() < max(min_size - 1, 2):
            return whole[:, None]
        if are_copies(halves, own.sums(halves), network.n_effective, most_alike + _LEEWAY).any():
            return whole[:, None]
        found = np.zeros((len(whole), 2), np.float32)
        found[genes] = halves
        return found

    return np.hstack([weights[:, :0], *map(parts, weights.T)])

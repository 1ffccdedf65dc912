"""Whether the data tell two programs apart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .network import similarities

if TYPE_CHECKING:
    from ..compute.arrays import Bools
    from .network import Network, Sums

SAME_MAP = 0.93  # genes of one map can differ so much, since they do not all respond to it in proportion
_CHANCE_FACTOR = 1.5  # times the difference between two maps that a division of unrelated genes would show
_GAP = 0.3  # see `_have_a_gap`; one spread of genes that is cut in two gives 0.58 or more
_FEWEST_FOR_A_GAP = 8  # genes of full weight on each side; fewer leave one by chance


def are_copies(network: Network, weights: np.ndarray, sums: Sums, most_alike: float) -> Bools:
    """Mark the pairs of programs that may be more alike than `most_alike`, unless their genes form two camps.

    The bound on their correlation tightens with more counts, genes or spots, and so do the camps.
    """
    signal = 2 * np.outer(sums.signal, sums.signal) / np.add.outer(sums.signal, sums.signal)
    sizes = np.minimum.outer(sums.sizes, sums.sizes)
    bounds = (
        similarities(weights, sums)
        + _CHANCE_FACTOR * (np.sqrt(sizes) + 2) * np.sqrt(2 / network.n_effective) / signal
    )
    copies = np.triu(bounds > most_alike, 1)
    # Genes that only some sections measured would be a camp of their own.
    may_have_camps = network.overlaps is None
    for pair in np.argwhere(copies & may_have_camps & (bounds < SAME_MAP) & (sizes >= _FEWEST_FOR_A_GAP)):
        copies[tuple(pair)] = not _have_a_gap(weights[:, pair], sums.loadings[:, pair])
    return copies | copies.T


def _have_a_gap(weights: np.ndarray, loadings: np.ndarray) -> bool:
    """Tell whether few genes lie between two maps: each camp is narrow, beside the distance between them."""
    genes = weights.any(axis=1)
    weights, (first, second) = weights[genes], loadings[genes].T
    leanings, sides = (first - second) / np.maximum(first + second, 1e-3), weights.argmax(axis=1)
    shares = np.eye(2)[sides] * weights.sum(axis=1, keepdims=True)
    shares /= shares.sum(axis=0) + 1e-9
    centres = leanings @ shares
    scatter = np.sqrt((np.square(leanings[:, None] - centres) * shares).sum(axis=0).mean())
    return bool(scatter < _GAP * (centres[0] - centres[1]) / 2)

"""Genes share patterns if the pairs that go together in one half of the tissue do so in the other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..compute.simd import LANES
from ..covariance.stationary import is_noise_free
from ..covariance.whitening import residuals
from ..tissue.spots import evenly_spaced

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..tissue.blocks import Blocks
    from ..tissue.spots import Spots

_MAX_GENES = 400
_THRESHOLD = 0.08


def shares_patterns(spots: Spots, kernels: Floats, labels: Ints) -> bool:
    """Compare the gene-gene correlations of the residuals, each gene under the kernel of its cluster."""
    # A smooth field without noise is fixed everywhere by one half, so it agrees whatever it is.
    genes = np.flatnonzero(~is_noise_free(kernels)[labels])
    if len(genes) < 2 or spots.n_spots <= LANES:
        return False
    genes = evenly_spaced(genes, _MAX_GENES)
    grams = np.concatenate(spots.each(_grams, kernels, labels[genes], genes, 2 if spots.n_shards == 1 else 1))
    pairs = np.triu_indices(len(genes), 1)
    halves = []
    for gram in (half.sum(axis=0) for half in np.array_split(grams, 2)):
        lengths = np.sqrt(gram.diagonal()) + 1e-30
        halves.append((gram / lengths / lengths[:, None])[pairs])
    first, second = halves
    agreement = first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30)
    return bool(agreement > _THRESHOLD + 3 / np.sqrt(len(first)))


def _grams(blocks: Blocks, kernels: Floats, labels: Ints, genes: Ints, n_parts: int) -> Floats:
    grams = []
    for part in blocks.split(n_parts):
        rows = np.empty((part.n_spots, len(genes)))
        for k, parameters in enumerate(kernels):
            rows[:, labels == k] = residuals(part, parameters)[:, genes[labels == k]]
        grams.append(rows.T @ rows)
    return np.array(grams)

"""Correlations between genes, and what they say about weighted sums of those genes.

*Weights* are ``(genes, programs)`` in float32, up to 1. A gene can have some weight in several programs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from ..compute.arrays import Ints
    from ..compute.threads import Threads

_ROWS_AT_ONCE = 256  # of the correlations, in a task
_LEAST_OVERLAP = 0.02  # of the tissue; a correlation on less would be mostly chance


class Sums(NamedTuple):
    """Each program's sum of genes, which is its true map plus noise. A gene is left out of its own sum."""

    products: np.ndarray  # (genes, programs) of each gene with each sum
    z: np.ndarray  # (genes, programs) those in standard errors
    loadings: np.ndarray  # (genes, programs) the correlations with the true maps
    signal: np.ndarray  # (programs,) the variance of the true map, over that of the noise
    sizes: np.ndarray  # (programs,) how many genes of equal weight would have as much noise


@dataclass(frozen=True)
class Network:
    """Genes of unit variance."""

    correlations: np.ndarray  # (genes, genes) float32, with a zero diagonal
    n_effective: float  # the number of independent spots that would give correlations as exact
    overlaps: np.ndarray | None  # (genes, genes) the share of the tissue that measured both, unless all did
    threads: Threads

    def __len__(self) -> int:
        return len(self.correlations)

    def among(self, genes: Ints) -> Network:
        """Keep some of the genes."""
        block = np.ix_(genes, genes)
        overlaps = None if self.overlaps is None else self.overlaps[block]
        return replace(self, correlations=self.correlations[block], overlaps=overlaps)

    def times(self, other: np.ndarray) -> np.ndarray:
        """Return ``correlations @ other``."""
        return np.vstack(self.threads.map(lambda rows: self.correlations[rows] @ other, row_runs(len(self))))

    def without(self, first: np.ndarray, second: np.ndarray) -> Network:
        """Take away the correlations ``first @ second``, as far as they were measured."""
        left = np.empty_like(self.correlations)

        def fill(rows: slice) -> None:
            explained = first[rows] @ second
            if self.overlaps is not None:
                explained *= self.overlaps[rows]
            np.subtract(self.correlations[rows], explained, out=left[rows])

        self.threads.map(fill, row_runs(len(self)))
        np.fill_diagonal(left, 0)
        return replace(self, correlations=left)

    def sums(self, weights: np.ndarray) -> Sums:
        """Match every gene to each weighted sum."""
        weights = np.asfortranarray(weights)
        products, squares = (sparse.csr_array(weights.T) @ self.correlations).T, np.square(weights)
        covered = np.float32(1)
        if self.overlaps is not None:
            covered = np.maximum(
                (sparse.csr_array(squares.T) @ self.overlaps).T / squares.sum(axis=0), _LEAST_OVERLAP
            )
            products /= covered
        own, noise = weights * products, squares.sum(axis=0)
        shared = np.maximum(own.sum(axis=0), 1e-9)
        z = products * np.sqrt(
            np.float32(self.n_effective) * covered / np.maximum(shared + noise - 2 * own - squares, 1e-6)
        )
        # What is shared lacks the pair of each gene with itself. That is its squared loading, found in turns.
        loadings = products * np.sqrt(
            np.maximum(1 - np.square(squares).sum(axis=0) / noise**2, 1e-3) / shared
        )
        for _ in range(2):
            parts = weights * loadings
            whole = np.sqrt(shared + np.square(parts).sum(axis=0))
            loadings = np.clip(products / np.maximum(whole - parts, whole / 3), -1, 1)
        return Sums(products, z, loadings, whole**2 / noise, weights.sum(axis=0) ** 2 / noise)


def similarities(weights: np.ndarray, sums: Sums) -> np.ndarray:
    """Return the correlations ``(programs, programs)`` between the true maps."""
    explained = np.square(np.where(weights > 0, sums.loadings, 0).max(axis=1, keepdims=True))
    products = weights.T @ (sums.products + explained * weights)
    lengths = np.sqrt(np.maximum(products.diagonal(), 1e-9))
    return (products + products.T) / 2 / lengths / lengths[:, None]


def row_runs(n_rows: int) -> list[slice]:
    """Cut a matrix for threads, in a way that does not depend on their number."""
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, n_rows, _ROWS_AT_ONCE)]

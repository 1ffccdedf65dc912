"""The correlations between genes, and how far each is beyond chance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..compute.cached import cached

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads

_ROWS_AT_ONCE = 128  # of the correlations, in a task; fixed, so that no rounding depends on the threads


def poisson_z(z: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """Judge a sum of `z` standard errors that comes in `jumps` of so many, as a count is judged.

    This is the root of the Poisson deviance (Bennett's bound), with one jump left out. So one bright spot
    proves nothing, while a few spots that two rare genes share can prove much. With small jumps it is `z`.
    """
    jumps = np.maximum(jumps, 1e-2)
    rises = np.maximum(np.abs(z) - jumps, 0) * jumps  # of the count, relative to the expected one
    deviances = 2 * np.maximum((1 + rises) * np.log1p(rises) - rises, 0)
    return np.sign(z) * np.sqrt(deviances) / jumps


@dataclass(frozen=True)
class Network:
    """Genes of unit variance."""

    correlations: np.ndarray  # (genes, genes) float32, with a zero diagonal
    n_effective: float  # the number of independent spots that would give correlations as exact
    peaks: np.ndarray  # (genes,) a gene's typical large value; one spot adds `peak · peak` to a correlation
    overlaps: np.ndarray | None  # (genes, genes) the share of the tissue that measured both, unless all did
    threads: Threads

    def __len__(self) -> int:
        return len(self.correlations)

    @cached
    def z(self) -> np.ndarray:
        """The `poisson_z` of each correlation."""
        root = np.float32(np.sqrt(self.n_effective))

        def of_rows(rows: slice) -> np.ndarray:
            return poisson_z(root * self.correlations[rows], np.outer(root * self.peaks[rows], self.peaks))

        return self.by_rows(of_rows)

    def among(self, genes: Ints) -> Network:
        """Keep some of the genes."""
        block = np.ix_(genes, genes)
        overlaps = None if self.overlaps is None else self.overlaps[block]
        return Network(self.correlations[block], self.n_effective, self.peaks[genes], overlaps, self.threads)

    def without(self, loadings: Floats) -> Network:
        """Take away the correlations that independent factors explain, as far as those were measured."""
        single = loadings.astype(np.float32)

        def of_rows(rows: slice) -> np.ndarray:
            explained = single[rows] @ single.T
            if self.overlaps is not None:
                explained *= self.overlaps[rows]
            return self.correlations[rows] - explained

        residuals = self.by_rows(of_rows)
        np.fill_diagonal(residuals, 0)
        return replace(self, correlations=residuals)

    def by_rows(self, function: Callable[[slice], np.ndarray]) -> np.ndarray:
        """Stack what a function makes of each run of rows."""
        return np.vstack(self.threads.map(function, row_runs(len(self))))


def row_runs(n_rows: int) -> list[slice]:
    """Cut a matrix for threads."""
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, max(n_rows, 1), _ROWS_AT_ONCE)]

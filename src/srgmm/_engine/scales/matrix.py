"""A sparse matrix of cuts by genes, less a dense trend, and the running of loops over it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..compute.cached import cached
from ..compute.columns import Columns
from ..compute.threads import even_runs
from . import loops

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads

_N_PARTS = 4  # of a sum over genes; fixed, so that its rounding does not depend on the threads
_DENSE_AT_ONCE = 2**18


class Trend(NamedTuple):
    """What numeric covariates explain. Taking it from the stored coefficients would make them dense."""

    effects: np.ndarray  # (terms, cuts) float32
    slopes: np.ndarray  # (genes, terms) float32


@dataclass(frozen=True)
class CutMatrix:
    """Scaled Haar coefficients."""

    columns: Columns  # (cuts, genes) float32, with the `trend` still in them
    trend: Trend | None
    bands: np.ndarray  # (cuts,) uint8
    scales: Floats  # (genes, bands) what each gene was divided by
    damping: Floats  # (cuts,) what each cut was multiplied by
    threads: Threads

    @property
    def n_genes(self) -> int:
        """The number of columns."""
        return len(self.scales)

    @cached
    def sizes(self) -> Ints:
        """The number of cuts in each band."""
        return np.maximum(np.bincount(self.bands, minlength=self.scales.shape[1]), 1)

    @cached
    def energies(self) -> Floats:
        """Each gene's sum of squares in each band."""
        return self._powers(2)

    @property
    def fourth_powers(self) -> Floats:
        """Each gene's sum of those in each band."""
        return self._powers(4)

    def _powers(self, exponent: int) -> Floats:
        out = np.zeros(self.scales.shape)
        self.over_genes(loops.add_powers, np.arange(self.n_genes), self.bands, exponent == 4, out)
        return out

    def to_dense(self, genes: Ints | None = None) -> np.ndarray:
        """Return ``(genes, cuts)``, which is for a few of either. By default it has all genes."""
        genes = np.arange(self.n_genes) if genes is None else genes
        if self.trend is None:
            return self.columns.to_scipy(len(self.bands))[:, genes].T.toarray()
        out, (effects, slopes) = np.zeros((len(genes), len(self.bands)), np.float32), self.trend
        loops.densify(genes, self.columns, self.bands, self.scales, self.damping, effects, slopes, out)
        return out

    def times(self, weights: Floats) -> Floats:
        """Return sums ``(cuts, sums)`` of a few genes. `weights` is ``(genes, sums)``."""
        return (self.columns.to_scipy(len(self.bands)) if self.trend is None else self.to_dense().T) @ weights

    def run(self, loop: Callable[..., None], genes: Ints, *args: Any) -> None:
        """Call ``loop(genes, columns, *args)``. With a trend, a few genes at a time are made dense for it."""
        if self.trend is None:
            loop(genes, self.columns, *args)
            return
        n_cuts = len(self.bands)
        size, genes = max(_DENSE_AT_ONCE // n_cuts, 1), np.sort(genes)
        rows, starts = np.tile(np.arange(n_cuts, dtype=np.uint32), size), np.zeros(self.n_genes + 1, np.int64)
        for few in np.split(genes, range(size, len(genes), size)):
            starts[few] = n_cuts * np.arange(len(few))
            starts[few + 1] = starts[few] + n_cuts
            loop(few, Columns(starts, rows, self.to_dense(few).ravel()), *args)

    def costs(self, genes: Ints) -> Ints:
        """Count the entries that a loop meets in each gene."""
        return self.columns.sizes[genes] if self.trend is None else np.full(len(genes), len(self.bands))

    def over_genes(self, loop: Callable[..., None], genes: Ints, *args: Any) -> None:
        """`run` a loop whose results are for each gene apart, on all threads."""
        self.threads.map(lambda run: self.run(loop, genes[run], *args), self.threads.runs(self.costs(genes)))

    def sum(self, genes: Ints, weights: Floats, *, squared: bool = False) -> Floats:
        """Add up some genes, or their squares. `weights` is ``(all genes, bands)``."""

        def add_up(run: Ints) -> Floats:
            out = np.zeros(len(self.bands))
            self.run(loops.add_genes, genes[run], self.bands, weights, squared, out)
            return out

        return np.sum(self.threads.map(add_up, even_runs(self.costs(genes), _N_PARTS)), axis=0)

"""The genes among which programs are sought, their correlations, and programs of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..mixture.interface import weightiest
from ..scales.gram import gram
from ..scales.spectrum import N_VARIABLE

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.threads import Threads
    from ..scales.coefficients import Coefficients
    from ..scales.spectrum import Spectrum

_TYPICAL_SIZE = 30.0  # genes; a band counts in full once a sum of that many is mostly signal
_FAVORED = 50.0  # the prior of a gene falls as 1 / (this + its rank), since markers are the most variable
_ROWS_AT_ONCE = 256  # of the correlations, in a task


class Programs(NamedTuple):
    """Disjoint sets of genes."""

    labels: Ints  # (genes,) from 0 without gaps, or -1
    weights: Floats  # (genes,) in the program's map, up to 1

    @property
    def number(self) -> int:
        """The number of programs."""
        return int(self.labels.max(initial=-1)) + 1

    @property
    def sizes(self) -> Ints:
        """The number of genes in each."""
        return np.bincount(self.labels[self.labels >= 0], minlength=self.number)

    @property
    def matrix(self) -> Floats:
        """The weights ``(programs, genes)``."""
        return (self.labels == np.arange(self.number)[:, None]) * self.weights

    def leading(self, k: int, n: int) -> Ints:
        """Return the `n` genes of a program that weigh most."""
        return weightiest(self.labels == k, self.weights, n)

    def pin(self, labels: Ints, n: int) -> Ints:
        """Return `labels`, with the `n` leading genes of each program held in it."""
        labels = labels.copy()
        for k in range(self.number):
            labels[self.leading(k, n)] = k
        return labels

    def renamed(self, names: Ints) -> Programs:
        """Join the programs that get one name, drop those named -1, and close the gaps."""
        labels = np.append(names, -1)[self.labels]
        labels[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)[1]
        return Programs(labels, self.weights * (labels >= 0))

    def keep(self, kept: Bools) -> Programs:
        """Drop the other programs."""
        return self.renamed(np.where(kept, np.arange(len(kept)), -1))


@dataclass(frozen=True)
class Core:
    """The most variable of the tested genes, in falling order of that."""

    genes: Ints  # places in the spectrum
    coefficients: Coefficients
    band_weights: Floats  # (bands,)
    correlations: np.ndarray  # (genes, genes) float32, with a zero diagonal

    @property
    def n_effective(self) -> float:
        """The number of independent spots that would give correlations as exact."""
        sizes = self.coefficients.sizes
        return float((self.band_weights @ sizes) ** 2 / (self.band_weights**2 @ sizes))

    @property
    def log_prior(self) -> Floats:
        """The log probability that a gene which is drawn for a program is this one."""
        odds = 1 / (_FAVORED + np.arange(len(self.genes)))
        return np.log(odds / odds.sum())

    def log_posteriors(self, programs: Programs, groupings: list[Ints]) -> list[float]:
        """Score ways to join the programs, against the background.

        Each map counts at its best variance, less the cost of its genes.
        """
        weights, values = programs.matrix, []
        products = weights @ times(self.correlations, weights.T.astype(np.float32), self.coefficients.threads)
        for groups in groupings:
            joins = groups == np.unique(groups)[:, None]
            excess = np.maximum(
                (joins @ products * joins).sum(axis=1) / (joins @ np.square(weights).sum(axis=1)), 0
            )
            fit, sizes = self.n_effective / 2 * (excess - np.log1p(excess)), joins @ programs.sizes
            values.append(float((fit + sizes * np.log(sizes / len(self.genes))).sum()))
        return values

    def log_posterior(self, programs: Programs) -> float:
        """Score the programs as they are."""
        return self.log_posteriors(programs, [np.arange(programs.number)])[0]


def row_runs(matrix: np.ndarray) -> list[slice]:
    """Cut a matrix for threads, in a way that does not depend on their number."""
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(matrix), _ROWS_AT_ONCE)]


def times(matrix: np.ndarray, other: np.ndarray, threads: Threads) -> np.ndarray:
    """Return ``matrix @ other``."""
    return np.vstack(threads.map(lambda rows: matrix[rows] @ other, row_runs(matrix)))


def screen(spectrum: Spectrum, tested: Ints, at_least: int, required: Ints) -> Core:
    """Choose the core among the `tested` genes, and correlate them at the scales that hold their signal."""
    excesses = spectrum.excesses[tested]
    size = max(min(N_VARIABLE, np.isfinite(excesses).sum()), at_least)
    genes = tested[np.argsort(-excesses, kind="stable")]
    genes = genes[(np.arange(len(genes)) < size) | np.isin(genes, required)]
    data = spectrum.coefficients.narrow(genes)
    groups = 2 * data.bands.astype(np.int64)
    for band in range(len(data.sizes)):
        groups[np.flatnonzero(data.bands == band)[1::2]] += 1
    halves = data.split(groups, 2 * len(data.sizes))

    def weigh(band: int) -> tuple[float, np.ndarray]:
        """Take what two halves of a band agree on for signal, but no less than the error of that."""
        first, second = data.threads.map(gram, halves[2 * band : 2 * band + 2])
        n_products = data.sizes[band] * len(genes)
        signal = np.sqrt(max(4 * float(np.vdot(first, second)) / float(n_products) ** 2, 1 / n_products))
        first += second
        return signal / (1 + _TYPICAL_SIZE * signal), first

    weights, products = zip(*data.threads.map(weigh, range(len(data.sizes))), strict=True)
    band_weights, correlations = np.array(weights) / (weights @ data.sizes), np.empty_like(products[0])

    def add_up(rows: slice) -> None:
        correlations[rows] = sum(np.float32(w) * x[rows] for w, x in zip(band_weights, products, strict=True))

    data.threads.map(add_up, row_runs(correlations))
    return Core(genes, data, band_weights, correlations)

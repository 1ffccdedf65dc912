"""The genes among which programs are sought, their correlations, and programs of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..scales.spectrum import N_VARIABLE

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Bools, Floats, Ints
    from ..scales.coefficients import Coefficients
    from ..scales.spectrum import Spectrum

_TYPICAL_SIZE = 30.0  # genes; a band counts in full once a sum of that many is mostly signal
_FAVORED = 50.0  # the prior of a gene falls as 1 / (this + its rank), since markers are the most variable
_ROWS_AT_ONCE = 2048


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

    def hubs(self, k: int, n: int) -> Ints:
        """Return the `n` genes of a program that weigh most."""
        genes = np.flatnonzero(self.labels == k)
        return genes[np.argsort(-self.weights[genes], kind="stable")[:n]]

    def pin(self, labels: Ints, n: int) -> Ints:
        """Return `labels`, with the `n` hubs of each program held in it."""
        labels = labels.copy()
        for k in range(self.number):
            labels[self.hubs(k, n)] = k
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

    def log_posterior(self, programs: Programs) -> float:
        """Score the programs against the background: each map at its best variance, less its genes' cost."""
        weights = programs.matrix.astype(np.float32)
        excess = np.einsum("kg,kg->k", weights @ self.correlations, weights) / np.square(weights).sum(axis=1)
        excess, sizes = np.maximum(excess.astype(np.float64), 0), programs.sizes
        fit = self.n_effective / 2 * (excess - np.log1p(excess))
        return float((fit + sizes * np.log(sizes / len(self.genes))).sum())


def gram(rows: csr_array, cuts: Ints) -> np.ndarray:
    """Return the products of the genes over some cuts, with a zero diagonal."""
    total = np.zeros((rows.shape[1],) * 2, np.float32)
    for start in range(0, len(cuts), _ROWS_AT_ONCE):
        block = rows[cuts[start : start + _ROWS_AT_ONCE]].toarray()
        total += block.T @ block
    np.fill_diagonal(total, 0)
    return total


def screen(spectrum: Spectrum, tested: Ints, at_least: int, required: Ints) -> Core:
    """Choose the core among the `tested` genes, and correlate them at the scales that hold their signal."""
    excesses = spectrum.excesses[tested]
    size = max(min(N_VARIABLE, np.isfinite(excesses).sum()), at_least)
    genes = tested[np.argsort(-excesses, kind="stable")]
    genes = genes[(np.arange(len(genes)) < size) | np.isin(genes, required)]
    data = spectrum.coefficients.take(genes)
    rows = data.matrix.tocsr()

    weights, correlations = np.empty(len(data.sizes)), np.zeros((len(genes), len(genes)), np.float32)
    for band, n_cuts in enumerate(data.sizes):
        # What two halves of a band agree on is signal. It is taken to be no less than its own error.
        cuts = np.flatnonzero(data.bands == band)
        first, second = data.threads.map(partial(gram, rows), [cuts[::2], cuts[1::2]])
        agreement = 4 * float(np.vdot(first, second)) / (n_cuts * len(genes)) ** 2
        signal = np.sqrt(max(agreement, 1 / (n_cuts * len(genes))))
        weights[band] = signal / (1 + _TYPICAL_SIZE * signal)
        correlations += np.float32(weights[band]) * (first + second)
    total = weights @ data.sizes
    return Core(genes, data, weights / total, correlations / np.float32(total))

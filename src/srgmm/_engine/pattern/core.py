"""The genes among which programs are sought, their correlations, and programs of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.cached import cached
from ..mixture.interface import weightiest
from ..scales.gram import gram
from ..scales.spectrum import N_VARIABLE
from .network import Network, row_runs

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..scales.coefficients import Coefficients
    from ..scales.spectrum import Spectrum

_TYPICAL_SIZE = 30.0  # genes; a band counts in full once a sum of that many is mostly signal
_N_HALVED = 2  # views; their four halves are enough to judge by
_FAVORED = 50.0  # the prior of a gene falls as 1 / (this + its rank), since markers are the most variable


class Programs(NamedTuple):
    """Disjoint sets of genes."""

    labels: Ints  # (genes,) from 0 without gaps, or -1
    weights: Floats  # (genes,) in the program's map, up to 1

    @classmethod
    def of(cls, weights: np.ndarray) -> Programs:
        """Put each gene where the search gave it most weight, and undo the squaring of that."""
        most = weights.max(axis=1, initial=0).astype(np.float64)
        labels = np.column_stack([np.zeros(len(weights)), weights]).argmax(axis=1) - 1
        return cls(labels, np.sqrt(most)).renamed(np.arange(weights.shape[1]))

    @classmethod
    def by_z(cls, labels: Ints, z: np.ndarray) -> Programs:
        """Weigh each member by its match ``(genes, programs)``, relative to the best of its program."""
        own, best = (
            np.maximum(z[np.arange(len(labels)), labels], 1e-3).astype(np.float64),
            np.zeros(z.shape[1] + 1),
        )
        np.maximum.at(best, labels, own)
        return cls(labels, own / best[labels] * (labels >= 0))

    @property
    def number(self) -> int:
        """The number of programs."""
        return int(self.labels.max(initial=-1)) + 1

    @property
    def sizes(self) -> Ints:
        """The number of genes in each."""
        return np.bincount(self.labels[self.labels >= 0], minlength=self.number)

    @property
    def matrix(self) -> np.ndarray:
        """The weights ``(genes, programs)``, as a `Network` takes them."""
        return (self.labels[:, None] == np.arange(self.number)) * self.weights[:, None].astype(np.float32)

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
    views: list[Coefficients]  # of these genes, on each tree
    band_weights: Floats  # (bands,) in the first view
    network: Network  # the mean over the views
    differences: list[
        np.ndarray
    ]  # in the first views, of the correlations on half of the cuts from those on all

    @property
    def n_halves(self) -> int:
        """The number of halves of the data at hand."""
        return 2 * len(self.differences)

    def half(self, index: int) -> Network:
        """Return the network on half of the data. Halves 0 and 1 have no cut in common, nor have 2 and 3."""
        combine = np.subtract if index % 2 else np.add
        correlations = combine(self.network.correlations, self.differences[index // 2])
        return replace(self.network, correlations=correlations, n_effective=self.network.n_effective / 2)

    @cached
    def log_prior(self) -> Floats:
        """The log probability that a gene which is drawn for a program is this one."""
        odds = 1 / (_FAVORED + np.arange(len(self.genes)))
        return np.log(odds / odds.sum())

    def log_posteriors(self, programs: Programs, groupings: list[Ints]) -> list[float]:
        """Score ways to join the programs, against the background.

        Each map counts at its best variance, less the cost of its genes.
        """
        weights, values = programs.matrix, []
        products = (weights.T @ self.network.times(weights)).astype(np.float64)
        for groups in groupings:
            joins = groups == np.unique(groups)[:, None]
            excess = np.maximum(
                (joins @ products * joins).sum(axis=1) / (joins @ np.square(weights).sum(axis=0)), 0
            )
            fit, sizes = self.network.n_effective / 2 * (excess - np.log1p(excess)), joins @ programs.sizes
            values.append(float((fit + sizes * np.log(sizes / len(self.genes))).sum()))
        return values

    def log_posterior(self, programs: Programs) -> float:
        """Score the programs as they are."""
        return self.log_posteriors(programs, [np.arange(programs.number)])[0]


def screen(views: list[Spectrum], tested: Ints, at_least: int, required: Ints) -> Core:
    """Choose the core among the `tested` genes, and correlate them in every view."""
    excesses = np.mean([view.excesses[tested] for view in views], axis=0)
    size = max(min(N_VARIABLE, np.isfinite(excesses).sum()), at_least)
    genes = tested[np.argsort(-excesses, kind="stable")]
    genes = genes[(np.arange(len(genes)) < size) | np.isin(genes, required)]
    threads = views[0].coefficients.threads
    narrowed = threads.map(lambda view: view.coefficients.narrow(genes), views)
    first, halved = narrowed[0], threads.map(_correlate_halves, narrowed[:_N_HALVED])
    band_weights, correlations, differences = zip(*halved, strict=True)
    others = threads.map(lambda view: _correlate(view, band_weights[0]), narrowed[_N_HALVED:])
    overlaps = None if first.measured is None else first.overlaps(band_weights[0]).astype(np.float32)
    mean = reduce(np.add, [*correlations, *others]) / np.float32(len(views))
    network = Network(mean, float(1 / (band_weights[0] ** 2 @ first.sizes)), overlaps, threads)
    return Core(genes, narrowed, band_weights[0], network, list(differences))


def _correlate(data: Coefficients, band_weights: Floats) -> np.ndarray:
    """Add up the products of the genes, band by band."""
    total = np.zeros((data.n_genes, data.n_genes), np.float32)
    for weight, band in zip(
        band_weights.astype(np.float32), data.split(data.bands.astype(np.int64), len(data.sizes)), strict=True
    ):
        products = gram(band)
        for rows in row_runs(data.n_genes):
            total[rows] += weight * products[rows]
    return total


def _correlate_halves(data: Coefficients) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Also find the weights that favour the bands with signal, and how half of the cuts differ from all."""
    groups = 2 * data.bands.astype(np.int64)
    for band in range(len(data.sizes)):
        groups[np.flatnonzero(data.bands == band)[1::2]] += 1
    halves, weights = data.split(groups, 2 * len(data.sizes)), np.zeros(len(data.sizes))
    total, difference = np.zeros((2, data.n_genes, data.n_genes), np.float32)
    for band, size in enumerate(data.sizes):
        # What two halves of a band agree on is taken for signal, but no less than the error of that.
        first, second = data.threads.map(gram, halves[2 * band : 2 * band + 2])
        n_products = float(size * data.n_genes)
        signal = np.sqrt(max(4 * float(np.vdot(first, second)) / n_products**2, 1 / n_products))
        weights[band] = weight = np.float32(signal / (1 + _TYPICAL_SIZE * signal))
        for rows in row_runs(data.n_genes):
            total[rows] += weight * (first[rows] + second[rows])
            difference[rows] += weight * (first[rows] - second[rows])
    scale = np.float32(weights @ data.sizes)
    return weights / scale, total / scale, difference / scale

"""The genes whose correlations are at hand, and the working out of those."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..scales.gram import gram
from .network import Network, row_runs

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..scales.coefficients import Coefficients
    from ..scales.spectrum import Spectrum

_TYPICAL_SIZE = 30.0  # genes; a band counts in full once a sum of that many is mostly signal


@dataclass(frozen=True)
class Core:
    """Some genes, with their network."""

    genes: Ints  # places in the spectrum
    n_all: int  # the genes that they were chosen from
    views: list[Coefficients]  # of these genes, on each tree
    band_weights: Floats  # (bands,) in the first view
    network: Network  # the mean over the views
    differences: list[np.ndarray]  # in each view, of the correlations on half of the cuts and on all

    @classmethod
    def of(cls, views: list[Spectrum], genes: Ints) -> Core:
        """Correlate some genes in every view."""
        threads = views[0].coefficients.threads
        narrowed = threads.map(lambda view: view.coefficients.narrow(genes), views)
        first = narrowed[0]
        weights_by_view, correlations, differences = zip(*threads.map(_correlate, narrowed), strict=True)
        band_weights = weights_by_view[0]
        mean = np.mean(correlations, axis=0)
        n_effective = float(1 / (band_weights**2 @ first.sizes))
        peaks = np.mean([_peaks(view, band_weights) for view in narrowed], axis=0).astype(np.float32)
        overlaps = None if first.measured is None else first.overlaps(band_weights).astype(np.float32)
        network = Network(mean, n_effective, peaks, overlaps, threads)
        return cls(genes, len(views[0].genes), narrowed, band_weights, network, list(differences))

    def halves(self, genes: Ints) -> list[Network]:
        """Return the networks of some genes on each half of the cuts of each view."""
        whole = self.network.among(genes)
        halved = replace(whole, n_effective=whole.n_effective / 2, peaks=whole.peaks * np.float32(2**0.5))
        return [
            replace(halved, correlations=whole.correlations + sign * difference[np.ix_(genes, genes)])
            for difference in self.differences
            for sign in (1, -1)
        ]


def _peaks(data: Coefficients, band_weights: Floats) -> Floats:
    """Return the size of a gene's large values, from its excess kurtosis. That of normal noise is 0."""
    excess = data.fourth_powers - 3 * data.energies**2 / data.n_measured
    return np.sqrt(np.maximum(excess @ band_weights**2, 0))


def _correlate(data: Coefficients) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Return weights that favour the bands with signal, the correlations, and how half of the cuts differ."""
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

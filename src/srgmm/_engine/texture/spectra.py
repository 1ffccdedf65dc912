"""Clustering counts by texture: by how a gene's signal is spread over the scales, whatever its level.

A cluster with one kernel has one share of noise, so on counts it would gather the genes of one level. Here
the noise is known. A gene's variance in a band is ``1 + amplitude · spectrum``, with the spectrum its
cluster's, and the amplitude its own. The likelihood is Whittle's: the bands' variances are scaled χ².
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp, softmax

from ..compute.kmeans import kmeans
from ..covariance.likelihood import one_hot
from ..mixture.chain import Chain, State
from ..mixture.flavor import usual_min_size

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..compute.arrays import Floats, Ints
    from ..mixture.interface import Settings
    from ..scales.spectrum import Spectrum

_AMPLITUDES = np.geomspace(1e-3, 1e3, 70)  # the signal's variance over the noise's, in steps of 22%
_MISFIT = 0.25  # by how much a band's variance may be off however many cuts it has, as counts are not normal
_STEPS_PER_ITERATION = 5


@dataclass(frozen=True)
class SpectraState(State):
    """A state whose `parameters` are the spectra."""

    log_weights: Floats  # (K, genes)


class SpectraFlavor:
    """EM from k-means starts, with each gene's amplitude integrated out."""

    def __init__(
        self, spectrum: Spectrum, genes: Ints, n_spots: int, settings: Settings, rng: np.random.Generator
    ) -> None:
        data, self._n_spots, self._settings, self._rng = spectrum.coefficients, n_spots, settings, rng
        self._variances, self._band_shares = spectrum.variances[genes], data.sizes / data.sizes.sum()
        signal = 1 - 1 / np.maximum(self._variances, 1)
        self._half_dofs = 1 / (2 * spectrum.redundancies[genes] / data.sizes + (_MISFIT * signal) ** 2)
        self._half_dofs = 1 / (1 / self._half_dofs + 1 / np.maximum(spectrum.n_detected[genes], 1)[:, None])
        self._log_ratios = np.log(_AMPLITUDES) - np.log(data.shares[genes])[:, None]
        self._min_size, self._threads = usual_min_size(settings, len(genes)), data.threads
        self.chains: list[Chain[SpectraState]] = []

    def explore(self, n_clusters: int, smaller: Chain[SpectraState] | None) -> Chain[SpectraState]:
        """Run each start a little, and the best of them to the end."""
        if self._settings.init_labels is None:
            signal = np.log(np.maximum(self._variances - 1, self._half_dofs**-0.5))
            clearness = 1 - 1 / np.maximum(self._variances @ self._band_shares, 1.01)
            shapes = signal - signal.mean(axis=1, keepdims=True)
            starts = kmeans(
                shapes, clearness**2, n_clusters, self._settings.n_init if n_clusters > 1 else 1, self._rng
            )
        else:
            starts = self._settings.init_labels[None]
        chains = [
            Chain(self._iterate(labels, n_clusters), n_clusters, self._n_spots, self._settings.stopping)
            for labels in starts
        ]
        self.chains += chains
        self._threads.map(lambda chain: chain.advance(2), chains)
        return max(chains, key=lambda chain: chain.best.log_posterior).advance()

    def fit(self, n_clusters: int, explored: Chain[SpectraState] | None) -> Chain[SpectraState]:
        """Take the explored fit, which has read all spots already."""
        return explored or self.explore(n_clusters, None)

    def assess(self, state: SpectraState, clusters: Ints) -> tuple[Floats, Floats]:
        """Return the posterior, which a few variances for each gene do not make overconfident."""
        log_weights, own = state.log_weights[clusters], state.labels == clusters[:, None]
        margins = log_weights.T[own.T] - np.where(own, -np.inf, log_weights).max(axis=0)
        return softmax(log_weights, axis=0), margins

    def _iterate(self, labels: Ints, n_clusters: int) -> Iterator[SpectraState]:
        shares = one_hot(labels, n_clusters) + 1e-6
        spectra = shares @ (
            np.maximum(self._variances - 1, 0.01) / self._variances.mean(axis=1, keepdims=True)
        )
        log_prior = np.full(self._log_ratios.shape, -np.log(len(_AMPLITUDES)))
        dofs, weighted = self._half_dofs, self._half_dofs * self._variances
        while True:
            for _ in range(_STEPS_PER_ITERATION):
                spectra /= (spectra @ self._band_shares)[:, None]
                expected = 1 + _AMPLITUDES[:, None] * spectra[:, None]  # (K, amplitudes, bands)
                joint = log_prior.T - np.log(expected) @ dofs.T - (1 / expected) @ weighted.T
                joint += np.log(shares.mean(axis=1) + 1e-9)[:, None, None]
                log_weights = logsumexp(joint, axis=1)
                totals = logsumexp(log_weights, axis=0)
                posterior, fitted = np.exp(joint - totals), spectra
                shares, log_prior = posterior.sum(axis=1), self._amplitude_prior(posterior.sum(axis=0).T)
                slopes = _AMPLITUDES[:, None] / expected
                wanted, had = (slopes / expected * (posterior @ weighted)), slopes * (posterior @ dofs)
                spectra = spectra * (wanted.sum(axis=1) + 1e-12) / (had.sum(axis=1) + 1e-12) + 1e-9
            yield SpectraState(self._labels(log_weights), fitted, float(totals.sum()), log_weights)

    def _amplitude_prior(self, posterior: Floats) -> Floats:
        """Fit one log-normal to amplitude over level, for all clusters, so that neither can define one."""
        offsets = self._log_ratios - np.average(self._log_ratios, weights=posterior)
        log_prior = -(offsets**2) / (2 * max(np.average(offsets**2, weights=posterior), 0.05))
        return log_prior - logsumexp(log_prior, axis=1, keepdims=True)

    def _labels(self, log_weights: Floats) -> Ints:
        """Take each gene's best cluster, and fill up the small ones with the genes that mind least."""
        labels, losses = log_weights.argmax(axis=0), log_weights.max(axis=0) - log_weights
        least = min(self._min_size, len(labels) // len(losses))
        while (sizes := np.bincount(labels, minlength=len(losses))).min() < least:
            labels[np.where(sizes[labels] > least, losses[sizes.argmin()], np.inf).argmin()] = sizes.argmin()
        return labels

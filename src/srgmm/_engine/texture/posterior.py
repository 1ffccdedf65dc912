"""The posterior of clusters by texture, and its EM iteration.

All genes are reassigned at once from their collapsed Gibbs weights, so an iteration is a single pass over
the spots, whose sums can be taken anywhere. A gene is shared between clusters, which avoids the bias of whole
moves where they overlap.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import entr, softmax

from ..covariance.likelihood import Mixture, Query, gene_sums, one_hot
from ..covariance.stationary import KERNEL, STRENGTH, Refit, fit_kernels, to_priors
from ..mixture.chain import Chain, VecchiaState

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..compute.arrays import Floats, Ints
    from ..covariance.whitening import Pooled
    from ..mixture.chain import Stopping
    from ..tissue.spots import Spots, Tissue

REFIT = Refit((*KERNEL, STRENGTH), max_steps=1)
_FIRST_STRENGTH = 7.0  # its logarithm; low enough for the likelihood to have a slope
_SMALLEST_SHARE = 1e-3


class Guess(NamedTuple):
    """What an iteration starts from."""

    shares: Floats  # (K, genes) each gene's responsibilities
    gains: Floats  # (K, genes)
    parameters: Floats  # (K, 6) see `stationary`

    def take(self, clusters: Ints | list[int]) -> Guess:
        """Copy some of the clusters."""
        return Guess(*(field[clusters] for field in self))


@dataclass(frozen=True)
class TextureState(VecchiaState):
    """A state, and what its Gibbs weights suggest next."""

    guess: Guess
    cluster_terms: Floats  # (K,) which add up to the log posterior
    log_weights: Floats  # (K, genes) at the scale that suits the gene in each cluster
    next_gains: Floats


@dataclass(frozen=True)
class Posterior:
    """The model on one set of spots."""

    tissue: Tissue
    spots: Spots
    pooled: Pooled
    min_size: int
    stopping: Stopping

    def guess(self, labels: Ints, n_clusters: int) -> Guess:
        """Start from a partition, with the kernel and the scales that suit all genes together."""
        parameters, gains = (np.tile(x, (n_clusters, 1)) for x in self.pooled)
        parameters[:, STRENGTH] = _FIRST_STRENGTH
        return Guess(one_hot(labels, n_clusters), gains, parameters)

    def start(self, guess: Guess) -> Chain[TextureState]:
        """Set up EM from a guess."""
        return Chain(self._iterate(guess), len(guess.shares), self.spots.n_spots, self.stopping)

    def _iterate(self, guess: Guess) -> Iterator[TextureState]:
        state = self.evaluate(self.maximize(guess, REFIT._replace(max_steps=4)))
        best, share_moved = state, 1.0
        while True:
            yield state
            guess = Guess(self._reassign(best, share_moved), best.next_gains, best.parameters)
            state = self.evaluate(self.maximize(guess, REFIT))
            # Genes that move together can overshoot. Then only the keenest of them try again.
            best, share_moved = (
                (state, 1.0) if state.log_posterior > best.log_posterior else (best, share_moved / 3)
            )

    def _reassign(self, state: TextureState, share_moved: float) -> Floats:
        old, new = state.guess.shares, _probabilities(state.log_weights)
        urge = ((new - old) * state.log_weights).sum(axis=0)
        if share_moved < 1 and (urge > 0).any():
            new = np.where(urge >= np.quantile(urge[urge > 0], 1 - share_moved), new, old)
        for k in range(len(old)):  # a cluster that would get too small keeps the least keen to leave
            leaving = np.flatnonzero((state.labels == k) & (new.argmax(axis=0) != k))
            lacking = self.min_size - np.count_nonzero(new.argmax(axis=0)[state.labels == k] == k)
            kept = leaving[np.argsort(urge[leaving])[: max(lacking, 0)]]
            new[:, kept] = old[:, kept]
        return new

    def mixture(self, guess: Guess) -> Mixture:
        """Express a guess in the terms of the likelihood."""
        priors = to_priors(guess.parameters, self.tissue.n_neighbors)
        return Mixture(priors, guess.shares, guess.gains, np.ones_like(guess.gains))

    def maximize(self, guess: Guess, refit: Refit) -> Guess:
        """Refit each cluster's hyperparameters."""
        return guess._replace(
            parameters=fit_kernels(self.tissue, self.mixture(guess), guess.parameters, refit)
        )

    def cluster_terms(self, guess: Guess, log_likelihoods: Floats) -> Floats:
        """Add to each cluster's log likelihood the prior of its genes' labels and scales."""
        terms = guess.shares * self._log_prior(guess.shares, guess.gains) + entr(guess.shares)
        return log_likelihoods + terms.sum(axis=1)

    def evaluate(self, guess: Guess) -> TextureState:
        """Pass over the spots once, for the posterior and for every gene's weights in every cluster."""
        mixture, weights, n = self.mixture(guess), np.ones(self.tissue.n_genes), self.spots.n_spots
        query = Query.of(mixture, weights)
        log_likelihoods, leverages, log_pivots = self.spots.sum(gene_sums, mixture, query)
        scores = query.answer(leverages, log_pivots, n)

        misfit = np.maximum(scores.chi_square / n, 1e-6)  # the factor by which a gene's variance is off
        gains, rescaling = guess.gains / np.sqrt(misfit), n / 2 * (misfit - 1 - np.log(misfit))
        # The kernel's variance can stand in for a cluster's common scale, so that is held still.
        gains /= np.exp(_mean(np.log(gains / self.pooled.gains), guess.shares))
        log_prior = self._log_prior(guess.shares, gains) + rescaling

        terms = self.cluster_terms(guess, log_likelihoods)
        return TextureState(
            labels=guess.shares.argmax(axis=0),
            parameters=guess.parameters,
            mixture=mixture,
            weights=weights,
            log_prior=log_prior,
            log_posterior=float(terms.sum()),
            guess=guess,
            cluster_terms=terms,
            log_weights=scores.log_density + log_prior,
            next_gains=gains,
        )

    def _log_prior(self, shares: Floats, gains: Floats) -> Floats:
        """Return ``log π`` plus the log density of each gene's log scale, which is normal in a cluster."""
        offsets = np.log(gains) - _mean(np.log(gains), shares)
        # No cluster's scales can agree better than they are measured.
        variances = np.maximum(_mean(offsets**2, shares), 0.5 / self.spots.n_spots)
        log_pi = np.log(np.maximum(shares.mean(axis=1, keepdims=True), 1e-9))
        return log_pi - (offsets**2 / variances + np.log(2 * np.pi * variances)) / 2


def _mean(values: Floats, weights: Floats) -> Floats:
    return np.average(values, axis=1, weights=weights + 1e-12, keepdims=True)


def _probabilities(log_weights: Floats) -> Floats:
    """Normalise, and drop the tiny shares, each of which would cost as much as a whole gene."""
    shares = softmax(log_weights, axis=0)
    shares[shares < _SMALLEST_SHARE] = 0
    return shares / shares.sum(axis=0)

"""The published model, fitted by stochastic EM from random starts."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import xlogy

from ..covariance.description import Description
from ..covariance.likelihood import Mixture, Query, gene_sums
from ..covariance.whitening import own_values
from ..mixture.chain import Chain, VecchiaState
from ..mixture.confidence import assess_labels
from ..tissue.spots import LocalSpots, join_small
from .sweep import Sampler
from .theta import ThetaSpace, fit_theta

if TYPE_CHECKING:
    from collections.abc import Collection, Iterator

    from ..compute.arrays import Floats, Ints
    from ..mixture.chain import Stopping
    from ..mixture.interface import Settings
    from ..tissue.blocks import Blocks
    from ..tissue.spots import Tissue


_SORTING_PASSES, _SORTING_NEIGHBORS = 8, 6
_ROUGH, _EXACT = 1.0, 1e-3  # the gain in the log posterior at which an M-step stops


@dataclass(frozen=True)
class _Setup:
    space: ThetaSpace
    concentration: float
    stopping: Stopping


class PaperFlavor:
    """Runs whole starts wherever the spots are: a sequential sweep is too fine-grained to distribute."""

    def __init__(self, tissue: Tissue, settings: Settings, rng: np.random.Generator) -> None:
        self._tissue, self._settings, self._rng = tissue, settings, rng
        self.chains: list[Chain[VecchiaState]] = []
        mean, square = tissue.subset.sum(_moments) / (tissue.subset.n_spots * tissue.n_genes)
        spread = math.sqrt(max(square - mean**2, 1e-12 * square)) or 1.0
        space = ThetaSpace(spread, tissue.all.n_spots, tissue.n_neighbors, settings.hyperpriors)
        self._setup = _Setup(space, settings.hyperpriors.weight_concentration, settings.stopping)
        # Every start begins from the fit to all genes, which is nearly that of each random cluster.
        everyone = Mixture.of_labels(
            space.priors(space.start(mean)[None]), np.zeros(tissue.n_genes, np.int64)
        )
        job = (tissue.all.n_spots / tissue.pilot.n_spots, everyone, space.start(mean), space, _ROUGH)
        [self._pooled] = tissue.pilot.with_all(fit_theta, [job])

    def explore(self, n_clusters: int, smaller: Chain[VecchiaState] | None) -> Chain[VecchiaState]:
        """Keep the best of the starts."""
        labels, start = self._settings.init_labels, np.tile(self._pooled, (n_clusters, 1))
        seeds = self._rng.integers(
            2**63, size=self._settings.n_init if labels is None and n_clusters > 1 else 1
        )
        jobs = [
            (self._tissue.pilot, self._setup, labels, start, np.random.default_rng(seed), len(seeds) == 1)
            for seed in seeds
        ]
        chains = self._tissue.all.with_all(_run, jobs)
        self.chains += chains
        return max(chains, key=lambda chain: chain.best.log_posterior)

    def fit(self, n_clusters: int, explored: Chain[VecchiaState] | None) -> Chain[VecchiaState]:
        """Repeat the best start's M-step on all spots, as one more iteration."""
        chain = explored or self.explore(n_clusters, None)
        started = time.perf_counter()
        [state] = self._tissue.all.with_all(_polish, [(self._setup, chain.best)])
        chain.record(state, started)
        return chain

    def assess(self, state: VecchiaState, clusters: Ints) -> tuple[Floats, Floats]:
        """Resample patches of the tissue."""
        return assess_labels(self._tissue.all, state, clusters)

    def describe(self, state: VecchiaState, unit: float) -> Description:
        """Report μ and θ as the paper defines them."""
        priors = state.mixture.priors
        columns = {"weight": np.exp(state.log_prior[:, 0]), "mu": priors["mean"]} | {
            f"theta{j + 1}": priors["theta"][:, j] for j in range(3)
        }
        return Description(state.mixture, columns)


def _moments(blocks: Blocks) -> Floats:
    values = own_values(blocks)
    return np.array([values.sum(), np.square(values).sum()])


def _run(
    spots: LocalSpots,
    pilot: LocalSpots,
    setup: _Setup,
    labels: Ints | None,
    start: Floats,
    rng: np.random.Generator,
    is_alone: bool,
) -> Chain[VecchiaState]:
    """Run stochastic EM from the hyperparameters `start`, and from `labels` or else random ones."""
    weight, everyone = spots.n_spots / pilot.n_spots, range(len(start))

    def states() -> Iterator[VecchiaState]:
        first = _random_labels(pilot, setup, start, rng) if labels is None else labels
        parameters = _maximize(pilot, weight, setup, first, start, everyone, _ROUGH)
        shards = spots.shards if is_alone else join_small(spots.shards)
        sampler = Sampler(LocalSpots(shards, spots.threads), setup.space.priors(parameters), first)
        state = _evaluate(sampler, setup, parameters)
        while True:
            sampler.sweep(state.log_prior[:, 0], rng)
            moved = sampler.labels != state.labels
            changed = {*sampler.labels[moved], *state.labels[moved]}
            parameters = _maximize(
                pilot, weight, setup, sampler.labels, parameters, changed, _ROUGH, settled=True
            )
            sampler.set_priors(setup.space.priors(parameters))
            state = _evaluate(sampler, setup, parameters)
            yield state

    return Chain(states(), len(start), spots.n_spots, setup.stopping).advance().close()


def _random_labels(pilot: LocalSpots, setup: _Setup, parameters: Floats, rng: np.random.Generator) -> Ints:
    """Deal the genes out at random, and let them sort themselves roughly on the pilot spots.

    Most genes move in the first sweeps, and a move is dear. Here many move at once, on few spots.
    """
    priors, ones = setup.space.priors(parameters), np.ones(pilot.shards[0].values.shape[1])
    priors["n_neighbors"] = np.minimum(priors["n_neighbors"], _SORTING_NEIGHBORS)
    labels = rng.permutation(len(ones)) % len(priors)
    for _ in range(_SORTING_PASSES if len(priors) > 1 else 0):
        mixture = Mixture.of_labels(priors, labels)
        query = Query.of(mixture, ones, np.sort(rng.permutation(len(ones))[::2]))
        _, leverages, log_pivots = pilot.sum(gene_sums, mixture, query)
        scores = query.answer(leverages, log_pivots, pilot.n_spots)
        proposal = labels.copy()
        # A larger cluster predicts any gene better, and left to that it would take them all.
        baseline = np.median(scores.log_density, axis=1, keepdims=True)
        proposal[query.genes] = (scores.log_density - baseline).argmax(axis=0)
        if len(np.unique(proposal)) == len(priors):
            labels = proposal
    return labels


def _polish(spots: LocalSpots, setup: _Setup, state: VecchiaState) -> VecchiaState:
    parameters = _maximize(spots, 1.0, setup, state.labels, state.parameters, range(len(state.sizes)), _EXACT)
    return _evaluate(Sampler(spots, setup.space.priors(parameters), state.labels), setup, parameters)


def _maximize(
    spots: LocalSpots,
    weight: float,
    setup: _Setup,
    labels: Ints,
    parameters: Floats,
    changed: Collection[int],
    tol: float,
    *,
    settled: bool = False,
) -> Floats:
    """Take the M-step of the `changed` clusters; see `fit_theta`."""
    mixture = Mixture.of_labels(setup.space.priors(parameters), labels)

    def fit(k: int) -> Floats:
        if k not in changed or k not in labels:
            return parameters[k]
        return fit_theta(spots, weight, mixture.take([k]), parameters[k], setup.space, tol * weight, settled)

    return np.array(spots.threads.map(fit, range(len(parameters))))


def _evaluate(sampler: Sampler, setup: _Setup, parameters: Floats) -> VecchiaState:
    """Put π at its posterior mode, and add up the log posterior."""
    labels, priors = sampler.labels.copy(), setup.space.priors(parameters)
    sizes, pseudo_count = np.bincount(labels, minlength=len(priors)), setup.concentration - 1
    counts = sizes + (0.0 if math.isinf(pseudo_count) else pseudo_count)
    pi = np.full(len(sizes), 1 / len(sizes)) if math.isinf(pseudo_count) else counts / counts.sum()
    terms = sampler.log_likelihoods + setup.space.log_hyperprior(priors) + xlogy(counts, pi)
    ones = np.ones(len(labels))
    log_pi = np.outer(xlogy(1, pi), ones)
    return VecchiaState(
        labels, parameters, float(terms.sum()), Mixture.of_labels(priors, labels), ones, log_pi
    )

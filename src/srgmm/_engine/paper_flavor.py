"""The published model, fitted by stochastic EM from random starts."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import xlogy

from .chain import Chain, State
from .flavor import Description
from .likelihood import Mixture
from .residuals import own_values
from .sweep import Sampler
from .theta import ThetaSpace, fit_theta

if TYPE_CHECKING:
    from collections.abc import Collection, Iterator

    from .arrays import Floats, Ints
    from .blocks import Blocks
    from .chain import Stopping
    from .flavor import Settings
    from .spots import LocalSpots, Tissue


_ROUGH, _EXACT = 1.0, 1e-4  # the gain in the log posterior at which an M-step stops


@dataclass(frozen=True)
class _Problem:
    space: ThetaSpace
    concentration: float
    stopping: Stopping


class PaperFlavor:
    """Runs whole starts wherever the spots are: a sequential sweep is too fine-grained to distribute."""

    cluster_by = "texture"

    def __init__(self, tissue: Tissue, settings: Settings, rng: np.random.Generator) -> None:
        self._tissue, self._settings, self._rng = tissue, settings, rng
        self.chains: list[Chain[State]] = []
        mean, square = tissue.sample.sum(_moments) / (tissue.sample.n_spots * tissue.n_genes)
        spread = math.sqrt(max(square - mean**2, 1e-12 * square)) or 1.0
        space = ThetaSpace(spread, tissue.all.n_spots, tissue.n_neighbors, settings.hyperpriors)
        self._problem = _Problem(space, settings.hyperpriors.weight_concentration, settings.stopping)
        # Every start begins from the fit to all genes, which is nearly that of each random cluster.
        everyone = Mixture.of_labels(
            space.priors(space.start(mean)[None]), np.zeros(tissue.n_genes, np.int64)
        )
        job = (tissue.all.n_spots / tissue.pilot.n_spots, everyone, space.start(mean), space, _ROUGH)
        [self._pooled] = tissue.pilot.with_all(fit_theta, [job])

    def explore(self, n_clusters: int, smaller: Chain[State] | None) -> Chain[State]:
        """Keep the best of the starts."""
        given, balanced = self._settings.init_labels, np.arange(self._tissue.n_genes) % n_clusters
        n_starts = self._settings.n_init if given is None and n_clusters > 1 else 1
        parameters = np.tile(self._pooled, (n_clusters, 1))
        jobs = [
            (
                self._tissue.pilot,
                self._problem,
                rng.permutation(balanced) if given is None else given,
                parameters,
                rng,
            )
            for rng in map(np.random.default_rng, self._rng.integers(2**63, size=n_starts))
        ]
        chains = self._tissue.all.with_all(_run, jobs)
        self.chains += chains
        return max(chains, key=lambda chain: chain.best.log_posterior)

    def fit(self, n_clusters: int, explored: Chain[State] | None) -> Chain[State]:
        """Repeat the best start's M-step on all spots, as one more iteration."""
        chain = explored or self.explore(n_clusters, None)
        started = time.perf_counter()
        [state] = self._tissue.all.with_all(_polish, [(self._problem, chain.best)])
        chain.record(state, started)
        return chain

    def describe(self, state: State, unit: float) -> Description:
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
    problem: _Problem,
    labels: Ints,
    parameters: Floats,
    rng: np.random.Generator,
) -> Chain[State]:
    def states() -> Iterator[State]:
        state, sampler = _maximize(spots, pilot, problem, labels, parameters, range(len(parameters)), _ROUGH)
        while True:
            sampler.sweep(state.log_prior[:, 0], rng)
            if (moved := sampler.labels != state.labels).any():
                changed = {*sampler.labels[moved], *state.labels[moved]}
                state, sampler = _maximize(
                    spots, pilot, problem, sampler.labels, state.parameters, changed, _ROUGH
                )
            yield state

    return Chain(states(), len(parameters), spots.n_spots, problem.stopping).advance().close()


def _polish(spots: LocalSpots, problem: _Problem, state: State) -> State:
    return _maximize(spots, spots, problem, state.labels, state.parameters, range(len(state.sizes)), _EXACT)[
        0
    ]


def _maximize(
    spots: LocalSpots,
    pilot: LocalSpots,
    problem: _Problem,
    labels: Ints,
    parameters: Floats,
    changed: Collection[int],
    tol: float,
) -> tuple[State, Sampler]:
    """Take the M-step of the `changed` clusters on the `pilot` spots, and factor the result on all."""
    space, sizes = problem.space, np.bincount(labels, minlength=len(parameters))
    mixture, weight = Mixture.of_labels(space.priors(parameters), labels), spots.n_spots / pilot.n_spots

    def fit(k: int) -> Floats:
        if k not in changed or sizes[k] == 0:
            return parameters[k]
        return fit_theta(pilot, weight, mixture.take([k]), parameters[k], space, tol * weight)

    parameters = np.array(spots.threads.map(fit, range(len(parameters))))
    priors = space.priors(parameters)
    sampler = Sampler(spots, priors, labels)

    pseudo_count = problem.concentration - 1
    counts = sizes + (0.0 if math.isinf(pseudo_count) else pseudo_count)
    pi = np.full(len(sizes), 1 / len(sizes)) if math.isinf(pseudo_count) else counts / counts.sum()
    log_posterior = (sampler.log_likelihoods + space.log_hyperprior(priors) + xlogy(counts, pi)).sum()
    log_pi, ones = xlogy(1, pi)[:, None], np.ones(len(labels))
    state = State(
        labels.copy(), parameters, mixture._replace(priors=priors), ones, log_pi * ones, float(log_posterior)
    )
    return state, sampler

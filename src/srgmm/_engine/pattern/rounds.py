"""The loop of the search: propose, settle, test. Nothing here is random."""

from __future__ import annotations

import time
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from ..mixture.chain import History
from ..scales.maps import Maps
from .evidence import evidence, own_shares, within_sections
from .factors import choices, fit_factors, log_posterior
from .programs import Programs
from .proposals import propose, propose_gradients

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..mixture.chain import Stopping
    from .core import Core
    from .network import Network

_MOST_PASSES = 12
_SAME = 0.75  # the cosine between the markers' weights, above which two rounds have the same program


def run_rounds(
    network: Network, rounds: Iterator[Programs], stopping: Stopping, n_spots: int
) -> tuple[Programs, History, bool]:
    """Go on until a round has no program that an earlier one had not. Also tells whether that came about."""
    history, seen = History(0, n_spots, [], []), np.zeros((len(network), 0), np.float32)
    while True:
        started = time.perf_counter()
        programs = next(rounds)
        markers = programs.matrix / np.linalg.norm(programs.matrix, axis=0)
        converged = bool(((markers.T @ seen).max(axis=1, initial=0) > _SAME).all())
        seen = np.hstack([seen, markers])
        history.log_posteriors.append(log_posterior(network, fit_factors(network, programs)))
        history.seconds.append(time.perf_counter() - started)
        if stopping.on_iteration is not None:
            stopping.on_iteration()
        if converged or len(history.seconds) == stopping.max_iter:
            return programs, history, converged


def free_rounds(core: Core, programs: Programs, least_share: float) -> Iterator[Programs]:
    """Let programs be born, divide and join. One that takes part of another's genes is a division."""
    while True:
        candidates = propose(core.network, programs, least_share)
        settled = settle(core.network, programs.beside(candidates), least_share)
        kept = sift(core, settled, least_share)
        yield _choose(core.network, kept, least_share)  # once: in turns, freed genes can take a map over
        programs = settle(core.network, kept, least_share)


def held_rounds(core: Core, programs: Programs, min_size: int) -> Iterator[Programs]:
    """Let genes move between given programs, each of which keeps its `min_size` best."""

    def choose(programs: Programs) -> Programs:
        factors = fit_factors(core.network, programs)
        own = factors.loadings[np.arange(len(core.genes)), programs.labels]
        is_held = programs._replace(weights=own).leading(min_size)
        labels, leads = choices(factors)
        leads = np.where(is_held, np.maximum(leads * (labels == programs.labels), 1e-6), leads)
        return Programs.marked(np.where(is_held, programs.labels, labels), leads)

    return repeat(_until_still(choose, programs))


def settle(network: Network, programs: Programs, least_share: float) -> Programs:
    """Let the genes choose until the markers stand still."""
    return _until_still(lambda now: _choose(network, now, least_share), programs.with_enough_markers())


def _choose(network: Network, programs: Programs, least_share: float) -> Programs:
    """Drop the programs that have too little of their own, and let each gene choose among the others."""
    factors = fit_factors(network, programs)
    is_kept = own_shares(factors, least_share) > 0
    labels, leads = choices(factors._replace(loadings=factors.loadings * is_kept))
    return Programs.marked(labels, leads).with_enough_markers()


def _until_still(step: Callable[[Programs], Programs], programs: Programs) -> Programs:
    for _ in range(_MOST_PASSES):
        before, programs = programs, step(programs)
        if programs.number == before.number and np.allclose(programs.weights, before.weights, atol=0.05):
            break
    return programs


def sift(core: Core, programs: Programs, least_share: float) -> Programs:
    """Keep the programs that pass the test."""
    if not programs.number:
        return programs
    factors = fit_factors(core.network, programs)
    shares = own_shares(within_sections(core, programs, factors), least_share)
    return programs.keep((shares > 0) & (evidence(core, programs, shares, factors) > 0))


def with_gradients(core: Core, programs: Programs, least_share: float) -> Programs:
    """Add the gradients that pass the test. Their own share is that in the coarsest band."""
    new = propose_gradients(core, programs)
    if not new.number:
        return programs
    both = programs.beside(new)
    maps = Maps(core.views[0], *both, both.number)
    coarse = np.corrcoef(maps.sums[:, maps.coefficients.is_coarsest]).reshape(both.number, -1)
    shares = 1 - np.tril(coarse, -1).max(axis=1) ** 2 / maps.gains[:, -1]
    odds = evidence(core, both, np.ones(both.number), fit_factors(core.network, both))
    return programs.beside(new.keep(((shares > least_share) & (odds > 0))[programs.number :]))

"""Find the programs among the core's genes. Nothing here is random."""

from __future__ import annotations

import time
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..mixture.chain import History
from .core import Programs, screen
from .evidence import JOINING_Z, confirm, trust
from .gradients import add_gradients
from .seeds import add_seeds
from .settling import Rules, settle

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..compute.arrays import Ints
    from ..mixture.interface import Settings
    from ..scales.spectrum import Spectrum
    from .core import Core

_MIN_SIZE = 5  # the markers of one rare type of cell
# How alike two maps may be, round by round. Coarse programs hardly depend on their seeds, and finer ones are
# then seeded in what they leave. Beyond the last figure, real programs shade into each other.
MOST_ALIKE = (0.55, 0.7, 0.8)
_MOST_ROUNDS, _MAX_PASSES = 4, 15
_SAME_PROGRAM = 0.9  # the cosine between its weights in two rounds


class Search(NamedTuple):
    """The programs that hold up, and how they were reached."""

    core: Core
    programs: Programs
    min_size: int
    history: History
    converged: bool


def search(views: list[Spectrum], tested: Ints, settings: Settings, n_spots: int) -> Search:
    """Run the rounds, and confirm what they found. `settings.init_labels` are those of `tested`."""
    min_size, (max_iter, _, on_iteration) = settings.min_size_or(_MIN_SIZE, len(tested)), settings.stopping
    at_least, given = settings.most_clusters * min_size, settings.init_labels
    if given is None:
        core = screen(views, tested, at_least, tested[:0])
        rounds = _from_seeds(core, min_size)
    else:
        ranked = Programs(given, np.nan_to_num(views[0].excesses[tested]))
        core = screen(views, tested, at_least, tested[ranked.pin(np.full(len(tested), -1), min_size) >= 0])
        rounds = _from_labels(core, given[np.searchsorted(tested, core.genes)], min_size)

    history, started = History(0, n_spots, [], []), time.perf_counter()
    for programs in islice(rounds, max_iter):
        history.log_posteriors.append(core.log_posterior(programs))
        history.seconds.append(time.perf_counter() - started - sum(history.seconds))
        if on_iteration is not None:
            on_iteration()
    converged = next(rounds, None) is None
    if given is None:
        programs = confirm(core, add_gradients(core, programs), min_size)
        history.log_posteriors[-1] = core.log_posterior(programs)
    return Search(core, programs, min_size, history._replace(n_clusters=programs.number), converged)


def _from_seeds(core: Core, min_size: int) -> Iterator[Programs]:
    """Seed and settle, from coarse programs to fine ones, until a round changes nothing."""
    network, weights = core.network, np.zeros((len(core.genes), 0), np.float32)
    for index in range(_MOST_ROUNDS):
        most_alike, before = MOST_ALIKE[min(index, len(MOST_ALIKE) - 1)], weights
        weights = add_seeds(network, weights)
        trusted = trust(network, core.views[index % len(core.views)], weights)
        weights = settle(network, weights, trusted, Rules(core.log_prior, min_size, most_alike), _MAX_PASSES)
        yield Programs.of(weights)
        if most_alike == MOST_ALIKE[-1] and _are_the_same(before, weights):
            return


def _are_the_same(first: np.ndarray, second: np.ndarray) -> bool:
    cosines = (first / np.linalg.norm(first, axis=0)).T @ (second / np.linalg.norm(second, axis=0))
    return first.shape == second.shape and bool((cosines.max(axis=0, initial=0) > _SAME_PROGRAM).all())


def _from_labels(core: Core, labels: Ints, min_size: int) -> Iterator[Programs]:
    """Let genes move between the given programs, none of which is merged or dropped."""
    programs, value = Programs(labels, np.ones(len(labels))), -np.inf
    while True:
        sums = core.network.sums(programs.matrix)
        best = np.where(sums.z.max(axis=1) > JOINING_Z, sums.z.argmax(axis=1), -1)
        programs = Programs.by_z(Programs.by_z(programs.labels, sums.z).pin(best, min_size), sums.z)
        before, value = value, core.log_posterior(programs)
        if value <= before:
            return
        yield programs

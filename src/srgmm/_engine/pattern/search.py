"""Find the programs among the core's genes. Nothing here is random."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..mixture.chain import History
from .core import Programs, screen
from .refinement import assign, maps_of, refine, weigh
from .seeds import add_seeds

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..compute.arrays import Ints
    from ..mixture.interface import Settings
    from ..scales.spectrum import Spectrum
    from .core import Core

_MIN_SIZE = 5  # the markers of one rare type of cell


class Search(NamedTuple):
    """The programs that hold up, and how they were reached."""

    core: Core
    programs: Programs
    min_size: int
    histories: list[History]
    converged: bool


def search(spectrum: Spectrum, tested: Ints, settings: Settings, n_spots: int) -> Search:
    """Run rounds until they find no more. `settings.init_labels` are those of `tested`."""
    min_size, (max_iter, _, on_iteration) = settings.min_size_or(_MIN_SIZE, len(tested)), settings.stopping
    at_least = settings.most_clusters * min_size
    if settings.init_labels is None:
        core = screen(spectrum, tested, at_least, tested[:0])
        rounds = _from_seeds(core, min_size)
    else:
        given = Programs(settings.init_labels, np.nan_to_num(spectrum.excesses[tested]))
        leading = np.concatenate([given.leading(k, min_size) for k in range(given.number)])
        core = screen(spectrum, tested, at_least, tested[leading])
        rounds = _from_labels(core, settings.init_labels[np.searchsorted(tested, core.genes)], min_size)

    histories: list[History] = []
    for _ in range(max_iter):
        started = time.perf_counter()
        found = next(rounds, None)
        converged = found is None
        if found is None:
            break
        programs = found
        if settings.init_labels is None or not histories:  # new seeds make a round a start of its own
            histories.append(History(programs.number, n_spots, [], []))
        histories[-1].log_posteriors.append(core.log_posterior(programs))
        histories[-1].seconds.append(time.perf_counter() - started)
        if on_iteration is not None:
            on_iteration()
    return Search(core, programs, min_size, histories, converged)


def _from_seeds(core: Core, min_size: int) -> Iterator[Programs]:
    """Seed what is still unexplained and refine it all, for as long as that leaves more programs."""
    nothing = Programs(np.full(len(core.genes), -1), np.zeros(len(core.genes)))
    programs = refine(core, add_seeds(core, nothing), min_size, 0)
    yield programs
    while n_known := programs.number:
        programs = refine(core, add_seeds(core, programs), min_size, n_known)
        if programs.number <= n_known:
            return
        yield programs


def _from_labels(core: Core, labels: Ints, min_size: int) -> Iterator[Programs]:
    """Let genes move between the given programs, none of which is merged or dropped."""
    programs, rows, value = Programs(labels, np.ones(len(labels))), np.arange(len(labels)), -np.inf
    while True:
        matches = maps_of(core, programs).match()
        reweighed = weigh(programs.labels, matches.z[rows, programs.labels])
        labels = reweighed.pin(assign(matches).labels, min_size)
        programs, before = weigh(labels, matches.z[rows, labels]), value
        if (value := core.log_posterior(programs)) <= before:
            return
        yield programs

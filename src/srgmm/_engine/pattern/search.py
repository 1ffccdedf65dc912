"""Search among all genes, with the correlations of only a core of them at hand at a time."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .closure import without_flat_genes
from .companions import companionship
from .core import Core
from .evidence import LEAST_SHARE, Standard
from .gradients import with_gradients
from .membership import place_genes
from .programs import FEWEST_MARKERS, Programs
from .rounds import climb, free_rounds, held_rounds

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..mixture.chain import History
    from ..mixture.interface import Settings
    from ..scales.spectrum import Spectrum
    from .membership import Membership

CORE_SIZE = 3000  # about the most genes whose correlations are held; all, if no more are tested
_N_FIRST = 800  # the most variable, in a first look
_N_UNEXPLAINED = 1500
_N_COMPANIONS = 800


class Search(NamedTuple):
    """The programs that hold up, and how they were reached."""

    core: Core
    programs: Programs  # of the core's genes
    membership: Membership  # of the tested genes
    history: History
    converged: bool


def search(
    views: list[Spectrum], tested: Ints, settings: Settings, n_spots: int, least_share: float = LEAST_SHARE
) -> Search:
    """Choose a core, run the rounds on it and place all genes, until the choice stays much the same."""
    excesses = np.mean([view.excesses[tested] for view in views], axis=0)
    by_excess = np.argsort(-excesses, kind="stable")
    min_size = settings.min_size_or(FEWEST_MARKERS, len(tested))
    is_required = np.argsort(by_excess) < settings.most_clusters * min_size
    standard = Standard(len(tested), least_share)

    def on_core(views: list[Spectrum], is_chosen: Bools, start: Programs) -> Search:
        chosen = by_excess[is_chosen[by_excess]]
        core = Core.of(views, tested[chosen])
        if settings.init_labels is None:
            rounds = free_rounds(core, start.among(chosen), standard)
            programs, history, converged = climb(core.network, rounds, settings.stopping, n_spots)
            programs = with_gradients(core, without_flat_genes(core, programs, standard), standard)
            n_held = FEWEST_MARKERS
        else:
            rounds = held_rounds(core.network, start.among(chosen), min_size)
            programs, history, converged = climb(core.network, rounds, settings.stopping, n_spots)
            n_held = min_size
        return Search(core, programs, place_genes(views, tested, core, programs, n_held), history, converged)

    is_usable = np.isfinite(excesses)
    if settings.init_labels is not None:
        is_required |= Programs(settings.init_labels, np.nan_to_num(excesses)).leading(min_size)
        is_chosen = is_required | _best(excesses, is_usable, CORE_SIZE)
        return on_core(views, is_chosen, Programs(settings.init_labels, np.ones(len(tested))))
    if is_usable.sum() <= CORE_SIZE:
        return on_core(views, is_required | _best(excesses, is_usable, CORE_SIZE), Programs.none(len(tested)))

    companions = companionship(views[0], tested)
    found = on_core(views[:1], _best(excesses, is_usable, _N_FIRST), Programs.none(len(tested)))
    for n_cores in range(1, settings.stopping.max_iter + 1):
        known = found.programs.spread(np.searchsorted(tested, found.core.genes), len(tested))
        is_chosen = is_required | (known.weights > 0)
        unexplained = excesses * _unexplained(views[0], tested, found.membership)
        is_chosen |= _best(unexplained, is_usable & ~is_chosen, _N_UNEXPLAINED)
        is_chosen |= _best(companions, (companions > 0) & ~is_chosen, _N_COMPANIONS)
        n_new = np.isin(tested[is_chosen], found.core.genes, invert=True).sum()
        if n_cores > 1 and n_new < _N_UNEXPLAINED / 2:
            return found
        found = on_core(views, is_chosen, known)
    return found._replace(converged=False)


def _best(scores: Floats, is_possible: Bools, number: int) -> Bools:
    """Mark so many of the possible genes, or the first gene if none is."""
    places = np.argsort(np.argsort(np.where(is_possible, -scores, np.inf), kind="stable"))
    return places < np.clip(is_possible.sum(), 1, number)


def _unexplained(view: Spectrum, tested: Ints, membership: Membership) -> Floats:
    """Return the share of each gene's variance beyond noise that the programs leave."""
    sizes = view.coefficients.sizes
    beyond_noise = (1 - 1 / np.maximum(view.variances[tested], 1)) @ sizes / sizes.sum()
    return np.clip(1 - membership.explained / (beyond_noise + 1e-9), 0.01, 1)

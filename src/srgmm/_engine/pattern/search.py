"""Search among all genes, with the correlations of only a core of them at hand at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..compute.cached import cached
from .closure import without_flat_genes
from .companions import companionship
from .core import Core
from .evidence import LEAST_SHARE
from .factors import FactorModel, fit_factors
from .families import Dendrogram, likeness_of
from .membership import Membership, place_genes
from .programs import FEWEST_MARKERS, Programs
from .rounds import free_rounds, held_rounds, run_rounds, with_gradients

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..mixture.chain import History
    from ..mixture.interface import Settings
    from ..scales.spectrum import Spectrum

CORE_SIZE = 3000  # about the most genes whose correlations are held


@dataclass(frozen=True)
class Search:
    """The programs that hold up, and how they were reached."""

    views: list[Spectrum]
    tested: Ints
    core: Core
    programs: Programs  # of the core's genes
    history: History
    converged: bool
    n_held: int  # see `place_genes`

    @cached
    def membership(self) -> Membership:
        """The programs of all tested genes."""
        return place_genes(self.views, self.tested, self.core, self.programs, self.n_held)

    @cached
    def factors(self) -> FactorModel:
        """The programs' fit to the core."""
        return fit_factors(self.core.network, self.programs)

    @cached
    def tree(self) -> Dendrogram:
        """How the programs are related."""
        return Dendrogram.of(*likeness_of(self.core.network, self.programs, self.factors))


def search(
    views: list[Spectrum], tested: Ints, settings: Settings, n_spots: int, least_share: float = LEAST_SHARE
) -> Search:
    """Choose a core, run the rounds on it and place all genes, until the choice brings few new genes."""
    excesses = np.mean([view.excesses[tested] for view in views], axis=0)
    by_excess = np.argsort(-excesses, kind="stable")
    is_usable = np.isfinite(excesses)
    given = settings.init_labels
    n_held = FEWEST_MARKERS if given is None else settings.min_size_or(FEWEST_MARKERS, len(tested))
    is_required = np.argsort(by_excess) < settings.most_clusters * (settings.min_size or n_held)

    def on_core(views: list[Spectrum], is_chosen: Bools, start: Programs) -> Search:
        chosen = by_excess[(is_chosen | is_required)[by_excess]]
        core, start = Core.of(views, tested[chosen]), start.among(chosen)
        rounds = free_rounds(core, start, least_share) if given is None else held_rounds(core, start, n_held)
        programs, history, converged = run_rounds(core.network, rounds, settings.stopping, n_spots)
        if given is None:
            programs = with_gradients(core, without_flat_genes(core, programs, least_share), least_share)
        return Search(views, tested, core, programs, history, converged, n_held)

    if given is not None:
        is_chosen = Programs(given, np.nan_to_num(excesses)).leading(n_held)
        is_chosen |= _best(excesses, is_usable, CORE_SIZE)
        return on_core(views, is_chosen, Programs.evenly(given))
    if is_usable.sum() <= CORE_SIZE:
        return on_core(views, is_usable, Programs.none(len(tested)))

    companions, found = views[0].coefficients.threads.together(
        lambda: np.mean([companionship(view, tested) for view in views], axis=0),
        lambda: on_core(views[:1], _best(excesses, is_usable, CORE_SIZE // 4), Programs.none(len(tested))),
    )
    was_chosen = np.zeros(len(tested), dtype=bool)
    for _ in range(settings.stopping.max_iter):
        known = found.programs.spread(np.searchsorted(tested, found.core.genes), len(tested))
        is_chosen = known.weights > 0
        is_chosen |= _best(excesses * _unexplained(found), is_usable & ~is_chosen, CORE_SIZE // 2)
        is_chosen |= _best(companions, (companions > 0) & ~is_chosen, CORE_SIZE // 4)
        if np.count_nonzero(is_chosen & ~was_chosen) < CORE_SIZE // 4:
            return found
        was_chosen |= is_chosen
        # Members that stay outside the core must not pass for its background.
        members = tested[found.membership.is_member & (found.membership.response_z > 0) & ~is_chosen]
        found = on_core([view.without_votes(members) for view in views], is_chosen, known)
    return replace(found, converged=False)


def _best(scores: Floats, is_possible: Bools, number: int) -> Bools:
    return is_possible & (np.argsort(np.lexsort((-scores, ~is_possible))) < number)


def _unexplained(found: Search) -> Floats:
    """Return the share of each gene's variance beyond noise that the programs leave."""
    sizes, variances = found.core.views[0].sizes, found.views[0].variances[found.tested]
    beyond_noise = (1 - 1 / np.maximum(variances, 1)) @ sizes / sizes.sum()
    return np.clip(1 - found.membership.explained / (beyond_noise + 1e-9), 0.01, 1)

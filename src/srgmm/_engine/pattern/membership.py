"""Place every tested gene: in a program, or in the background."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, logit, logsumexp

from ..scales.maps import Maps, match_in_views

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..scales.spectrum import Spectrum
    from .core import Core, Programs

# The z of a member is its effect plus standard noise. Effects much weaker than these cannot be told from
# none, and a prior that allowed them would label genes for no reason but that others are members.
_EFFECT, _EFFECT_VARIANCE = 4.0, 2.25
_N_STRATA, _SMALLEST_STRATUM = 10, 200
_N_ITERATIONS = 20


class Membership(NamedTuple):
    """What is known of each tested gene."""

    best: Ints  # (genes,) the program that suits it most
    is_member: Bools  # (genes,)
    log_odds: Floats  # (genes,) of being in a program at all
    log_shares: Floats  # (genes, programs) the chance of each, if it is in one
    weights: Floats  # (genes,) in the map of its program
    similarities: Floats  # (programs, programs) of the maps


def place_genes(
    views: list[Spectrum], tested: Ints, core: Core, programs: Programs, min_size: int
) -> Membership:
    """Match all genes to the maps, in every view. A program's `min_size` leading genes stay in it."""
    if not programs.number:
        nothing = np.zeros(len(tested))
        return Membership(
            nothing.astype(np.int64),
            nothing > 0,
            nothing - np.inf,
            np.zeros((len(tested), 0)),
            nothing,
            np.zeros((0, 0)),
        )
    in_views = [Maps.of(view.coefficients, core.genes, *programs, programs.number) for view in views]
    maps, (z, robust_z, _) = in_views[0], (part[tested] for part in match_in_views(in_views))
    log_odds = member_log_odds(robust_z, views[0].n_detected[tested])

    # Among the programs that a gene could well be in, the likelihood decides.
    possible = log_odds >= np.minimum(log_odds.max(axis=1, keepdims=True), 0)
    best, held = np.where(possible, z, -np.inf).argmax(axis=1), np.full(len(tested), -1)
    held[np.searchsorted(tested, core.genes)] = programs.pin(np.full(len(core.genes), -1), min_size)
    log_shares = _log_shares(np.where(possible, z, robust_z), best, maps.similarities)
    best = np.where(held >= 0, held, best)
    log_odds = log_odds.max(axis=1)
    weights = np.where(maps.labels[tested] == best, maps.weights[tested], 0)
    return Membership(best, (log_odds > 0) | (held >= 0), log_odds, log_shares, weights, maps.similarities)


def member_log_odds(z: Floats, n_detected: Ints) -> Floats:
    """Return the log odds ``(genes, programs)`` of each program against the background.

    The mixture weights are fitted by EM. How many genes are members depends on how often they are detected,
    but the odds of that are never better than even.
    """
    z, variance = np.maximum(z, 0), 1 + _EFFECT_VARIANCE
    log_ratios = (z**2 - (z - _EFFECT) ** 2 / variance - np.log(variance)) / 2
    best, best_ratios = log_ratios.argmax(axis=1), log_ratios.max(axis=1)
    n_strata = int(np.clip(len(z) // _SMALLEST_STRATUM, 1, _N_STRATA))
    strata = np.searchsorted(np.quantile(n_detected, np.arange(1, n_strata) / n_strata), n_detected)
    chances = expit(best_ratios - np.log(len(z)))
    for _ in range(_N_ITERATIONS):
        sizes = np.bincount(best, chances, z.shape[1]) + 1
        rates = (np.bincount(strata, chances) + 1) / (np.bincount(strata) + 2)
        by_gene, by_program = np.minimum(logit(rates), 0)[strata], np.log(sizes / sizes.sum())
        chances = expit(best_ratios + by_gene + by_program[best])
    return log_ratios + by_gene[:, None] + by_program


def _log_shares(z: Floats, best: Ints, similarities: Floats) -> Floats:
    """Give each program the odds that on other data it would beat the best.

    The likelihood would be sure even of a gene that follows two maps alike. The difference of two z has
    variance ``2 (1 - similarity)``, once in these data and once in the next.
    """
    lead = (z[np.arange(len(z)), best, None] - z) / np.sqrt(4 * np.maximum(1 - similarities[best], 1e-6))
    lead = np.maximum(lead, 0)
    log_odds = log_ndtr(-lead) - log_ndtr(lead)
    return log_odds - logsumexp(log_odds, axis=1, keepdims=True)

"""Place every tested gene: in a program, or in the background."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, logit, logsumexp

from ..counts.panels import LARGEST_PANEL
from ..scales.maps import Maps, Matches, match_in_views
from .factors import fit_factors, independent, sure_loadings

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..scales.spectrum import Spectrum
    from .core import Core
    from .programs import Programs

# The z of a member is its effect plus standard noise. Effects much weaker than these cannot be told from
# none, and a prior that allowed them would label genes for no reason but that others are members.
_EFFECT, _EFFECT_VARIANCE = 4.0, 2.25
_LEAST_RESPONSE = 0.25  # of the markers' fold change; a gene with less is mostly expressed elsewhere
_OFF_TARGET = 0.1, 0.04  # of a map's best correlation, and at most; a panel's probes bind so much in error


class Membership(NamedTuple):
    """What is known of each tested gene."""

    best: Ints  # (genes,) the program that suits it most
    is_member: Bools  # (genes,)
    log_odds: Floats  # (genes,) of being in a program at all
    log_shares: Floats  # (genes, programs) the chance of each, if it is in one
    response_z: Floats  # (genes,) how surely a member does more than lie near its program
    weights: Floats  # (genes,) in the map of its program
    explained: Floats  # (genes,) the share of its variance that all maps together explain

    @property
    def sizes(self) -> Ints:
        """The number of genes in each program."""
        return np.bincount(self.best[self.is_member], minlength=self.log_shares.shape[1])


def place_genes(
    views: list[Spectrum], tested: Ints, core: Core, programs: Programs, n_held: int
) -> Membership:
    """Match all genes to the maps, in every view. A program's `n_held` leading genes stay in it."""
    genes, nothing = np.arange(len(tested)), np.zeros(len(tested))
    if not programs.number:
        shares = np.zeros((len(tested), 0))
        return Membership(0 * genes, genes < 0, nothing - np.inf, shares, nothing + np.inf, nothing, nothing)
    maps = [Maps.of(view.coefficients, core.genes, *programs, programs.number) for view in views]
    matches = Matches(*(part[tested] for part in match_in_views(maps)))
    log_odds = member_log_odds(matches.robust_z, views[0].n_detected[tested])
    errors = np.sqrt(1 + 1 / fit_factors(core.network, programs).signal)  # of the loadings, but for a factor
    bounds = sure_loadings(matches.z * errors, matches.robust_z)
    best = np.where(bounds.any(axis=1), bounds.argmax(axis=1), log_odds.argmax(axis=1))

    # The search has placed the markers. One stays where it is, as long as it matches there at all.
    marked = programs.spread(np.searchsorted(tested, core.genes), len(tested))
    is_held = np.isin(tested, core.genes[programs.leading(n_held)])
    best = np.where(is_held | (marked.weights * log_odds[genes, marked.labels] > 0), marked.labels, best)
    weights = marked.weights * (marked.labels == best)
    least = np.minimum(_OFF_TARGET[0] * matches.correlations.max(axis=0), _OFF_TARGET[1])
    is_off_target = (matches.correlations < least)[genes, best] & (core.n_all <= LARGEST_PANEL)
    is_member = is_held | ((log_odds.max(axis=1) > 0) & ~is_off_target)
    return Membership(
        best=best,
        is_member=is_member,
        log_odds=log_odds.max(axis=1),
        log_shares=_log_shares(matches.robust_z, errors, best, maps[0].similarities),
        response_z=np.where(
            is_member, _response_z(matches, maps[0].sensitivities[tested], best, weights), np.inf
        ),
        weights=weights,
        explained=np.square(independent(matches.correlations, maps[0].similarities)).sum(axis=1),
    )


def member_log_odds(z: Floats, n_detected: Ints) -> Floats:
    """Return the log odds ``(genes, programs)`` of each program against the background.

    The mixture weights are fitted by EM. How many genes are members depends on how often they are detected,
    but the odds of that are never better than even.
    """
    z, variance = np.maximum(z, 0), 1 + _EFFECT_VARIANCE
    log_ratios = (z**2 - (z - _EFFECT) ** 2 / variance - np.log(variance)) / 2
    best, best_ratios = log_ratios.argmax(axis=1), log_ratios.max(axis=1)
    n_strata = max(round(np.sqrt(len(z)) / 10), 1)
    strata = np.searchsorted(np.quantile(n_detected, np.arange(1, n_strata) / n_strata), n_detected)
    chances = expit(best_ratios - np.log(len(z)))
    for _ in range(20):
        sizes = np.bincount(best, chances, z.shape[1]) + 1
        rates = (np.bincount(strata, chances) + 1) / (np.bincount(strata) + 2)
        by_gene, by_program = np.minimum(logit(rates), 0)[strata], np.log(sizes / sizes.sum())
        chances = expit(best_ratios + by_gene + by_program[best])
    return log_ratios + by_gene[:, None] + by_program


def _log_shares(z: Floats, errors: Floats, best: Ints, similarities: Floats) -> Floats:
    """Give each program the odds that on other data it would beat the best, both in z and in loading.

    The likelihood would be sure even of a gene that follows two maps alike. The noise of a difference is
    there once in these data, and once in the next.
    """
    leads = np.zeros_like(z)
    for scales in (np.ones_like(errors), errors):
        values, own = z * scales, scales[best, None]
        variances = own**2 + scales**2 - 2 * similarities[best] * own * scales
        differences = values[np.arange(len(z)), best, None] - values
        leads = np.maximum(leads, differences / np.sqrt(2 * np.maximum(variances, 1e-6)))
    log_odds = log_ndtr(-leads) - log_ndtr(leads)
    return log_odds - logsumexp(log_odds, axis=1, keepdims=True)


def _response_z(matches: Matches, sensitivities: Floats, best: Ints, weights: Floats) -> Floats:
    """Return by how many errors a gene's fold change along its map is above a part of a typical marker's."""
    own = np.arange(len(best)), best
    z, robust_z, sensitivities = matches.z[own], matches.robust_z[own], sensitivities[own]
    typical = np.zeros(best.max() + 1)
    for k in np.unique(best[weights > 0]):
        typical[k] = np.median((z / sensitivities)[(best == k) & (weights > 0)])
    least_z = _LEAST_RESPONSE * typical[best] * sensitivities
    return robust_z * (1 - least_z / np.maximum(z, 1e-9))

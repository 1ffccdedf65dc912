"""A linear model for each program, whose variances borrow from each other (Smyth 2004), as in limma."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma, stdtr

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints

_N_PASSES = 3  # of weights and variances in turn
# Samples have heavier tails than the normal, and so has the mean of a few. A test gets the tails of so many
# degrees of freedom, times the squared size of its smaller side, on top of those of its variance.
_TAIL_FREEDOM = 3.5
_LEAST_OWN = 0.25  # the variance between samples is taken for at least so much of a typical one's whole


class Contrasts(NamedTuple):
    """Each group is compared with the `reference`, or else with all other samples."""

    groups: Ints  # (samples,)
    others: Floats  # (samples, terms) what is adjusted for
    reference: int | None

    @property
    def matrix(self) -> Floats:
        """The design: a mean for each group, and the other terms."""
        return np.hstack([self.groups[:, None] == np.arange(self.groups.max() + 1), self.others])

    @property
    def n_free(self) -> int:
        """The degrees of freedom that are left to tell how samples vary."""
        return len(self.groups) - int(np.linalg.matrix_rank(self.matrix))

    @property
    def rivals(self) -> Floats:
        """Mark ``(groups, groups)`` those that each is compared with."""
        own = np.eye(self.groups.max() + 1)
        return 1 - own if self.reference is None else own[[self.reference] * len(own)]

    def smaller_sides(self, weights: Floats) -> Floats:
        """Count the samples of each group or of its rivals, whichever are fewer."""
        n_samples = np.bincount(self.groups, weights > 0)
        return np.minimum(n_samples, self.rivals @ n_samples)

    def shares(self, weights: Floats) -> Floats:
        """Return each sample's part ``(groups, samples)`` in the estimates of the effects.

        A row is NaN if either side has under two samples, or if the other terms could explain it all.
        """
        matrix, sizes = self.matrix * np.sqrt(weights)[:, None], np.bincount(self.groups, weights)
        wanted = np.eye(len(sizes)) - self.rivals * sizes / np.maximum(self.rivals @ sizes, 1e-300)[:, None]
        wanted = np.pad(wanted, [(0, 0), (0, self.others.shape[1])])
        shares = wanted @ np.linalg.pinv(matrix, 1e-9)
        is_known = (np.abs(shares @ matrix - wanted).max(axis=1) < 1e-6) & (self.smaller_sides(weights) > 1)
        return np.where(is_known[:, None], shares * np.sqrt(weights), np.nan)

    def variance(self, values: Floats, weights: Floats) -> tuple[float, int]:
        """Return that of a sample of weight 1 about the model, and its degrees of freedom."""
        matrix, values = self.matrix * np.sqrt(weights)[:, None], np.nan_to_num(values) * np.sqrt(weights)
        coefficients, _, rank, _ = np.linalg.lstsq(matrix, values, rcond=1e-9)
        n_free = int(np.count_nonzero(weights) - rank)
        return float(
            np.square(values - matrix @ coefficients).sum() / n_free
        ) if n_free > 0 else np.nan, n_free


class Effects(NamedTuple):
    """All are ``(groups, programs)``, but for the `weights` of the samples."""

    effects: Floats
    errors: Floats
    pvalues: Floats
    weights: Floats  # (samples, programs) with a median of 1; 0 for a value that is missing


def estimate(values: Floats, noise: Floats, biases: Floats, least: float, contrasts: Contrasts) -> Effects:
    """Compare the groups in `values` ``(samples, programs)``.

    A sample varies as all do, plus the `noise` of its own measurement, and is weighed by that. Each of the
    `biases` ``(samples, kinds)`` shifts the values by an unknown factor of it, whose variance is 1. No
    variance is taken for under `least`.
    """
    is_known = ~np.isnan(values)
    typical = np.ma.median(np.ma.masked_array(noise, ~is_known), axis=0).filled(0)
    noise, between = np.where(is_known, noise, np.inf), np.maximum(typical, 1e-12)
    for _ in range(_N_PASSES):
        weights = (between + typical) / (between + noise)
        fits = np.array([contrasts.variance(*own) for own in zip(values.T, weights.T, strict=True)])
        variances, n_free = moderate(*fits.T)
        between = np.fmax(np.fmax(variances - typical, _LEAST_OWN * np.fmax(variances, typical)), 1e-12)
    shares = np.array([contrasts.shares(own) for own in weights.T])  # (programs, groups, samples)
    effects = np.einsum("kgs,sk->gk", shares, np.nan_to_num(values))
    unscaled = np.einsum("kgs,sk->gk", shares**2, 1 / np.where(is_known, weights, np.inf))
    errors = np.sqrt(np.maximum(variances, least) * unscaled + np.square(shares @ biases).sum(axis=2).T)
    sides = np.transpose([contrasts.smaller_sides(own) for own in weights.T])
    n_free = 1 / (1 / np.where(n_free > 0, n_free, np.nan) + 1 / (_TAIL_FREEDOM * np.maximum(sides, 1) ** 2))
    pvalues = 2 * stdtr(n_free, -np.abs(effects) / np.where(errors > 0, errors, np.nan))
    return Effects(effects, errors, pvalues, weights)


def moderate(variances: Floats, n_free: Floats) -> tuple[Floats, Floats]:
    """Shrink the variances toward a prior that is fitted to them all. Also returns their new `n_free`."""
    is_known = ~np.isnan(variances)
    if is_known.sum() < 2 or not (middle := np.median(variances[is_known])) > 0:
        return variances, np.where(is_known, n_free, np.nan)
    own, halves = np.maximum(variances[is_known], 1e-5 * middle), n_free[is_known] / 2
    logs = np.log(own) - digamma(halves) + np.log(halves)
    if (excess := logs.var(ddof=1) - polygamma(1, halves).mean()) < 1e-6:
        return np.where(is_known, own.mean(), np.nan), np.where(is_known, 2 * halves.sum(), np.nan)
    half = brentq(lambda x: polygamma(1, x) - excess, 1e-4, 1e7)
    prior = np.exp(logs.mean() + digamma(half) - np.log(half))
    total = n_free + 2 * half
    return (n_free * variances + 2 * half * prior) / total, np.minimum(total, 2 * halves.sum())

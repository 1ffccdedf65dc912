"""Whether counts lean toward one end of some ordered zones, alike in many replicates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr

if TYPE_CHECKING:
    from ..compute.arrays import Floats

_FEWEST_REPLICATES = 3
_DESIGN_EFFECT = 1.5  # nearby replicates resemble each other; set on structures moved over real slides


def leanings(sums: Floats, exposures: Floats, damping: Floats | None) -> Floats:
    """Return each feature's mean rank ``(replicates, features)`` along the zones, from -½ to ½.

    `sums` are ``(replicates, zones, features)``, and the ranks are those of the `exposures`, which can be one
    for all features. Ranks are symmetric however narrow a zone is, and a mean over a replicate's own counts
    keeps one rich replicate from speaking for all. `damping` is added to those counts; it is None for values
    that are no counts. A replicate that lies in one zone gets NaN.
    """
    totals = exposures.sum(axis=1, keepdims=True)
    shares = exposures / np.where(totals > 0, totals, np.inf)
    ranks = np.cumsum(shares, axis=1) - shares / 2 - 0.5
    moments = np.einsum("rzf,rzf->rf", np.broadcast_to(ranks, sums.shape), sums)
    sizes = totals[:, 0] if damping is None else sums.sum(axis=1) + damping
    return moments / np.where((shares > 0).sum(axis=1) > 1, sizes, np.nan)


def chance_of_less(values: Floats) -> Floats:
    """Return the one-sided p-value of Student's test that the mean of each column is under 0."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    counts = np.where(counts >= _FEWEST_REPLICATES, counts, np.nan)
    means = np.nansum(values, axis=0) / counts
    variances = np.nansum(np.square(values - means), axis=0) / (counts - 1)
    return stdtr(counts - 1, means / np.sqrt(_DESIGN_EFFECT * variances / counts + 1e-300))


def simes(pvalues: Floats) -> Floats:
    """Combine the rows of `pvalues` by Simes's rule, leaving out those that are NaN."""
    counts = np.count_nonzero(~np.isnan(pvalues), axis=0)
    ranks = np.arange(1, len(pvalues) + 1)[:, None]
    return np.fmin.reduce(np.sort(pvalues, axis=0) * counts / ranks, axis=0)

"""Binomial deviance and its residuals (Townes et al. 2019), touching only the non-zero counts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import xlog1py, xlogy

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Floats, Ints


def binomial_log_likelihood(counts: Floats, totals: Floats, share: Floats) -> Floats:
    """Return the log probability of `counts` out of `totals`, less the binomial coefficient."""
    return xlogy(counts, share) + xlog1py(totals - counts, -share)


def binomial_deviance(saturated: Floats, sums: Floats) -> Floats:
    """Compare with one share for each gene and section. `sums` is ``(sections, genes)``, over all genes."""
    null = binomial_log_likelihood(sums, sums.sum(axis=1, keepdims=True), shares(sums))
    return np.maximum(2 * (saturated - null.sum(axis=0)), 0)


def shares(sums: Floats) -> Floats:
    """Return each gene's share of its section's counts."""
    return sums / np.maximum(sums.sum(axis=1, keepdims=True), 1)


def residuals_of_zeros(share: Floats) -> Floats:
    """Return the residual of a zero at a depth of 1. It grows with the root of the depth."""
    with np.errstate(divide="ignore"):
        return -np.sqrt(-2 * np.log1p(-share))


def residuals_of_entries(observed: Floats, depth: Floats, share: Floats) -> Floats:
    """Return the residuals of counts above zero."""
    gain = binomial_log_likelihood(observed, depth, observed / depth)
    gain -= binomial_log_likelihood(observed, depth, share)
    return np.sign(observed - depth * share) * np.sqrt(2 * np.maximum(gain, 0))


def deviance_residuals(counts: csr_array, totals: Floats, sections: Ints, share: Floats) -> Floats:
    """Return the dense residuals ``(spots, genes)``. `share` is ``(sections, genes)``."""
    residuals = residuals_of_zeros(share)[sections]
    with np.errstate(invalid="ignore"):  # a share of 1 has no zeros but in empty spots
        residuals *= np.sqrt(totals)[:, None]
    residuals[totals == 0] = 0
    spots = np.repeat(np.arange(len(totals)), np.diff(counts.indptr))
    expected = share[sections[spots], counts.indices]
    residuals[spots, counts.indices] = residuals_of_entries(counts.data, totals[spots], expected)
    return residuals

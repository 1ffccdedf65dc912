"""How strongly each section or sample expresses each program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..counts.residuals import sum_by
from .coverage import comparable, is_enough

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Floats
    from ..counts.panels import Panels
    from ..mixture.members import Members

PER = 10_000
_N_RULERS = 50  # sums of genes; each has counts enough for a ratio even in a small sample


def section_levels(panels: Panels, members: Members) -> Floats:
    """Return ``(sections, K)``: counts per 10,000, or the mean of other values. NaN is not measured."""
    shares, sizes = panels.shares, panels.sizes
    seen, expected = _weighted(panels, members)[1:]
    if not panels.is_counts:
        weights = members.matrix(len(shares))
        mean = weights @ shares / np.maximum(weights.sum(axis=1), 1e-300)
        found = (comparable(members, panels.measured).matrix(len(shares)) @ panels.measured.T).T
        return mean + (seen / sizes[:, None] - expected) / np.maximum(found, 1e-300)
    return seen / expected / sizes[:, None] * (members.matrix(len(shares)).sign() @ shares) * PER


def sample_levels(panels: Panels, members: Members) -> tuple[Floats, Floats]:
    """Return log2 levels ``(samples, K)`` relative to the whole study, and their variances from counting.

    Other values than counts stay on their own scale, and have no such variance.
    """
    if not panels.is_counts:
        return section_levels(panels, members), np.zeros((len(panels.sums), len(members.background)))
    weights, seen, expected = _weighted(panels, members)
    sizes = _sizes(panels, members)
    # A count of the program is worth so much of its mean level, in a sample of size 1.
    unit = (weights.power(2) * panels.shares @ panels.measured.T).T / expected**2
    # The same floor for all, or a program that is absent would be lowest in the deepest samples.
    floor = np.nanmax(unit, axis=0, initial=0) / np.quantile(sizes, 0.25) / 2
    levels = np.log2(seen / expected / sizes[:, None] + floor)
    return levels, np.log1p(unit / sizes[:, None]) / np.log(2) ** 2


def _weighted(panels: Panels, members: Members) -> tuple[csr_array, Floats, Floats]:
    """Return the genes' weights, and each section's sum by them: as seen, and as expected at a size of 1."""
    shares = panels.shares
    weights = comparable(members, panels.measured).matrix(len(shares))
    if panels.is_counts:
        # Between summing counts, where one gene can be all, and summing ratios, where rare ones are noise.
        weights = weights * (1 / np.sqrt(np.where(shares > 0, shares, np.inf)))
    seen, expected = ((weights @ (x * panels.measured).T).T for x in (panels.sums, shares))
    return weights, seen, np.where(is_enough(members, panels.measured), expected, np.nan)


def _sizes(panels: Panels, members: Members) -> Floats:
    """Return each sample's median ratio to the study (Anders and Huber 2010), over sums of genes.

    Unlike its total, that does not move when one program does. It is from the genes that all samples
    measured and that are in no program, as far as there are enough.
    """
    shares = panels.shares
    ruler = shares > 0
    for preferred in (panels.measured.all(axis=0), members.outside_programs(len(shares))):
        if np.count_nonzero(ruler & preferred) >= _N_RULERS:
            ruler &= preferred
    genes = np.flatnonzero(ruler)
    genes = genes[np.argsort(shares[genes], kind="stable")]
    capped = np.minimum(shares[genes], shares[genes].sum() / _N_RULERS)
    bins = np.unique((np.cumsum(capped) - capped / 2) // (capped.sum() / _N_RULERS), return_inverse=True)[1]
    seen, expected = (sum_by(bins, (x * panels.measured)[:, genes].T) for x in (panels.sums, shares))
    sizes = np.ma.median(np.ma.divide(seen, expected), axis=0).filled(0)
    # Where most sums are of a few counts, their median is too coarse.
    plain = np.ma.divide(seen.sum(axis=0), expected.sum(axis=0)).filled(0)
    sizes = np.where(np.median(seen, axis=0) >= 10, sizes, plain)
    return np.where(sizes > 0, sizes, panels.sizes)

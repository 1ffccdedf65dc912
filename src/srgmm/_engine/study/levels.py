"""How strongly each section or sample expresses each program."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..counts.residuals import sum_by
from .coverage import is_enough

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..counts.panels import Panels
    from ..mixture.members import Members
    from .attribution import Attribution

PER = 10_000
_N_RULERS = 50  # sums of genes; each has counts enough for a ratio even in a small sample
_LEAST_RULER = 0.002  # of all counts, for genes in no program; what is rarer on a panel is mostly background
_MEDIAN_ERROR = np.sqrt(np.pi / 2)  # relative to that of a mean


class SampleLevels(NamedTuple):
    """Levels in log2, relative to the whole study. Other values than counts stay on their own scale."""

    values: Floats  # (samples, K)
    noise: Floats  # (samples, K) their variances from counting
    size_errors: Floats  # (samples, rulers) each moves all of a sample's values, by a factor of variance 1


def section_levels(panels: Panels, members: Members, attribution: Attribution) -> Floats:
    """Return ``(sections, K)``: counts per 10,000, or the mean of other values. NaN is not measured."""
    seen, expected = _sums(panels, members, attribution.indicators)
    seen = seen / panels.sizes[:, None]
    if panels.is_counts:
        return seen / expected * attribution.amounts * PER
    weights = (attribution.indicators.matrix(len(panels.shares)) @ panels.measured.T).T
    return attribution.amounts + (seen - expected) / np.maximum(weights, 1e-300)


def sample_levels(panels: Panels, members: Members, attribution: Attribution) -> SampleLevels:
    """Measure each program against the samples' size factors."""
    if not panels.is_counts:
        values = section_levels(panels, members, attribution)
        return SampleLevels(values, np.zeros(values.shape), np.zeros((len(values), 0)))
    seen, expected = _sums(panels, members, attribution.indicators)
    sizes, size_errors = _size_factors(panels, members)
    squares = attribution.indicators.matrix(len(panels.shares)).power(2)
    # A count of the program is worth so much of its mean level, in a sample of size 1.
    unit = (squares * panels.shares @ panels.measured.T).T / expected**2
    # The same floor for all, or a program that is absent would be lowest in the deepest samples.
    floor = np.nanmax(unit, axis=0, initial=0) / np.quantile(sizes, 0.25) / 2
    values = np.log2(seen / expected / sizes[:, None] + floor)
    return SampleLevels(values, np.log1p(unit / sizes[:, None]) / np.log(2) ** 2, size_errors)


def _sums(panels: Panels, members: Members, indicators: Members) -> tuple[Floats, Floats]:
    """Return each section's weighted sum of the indicators: as seen, and as expected at a size of 1."""
    weights = indicators.matrix(len(panels.shares))
    seen, expected = ((weights @ (x * panels.measured).T).T for x in (panels.sums, panels.shares))
    is_known = is_enough(members, panels.measured) & ((weights @ panels.measured.T).T > 0)
    return seen, np.where(is_known, expected, np.nan)


def _size_factors(panels: Panels, members: Members) -> tuple[Floats, Floats]:
    """Return each sample's median ratio to the study (Anders and Huber 2010), and the errors of its log2.

    Unlike a total, the median does not move far when a few programs do. The rulers' departures from it, over
    their number, add up to the standard error of a median.
    """
    genes, rulers = _rulers(panels, members)
    seen, expected = (sum_by(rulers, (x * panels.measured)[:, genes].T) for x in (panels.sums, panels.shares))
    sizes = np.ma.median(np.ma.divide(seen, expected), axis=0).filled(0)
    # Where most sums are of a few counts, their median is too coarse.
    plain = np.ma.divide(seen.sum(axis=0), expected.sum(axis=0)).filled(0)
    sizes = np.where(np.median(seen, axis=0) >= 10, sizes, plain)
    sizes = np.where(sizes > 0, sizes, panels.sizes)
    departures = np.log2((seen + 0.5) / (expected * sizes + 0.5)).T
    bound = 3 * np.median(np.abs(departures), axis=1, keepdims=True)
    return sizes, departures.clip(-bound, bound) * _MEDIAN_ERROR / len(seen)


def _rulers(panels: Panels, members: Members) -> tuple[Ints, Ints]:
    """Return some genes, and the ruler of each.

    Rulers are sums of the genes in no program. Where those are too few, as on a panel, so are the programs.
    """
    shares = panels.shares
    is_usable = shares > 0
    if np.count_nonzero(is_common := is_usable & panels.measured.all(axis=0)) >= _N_RULERS:
        is_usable = is_common
    is_free = members.outside_programs(len(shares))
    free = np.flatnonzero(is_usable & is_free)
    free = free[np.argsort(shares[free], kind="stable")]
    n_sums = min(_N_RULERS, len(free), int(shares[free].sum() / shares[is_usable].sum() / _LEAST_RULER))
    capped = np.minimum(shares[free], shares[free].sum() / max(n_sums, 1))
    rulers = np.full(len(shares), -1)
    if n_sums:
        rulers[free] = (np.cumsum(capped) - capped / 2) // (capped.sum() / n_sums)
    if n_sums < _N_RULERS:
        rulers = np.where(is_usable & ~is_free, n_sums + members.label_columns(len(shares)), rulers)
    genes = np.flatnonzero(rulers >= 0)
    return genes, np.unique(rulers[genes], return_inverse=True)[1]

"""Recognise what has been done to counts, and undo it.

Dividing a spot by its size leaves its values on a lattice, and the lattice's step is one count. So the counts
can be read back exactly, also through a logarithm, and also after genes have been dropped.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from srgmm._engine.compute.arrays import Bools, Floats

_ROUNDING = 1e-3  # how far from a whole number arithmetic can leave a count
_OFF_LATTICE = 0.03  # in steps; float16 and values rounded to three decimals stay within it
_SMALL_COUNT = 20  # only counts up to this are known well enough to test the lattice
_LARGEST_MINIMUM = 6  # the smallest count of a deep spot need not be 1
_LARGEST_LOG = 30.0


@dataclass(frozen=True)
class Form:
    """What a matrix holds."""

    # The last two are of a matrix whose sections differ: all with counts behind them, or only some.
    kind: Literal[
        "counts",
        "fractional counts",
        "normalised",
        "log-normalised",
        "scaled",
        "other",
        "partly normalised",
        "mixed",
    ]
    log_base: float | None = None
    is_certain: bool = True

    @property
    def is_counts(self) -> bool:
        """Whether the values are counts as they stand."""
        return self.kind in ("counts", "fractional counts")

    @property
    def hides_counts(self) -> bool:
        """Whether `to_counts` has something to undo."""
        return self.kind in ("normalised", "log-normalised", "partly normalised")

    @property
    def has_counts(self) -> bool:
        """Whether counts can be had from the values."""
        return self.is_counts or self.hides_counts

    def to_counts(self, rows: csr_array) -> csr_array:
        """Overwrite some rows with their counts."""
        if self.hides_counts:
            rows = _unlogged(rows, self.log_base)
            steps, on_lattice = _steps(rows)
            sizes = np.diff(rows.indptr)
            rows.data /= np.repeat(steps, sizes)
            np.rint(rows.data, out=rows.data, where=np.repeat(on_lattice, sizes))
        elif np.array_equal(whole := np.rint(rows.data), rows.data):
            return rows
        else:
            np.copyto(rows.data, whole, where=np.isclose(rows.data, whole, rtol=0, atol=_ROUNDING))
        rows.eliminate_zeros()
        return rows


def recognize(rows: csr_array) -> Form:
    """Judge a sample of the spots."""
    if np.array_equal(np.rint(rows.data), rows.data) and rows.data.min(initial=0) == 0:
        return Form("counts")
    rows = rows[np.diff(rows.indptr) > 0]
    rows.data[~np.isfinite(rows.data)] = 0
    rows.eliminate_zeros()
    values, is_whole = rows.data, np.abs(rows.data - np.round(rows.data)) < _ROUNDING
    if not len(values):
        return Form("counts")
    if values.min() < -_ROUNDING:
        return Form("scaled" if _is_scaled(rows) else "other")
    if is_whole.all():
        return Form("counts" if values.max() > 0.5 else "other")
    if np.mean(is_whole & (values > 0.5)) > 0.9:
        return Form("fractional counts")

    bases = [None, *([math.e, 2.0, 10.0, *_fitted_base(rows)] if values.max() < _LARGEST_LOG else [])]
    forms = [Form("normalised" if base is None else "log-normalised", base) for base in bases]
    linear = [_unlogged(rows.copy(), base) for base in bases]
    shares = [_share_on_lattice(candidate) for candidate in linear]
    if max(shares) > 0.8:
        return forms[int(np.argmax(shares))]
    if rows.nnz > 0.995 * rows.shape[0] * rows.shape[1]:
        return Form("other")  # counts have zeros
    # These were fractional before they were normalised, so a spot's depth can only be estimated.
    for form, candidate in zip(forms, linear, strict=True):
        totals = candidate.sum(axis=1)
        if rows.shape[1] > 1 and totals.std() < 0.01 * totals.mean():
            return Form(form.kind, form.log_base, is_certain=False)
    if _falls_with_depth(rows):
        form = forms[min(1, len(forms) - 1)]  # the natural logarithm, if the values can be logarithms
        return Form(form.kind, form.log_base, is_certain=False)
    return Form("fractional counts", is_certain=False) if _varies_as_counts(rows) else Form("other")


def _unlogged(rows: csr_array, base: float | None) -> csr_array:
    if base is not None:
        rows.data = np.expm1(rows.data * math.log(base))
    return rows


def _by_row(reduce: np.ufunc, rows: csr_array, values: np.ndarray, empty: float) -> Floats:
    filled, out = np.diff(rows.indptr) > 0, np.full(rows.shape[0], empty, np.float64)
    out[filled] = reduce.reduceat(values, rows.indptr[:-1][filled], dtype=np.float64)
    return out


def _steps(rows: csr_array) -> tuple[Floats, Bools]:
    """Return the value of one count in each spot, and whether the spot's values are multiples of it."""
    sizes, smallest = np.diff(rows.indptr), _by_row(np.fmin, rows, rows.data, 1)
    steps, relative = np.zeros(len(sizes)), rows.data / np.repeat(smallest, sizes)
    for count in range(1, _LARGEST_MINIMUM + 1):
        multiples = relative * count
        misses = (np.abs(multiples - np.round(multiples)) > _OFF_LATTICE) & (multiples < _SMALL_COUNT)
        fits = (steps == 0) & (_by_row(np.add, rows, misses, 0) <= 0.02 * sizes)
        steps[fits] = smallest[fits] / count
        if steps.all():
            break
    on_lattice = steps > 0
    for row in np.flatnonzero(~on_lattice):  # most of the smaller values are single counts
        steps[row] = np.quantile(rows.data[rows.indptr[row] : rows.indptr[row + 1]], 0.25)
    return steps, on_lattice


def _share_on_lattice(rows: csr_array) -> float:
    """Count only the spots that can tell: those with several small values besides their smallest."""
    sizes = np.diff(rows.indptr)
    relative = rows.data / np.repeat(_by_row(np.fmin, rows, rows.data, 1), sizes)
    telling = (
        _by_row(np.add, rows, (relative > 1 + _OFF_LATTICE) & (relative < _SMALL_COUNT / _LARGEST_MINIMUM), 0)
        > 1
    )
    return float(_steps(rows)[1][telling].mean()) if telling.sum() >= 5 else 0.0


def _fitted_base(rows: csr_array) -> list[float]:
    """Solve for the base in which a spot's second smallest value is twice its smallest."""
    first = _by_row(np.minimum, rows, rows.data, 1)
    above = rows.data > np.repeat(first, np.diff(rows.indptr)) * 1.0001
    second = _by_row(np.minimum, rows, np.where(above, rows.data, np.inf), np.inf)
    first, second = first[second < 2 * first], second[second < 2 * first]
    low, high = np.full(len(first), 1e-3), np.full(len(first), 5.0)
    for _ in range(40):
        middle = (low + high) / 2
        too_low = np.expm1(second * middle) < 2 * np.expm1(first * middle)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return [math.exp(np.median(low))] if len(low) and np.median(low) > 0.05 else []


def _falls_with_depth(rows: csr_array) -> bool:
    """Tell whether spots with more genes have smaller values. In counts it is the other way round."""
    sizes = np.diff(rows.indptr)
    typical = _by_row(np.add, rows, np.log(np.abs(rows.data)), 0) / sizes
    return bool(sizes.std() > 0 and typical.std() > 0 and np.corrcoef(sizes, typical)[0, 1] < -0.6)


def _varies_as_counts(rows: csr_array) -> bool:
    """Tell whether a typical gene's variance is near its mean, or above it as far as biology takes it."""
    means = rows.mean(axis=0)
    dispersions = (rows.power(2).mean(axis=0) - means**2)[means > 0] / means[means > 0]
    return bool(np.median(dispersions) > 0.3 and np.quantile(dispersions, 0.1) < 10)


def _is_scaled(rows: csr_array) -> bool:
    """Tell z-scored expression, in which a gene's zeros have become one negative value, from other fields."""
    dense = rows[:, :200].toarray()
    return bool(np.mean(dense == dense.min(axis=0)) > 0.1 + 1 / len(dense))

"""Values that pass for expression, but would give programs of something else."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._engine.counts.residuals import sum_by

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from srgmm._engine.compute.arrays import Floats, Ints

_EVENED = 1.25  # the spread of the spots' numbers of genes over that of their totals; counts stay under 1.05
_LEAST_SPREAD = 0.1  # of the logarithm of the number of genes; chance gives less
_UNEVENED = 1.4  # the spread of the raw totals over that of the corrected ones, which is 1.5 or more
_RAISED = 0.02  # of the entries; downsampling and the removal of ambient counts raise none
_LIKE = 0.6  # of the counts and of the entries, which the raw ones must have too; a thinned copy has not
_MOST_LEFT = 0.6  # of the totals' spread; on the sparsest data a correction leaves 0.57
_MOST_MARKERS, _FEWEST_MARKERS = 300, 10
_BRIGHT = 0.9  # of the markers rise with the others; of normalised ones, about half do


def is_evened(rows: csr_array, sections: Ints) -> bool:
    """Tell whether counts were brought to one depth: their totals vary less than their numbers of genes."""
    totals, genes = (_spread(x, sections) for x in (rows.sum(axis=1), np.diff(rows.indptr)))
    return totals > 0 and genes > max(_EVENED * totals, _LEAST_SPREAD)  # equal totals were downsampled


def is_evened_from(rows: csr_array, raw: csr_array, sections: Ints) -> bool:
    """Tell whether counts are the `raw` ones of the same spots and genes, brought to one depth."""
    own, other = (_spread(x.sum(axis=1), sections) for x in (rows, raw))
    is_like = raw.sum() > _LIKE * rows.sum() and (rows * raw).nnz > _LIKE * rows.nnz
    return bool(is_like and other > _UNEVENED * own and (rows > raw).nnz > _RAISED * rows.nnz)


def may_be_evened(rows: csr_array, sections: Ints) -> bool:
    """Tell whether it is worth reading other matrices, to see if they are the raw counts."""
    return _spread(rows.sum(axis=1), sections) < _MOST_LEFT


def shares_brightness(rows: csr_array, sections: Ints) -> bool:
    """Tell whether nearly all features rise and fall together, as a cell's stains do."""
    values = np.nan_to_num(rows[:, :: 1 + rows.shape[1] // _MOST_MARKERS].toarray(), posinf=0, neginf=0)
    values = _centered(values, sections)
    values = values[:, values.std(axis=0) > 1e-9 * np.abs(values).max(initial=0)]
    if values.shape[1] < _FEWEST_MARKERS:
        return False
    values /= values.std(axis=0)
    others = values.sum(axis=1, keepdims=True) - values
    correlations = (values * others).mean(axis=0) / (others.std(axis=0) + 1e-300)
    return bool(np.mean(correlations > max(0.2, 3 / np.sqrt(len(values)))) > _BRIGHT)


def _centered(values: Floats, sections: Ints) -> Floats:
    groups = np.unique(sections, return_inverse=True)[1]
    return values - (sum_by(groups, values) / np.bincount(groups)[:, None])[groups]


def _spread(sizes: Floats | Ints, sections: Ints) -> float:
    """Return the standard deviation of the logarithms within sections, from their quartiles."""
    if not (filled := (sizes > 0) & np.isfinite(sizes)).any():
        return 0.0
    low, high = np.quantile(_centered(np.log(sizes[filled, None]), sections[filled]), [0.25, 0.75])
    return round(float(high - low) / 1.35, 6) * (np.ptp(np.quantile(sizes[filled], [0.4, 0.9])) > 0)

"""Test each pair of programs, and name how they lie."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..compute.false_discovery import adjust
from .trends import simes

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from .colocalization import CrossCorrelogram
    from .rims import Rims

_RIM_TESTS = 4  # either program can be the core, and the p-value is to be two-sided
_SIGNIFICANT = 0.05
_NEGLIGIBLE = 0.02  # a correlation that rare types of cell have merely by not being each other
_LIKELY_Z, _CLEAR_Z = 1.28, 2.0  # of a correlation's sign, and of a rise; neither makes a pair significant
_SCATTERED = 0.7  # a correlation of neighbours under which a program is of single spots as much as of regions
_KEPT = 0.9  # of the correlation within spots; programs of the same cells keep far less of it at a distance


class _Shapes(NamedTuple):
    """What each pair's curve suggests. Beyond its first axis of distances, each array is ``(pairs,)``."""

    above: Floats  # (distances, pairs) the z of a positive correlation; -inf out of reach
    below: Floats  # the z of a negative one between neighbours
    peaks: Ints  # the distance, other than 0, of the highest correlation that is likely positive
    is_adjacent: Bools
    is_together: Bools


def relate(found: CrossCorrelogram, rims: Rims) -> dict[str, np.ndarray]:
    """Return a row for each pair of programs. `core` is the one that the other lines, or -1."""
    first, second = np.triu_indices(found.correlations.shape[1], 1)
    own = np.einsum("dkk->dk", found.correlations)
    found = type(found)._make((found.distances, *(x[:, first, second] for x in found[1:])))
    shapes = _read_shapes(found, (own[:, first] + own[:, second]) / 2)
    pvalues = _test(found, shapes)

    one_sided = np.nan_to_num(rims.pvalues, nan=1)
    is_turned = one_sided[second, first] < one_sided[first, second]
    lined = np.where(is_turned, second, first), np.where(is_turned, first, second)
    of_rim = np.minimum(_RIM_TESTS * one_sided[lined], 1)
    # A likely rim is not apart from its core, however strongly the two exclude each other.
    is_rim = (
        (one_sided[lined] < _SIGNIFICANT) & ~shapes.is_together & ~(shapes.is_adjacent & (pvalues < of_rim))
    )
    pvalues = np.where(np.isnan(found.correlations[0]), np.nan, np.where(is_rim, of_rim, pvalues))

    adjusted = adjust(pvalues)
    names = np.select([is_rim | shapes.is_adjacent, shapes.is_together], ["adjacent", "together"], "apart")
    relations = np.where(adjusted < _SIGNIFICANT, names, "none").astype(object)
    places, is_rim = shapes.peaks * (relations == "adjacent"), is_rim & (relations == "adjacent")
    correlations = found.correlations[places, np.arange(len(first))]
    return {
        "cluster": first,
        "other": second,
        "relation": relations,
        "distance": np.where(is_rim, rims.distances[lined], found.distances[places]),
        "correlation": np.where(is_rim, rims.correlations[lined], correlations),
        "pval": pvalues,
        "pval_adj": adjusted,
        "core": np.where(is_rim, lined[0], -1),
    }


def _read_shapes(found: CrossCorrelogram, autocorrelations: Floats) -> _Shapes:
    """Call a pair adjacent if it is correlated at a distance, and no more so, or less, within spots."""
    values, errors, pairs = found.correlations, found.errors + 1e-300, np.arange(found.errors.shape[1])
    # A program that fills the gaps of another is high wherever that one's correlogram is negative.
    by_chance = np.maximum(np.maximum(found.expected, np.minimum(values[0], 0) * autocorrelations), 0)
    above = np.where(found.in_reach & ~np.isnan(values), (values - by_chance - _NEGLIGIBLE) / errors, -np.inf)
    # Any two kinds of cell exclude each other within spots, so it is the neighbours that count.
    below = ((np.minimum(found.expected, 0) - values - _NEGLIGIBLE) / errors)[1]
    is_positive = above > _LIKELY_Z
    peaks = np.where(is_positive & (found.distances > 0)[:, None], values, -np.inf).argmax(axis=0)
    heights, (finest, error) = values[peaks, pairs], found.finest
    rises = (values[0] < 0) | (heights - values[0] - _NEGLIGIBLE > _CLEAR_Z * found.rise_errors[peaks, pairs])
    in_other_spots = (finest < -_CLEAR_Z * error) | (autocorrelations[1] < _SCATTERED)
    is_adjacent = (peaks > 0) & (rises | (in_other_spots & (heights > _KEPT * values[0])))
    return _Shapes(above, below, peaks, is_adjacent, is_positive.any(axis=0) & ~is_adjacent)


def _test(found: CrossCorrelogram, shapes: _Shapes) -> Floats:
    """Take the best of three tests: positive at any distance, negative close by, or a shape with edges.

    Programs that lie together rise and fall at the same edges, and the others at opposite ones. That is
    nearly independent of a correlation at a distance, and goes partly with the one within spots. The
    three overlap so much that only the two signs are corrected for, as `benchmarks/space.py` bears out.
    """
    positive = simes(np.where(found.in_reach, ndtr(-shapes.above), np.nan))
    sign, (sharpened, error, expected) = np.where(shapes.is_together, 1, -1), found.sharpened
    edges = (sign * sharpened - np.maximum(sign * expected, 0) - _NEGLIGIBLE) / (error + 1e-300)
    at_peak = shapes.above[shapes.peaks, np.arange(len(sign))]
    of_shape = np.select([shapes.is_adjacent, shapes.is_together], [at_peak, shapes.above[0]], shapes.below)
    both = (of_shape + np.nan_to_num(edges)) / np.sqrt(np.where(shapes.is_adjacent, 2, 4))
    best = np.maximum(np.where(of_shape > _LIKELY_Z, both, -np.inf), shapes.below)
    return np.minimum(2 * np.minimum(positive, ndtr(-best)), 1)

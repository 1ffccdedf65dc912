"""Split one program of a finished fit, if the division holds in data that it was not found in."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr

from .core import screen
from .divisions import halves_of, leading_genes, second_axis
from .network import similarities
from .separation import SAME_MAP

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..scales.spectrum import Spectrum
    from .network import Network

_CLEAR_Z = 3.5  # the errors are those of normal noise, and counts have heavier tails
_N_PASSES = 10


class Division(NamedTuple):
    """What an attempt to split found."""

    chances: Floats | None  # (genes,) of the second part; None if the program does not divide
    stability: float  # the share of the weight that two halves of the data put on the same side


def split_program(views: list[Spectrum], genes: Ints, weights: Floats, min_size: int) -> Division:
    """Divide `genes` on each half of the data, and test that on the other half."""
    core = screen(views, genes, len(genes), genes)
    places = np.argsort(genes)[np.searchsorted(np.sort(genes), core.genes)]  # of the core's genes in `genes`
    whole = np.square(weights[places] / weights.max()).astype(np.float32)
    leading = leading_genes(whole)
    if len(leading) < 4:
        return Division(None, 0.0)
    halves = [core.half(index).among(leading) for index in range(core.n_halves)]
    found = [_two_parts(half, whole[leading]) for half in halves]
    tests = [_test(halves[index ^ 1], parts) for index, parts in enumerate(found)]
    correlation, z = np.mean(tests, axis=0)
    if correlation > SAME_MAP or z < _CLEAR_Z:
        return Division(None, 0.0)

    parts = np.zeros((len(genes), 2), np.float32)
    parts[leading] = _two_parts(core.network.among(leading), whole[leading])
    leanings = _leanings(core.network, parts)
    # Each part keeps at least the `min_size` genes that lean to it most.
    order = np.argsort(leanings, kind="stable")
    leanings[order[:min_size]] = np.minimum(leanings[order[:min_size]], -1e-3)
    leanings[order[-min_size:]] = np.maximum(leanings[order[-min_size:]], 1e-3)
    same = [
        ((found[i] > 0) == (found[i + 1] > 0))[:, 0] @ whole[leading] / whole[leading].sum()
        for i in range(0, len(found), 2)
    ]
    chances = np.empty(len(genes))
    chances[places] = ndtr(
        leanings / np.sqrt(2)
    )  # the noise is there once in these data, and once in the next
    return Division(chances, float(np.mean(np.maximum(same, np.subtract(1, same)))))


def _two_parts(network: Network, weights: np.ndarray) -> np.ndarray:
    """Cut across the second axis, and let the genes change sides."""
    parts = halves_of(weights, second_axis(network, weights)[1])
    for _ in range(_N_PASSES):
        if np.count_nonzero(parts, axis=0).min() < 2:
            break
        moved = halves_of(weights, -_leanings(network, parts))
        if np.array_equal(moved, parts) or np.count_nonzero(moved, axis=0).min() < 2:
            break
        parts = moved
    return parts


def _leanings(network: Network, parts: np.ndarray) -> Floats:
    """Return by how many standard errors each gene loads more on the second part than on the first."""
    sums = network.sums(parts)
    variance = 2 * max(1 - similarities(parts, sums)[0, 1], 0) + (1 / sums.signal).sum()
    return np.diff(sums.loadings.astype(np.float64))[:, 0] * np.sqrt(network.n_effective / variance)


def _test(network: Network, parts: np.ndarray) -> tuple[float, float]:
    """Return the correlation of two parts' maps, and the z of their contrast's variance."""
    if np.count_nonzero(parts, axis=0).min() < 2:
        return 1.0, 0.0
    sums = network.sums(parts)
    correlation = float(np.clip(similarities(parts, sums)[0, 1], -1, 1.1))
    return correlation, (1 - correlation) * 2 / (1 / sums.signal).sum() * np.sqrt(network.n_effective / 2)

"""Let genes choose their programs, until the weights stand still and no two programs are copies."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit

from .evidence import JOINING_Z, MIN_EVIDENCE, evidence
from .network import similarities
from .separation import are_copies

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats
    from .network import Network, Sums

_SOFTNESS = 0.3  # in z; a gene joins by degrees, so that one at the threshold tips nothing
_SHARPNESS = 5  # squarings of a gene's loadings, before they are made its shares in the programs
_NOISE_COUNTED = 0.6  # see `appeal`
_FULL_WEIGHT = 5  # genes; no fewer can outweigh the others in a sum
_STILL = 0.02  # the relative change of any program's weights


def appeal(loadings: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """Say how much each program attracts each gene.

    By the plain correlation, a large program would take the genes of a small one beside it, only because its
    sum is less noisy. By the loading, a very noisy one would take genes by chance. This lies between.
    """
    return loadings * np.sqrt(signal / (signal + _NOISE_COUNTED))


def reweigh(sums: Sums, judged_z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the next weights, and each gene's share in each program. `judged_z` decides who may join."""
    joined = expit((judged_z - JOINING_Z) / _SOFTNESS)
    joined[joined < 0.05] = 0
    shares = np.maximum(appeal(sums.loadings, sums.signal), 0) * joined
    shares /= shares.max(axis=1, keepdims=True) + 1e-9
    shares[shares < 0.02**0.5**_SHARPNESS] = 0
    for _ in range(_SHARPNESS):
        shares *= shares
    shares *= joined / (shares.sum(axis=1, keepdims=True) + 1e-9)
    strengths = shares * sums.z
    full = np.partition(strengths, -min(_FULL_WEIGHT, len(strengths)), axis=0)[
        -min(_FULL_WEIGHT, len(strengths))
    ]
    # Squared, so that a program is where its leading genes are, and not where its many faint ones draw it.
    return np.square(np.minimum(strengths / (full + 1e-9), 1)), shares


class Rules(NamedTuple):
    """What a program has to meet."""

    log_prior: Floats  # (genes,) see `evidence`
    min_size: int
    most_alike: float  # see `are_copies`


def settle(
    network: Network, weights: np.ndarray, trust: np.ndarray, rules: Rules, max_passes: int
) -> np.ndarray:
    """Reweigh in turns, and drop the programs that are too small, too weak, or copies of a stronger one."""
    for _ in range(max_passes):
        if not weights.shape[1]:
            break
        sums, before = network.sums(weights), weights
        weights, shares = reweigh(sums, judged_z := sums.z * trust)
        holds = shares.sum(axis=0) > rules.min_size - 0.5
        holds &= evidence(judged_z, shares > 0.5, rules.log_prior) > MIN_EVIDENCE
        copies = are_copies(before, sums, network.n_effective, rules.most_alike)
        holds = _without_copies(holds, copies, similarities(before, sums), sums.signal)
        change = np.linalg.norm(weights - before, axis=0) / np.linalg.norm(before, axis=0)
        weights, trust = weights[:, holds], trust[:, holds]
        if holds.all() and change.max() < _STILL:
            break
    return weights


def _without_copies(holds: Bools, copies: Bools, alike: np.ndarray, signal: np.ndarray) -> Bools:
    """Of two copies the weaker gives way, the closest pair first. The other then waits for the next pass."""
    holds, is_free = holds.copy(), holds.copy()
    pairs = np.argwhere(copies)
    for pair in pairs[np.argsort(-alike[tuple(pairs.T)], kind="stable")]:
        if is_free[pair].all():
            is_free[pair], holds[pair[signal[pair].argmin()]] = False, False
    return holds

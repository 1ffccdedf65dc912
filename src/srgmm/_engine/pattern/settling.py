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
_SHARPNESS = 5  # squarings of a gene's z, to make its shares in the programs
_FULL_WEIGHT = 3  # genes; no fewer can outweigh the others in a sum
_STILL = 0.02  # the relative change of any program's weights


def reweigh(sums: Sums, judged_z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the next weights, and each gene's share in each program. `judged_z` decides who may join."""
    joined = expit((judged_z - JOINING_Z) / _SOFTNESS)
    joined[joined < 0.05] = 0  # slight weights are dropped here and below, so that the sums stay sparse
    shares = np.maximum(sums.z, 0) * joined
    shares /= shares.max(axis=1, keepdims=True) + 1e-9
    shares[shares < 0.02**0.5**_SHARPNESS] = 0
    for _ in range(_SHARPNESS):
        shares *= shares
    shares *= joined / (shares.sum(axis=1, keepdims=True) + 1e-9)
    strengths = shares * sums.z
    place = -min(_FULL_WEIGHT, len(strengths))
    full = np.partition(strengths, place, axis=0)[place]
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
        holds = evidence(sums.z, judged_z, shares > 0.5, rules.log_prior) > MIN_EVIDENCE
        holds = _without_small(holds & are_alive(shares), shares, judged_z, sums.signal, rules.min_size)
        copies = are_copies(network, before, sums, rules.most_alike)
        duplicates = copies & (similarities(before, sums) > rules.most_alike)
        holds = _without_copies(holds, copies, duplicates, np.where(are_alive(shares), sums.signal, -1))
        change = np.linalg.norm(weights - before, axis=0) / np.linalg.norm(before, axis=0)
        weights, trust = weights[:, holds], trust[:, holds]
        if holds.all() and change.max() < _STILL:
            break
    return weights


def are_alive(shares: np.ndarray) -> Bools:
    """Mark the programs that have two genes, without which there is no map."""
    return shares.sum(axis=0) > 1.5


def _without_small(
    holds: Bools, shares: np.ndarray, z: np.ndarray, signal: np.ndarray, min_size: int
) -> Bools:
    """Drop the programs that have too few genes, the weakest first.

    Seeds can divide a small program so that none has enough. One that a dropped gene would join gets another
    pass.
    """
    holds, is_heir = holds.copy(), np.zeros(len(holds), bool)
    small = np.flatnonzero(holds & (shares.sum(axis=0) < min_size - 0.5))
    for k in small[np.argsort(signal[small], kind="stable")]:
        if not is_heir[k]:
            holds[k] = False
            matches = z[shares[:, k] > 0.5] * holds
            is_heir[matches.argmax(axis=1)[matches.max(axis=1) > JOINING_Z]] = True
    return holds


def _without_copies(holds: Bools, copies: Bools, duplicates: Bools, signal: np.ndarray) -> Bools:
    """Let each program, the strongest first, put out its copies.

    Duplicates divide their genes between them, so neither may hold yet. The stronger gets another pass.
    """
    holds, is_left = holds.copy(), signal > 0
    for k in np.argsort(-signal, kind="stable"):
        if is_left[k]:
            is_left[k] = False
            holds[k] |= (duplicates[k] & is_left).any()
            is_out = copies[k] & is_left & holds[k]
            holds[is_out] = is_left[is_out] = False
    return holds

"""Whether a program is more than chance, bursts, one bright spot or the flat genes would give."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..scales.maps import Maps, match_in_views
from .closure import flat_program
from .core import Programs

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats
    from ..scales.coefficients import Coefficients
    from .core import Core
    from .network import Network

JOINING_Z = 3.5  # about the best that chance gives a gene among the core
MIN_EVIDENCE = 5.0  # log odds; chance reaches that less than once in a hundred times
_SURE_WEIGHT = 0.2  # fainter genes count as background here, or flat ones that were drawn in would leave none
_INTACT = 0.75  # of a program's weight; if less passes, the background has changed, and all is judged again


def evidence(z: np.ndarray, robust_z: np.ndarray, is_member: Bools, log_prior: Floats) -> Floats:
    """Return the log odds of each program against the best that a search among unrelated genes would find.

    Each pair of members is in the z of both, so their log likelihood ratio is ``Σ z² / 4``. The prior pays
    for having picked those genes. A program is judged by its best members, however many that is. One of the
    two factors is the robust z: with both, a program of one small patch, such as a follicle, could not pass.
    """
    odds = np.full(z.shape[1], -np.inf)
    for k in np.flatnonzero(is_member.any(axis=0)):
        genes = np.flatnonzero(is_member[:, k])
        terms = np.sort(z[genes, k] * robust_z[genes, k] / 4 + log_prior[genes])[::-1]
        odds[k] = np.cumsum(terms + np.log(np.arange(1, len(terms) + 1))).max()
    return odds


def trust(network: Network, view: Coefficients, weights: np.ndarray) -> np.ndarray:
    """Return the share ``(genes, programs)`` of each match that is not bursts or a rise of the background.

    Correlations cannot tell, so this goes back to the counts. A single bright spot gets no trust.
    """
    if not weights.shape[1]:
        return weights
    most = weights.max(axis=1).astype(np.float64)
    maps = Maps(view, np.where(most > _SURE_WEIGHT, weights.argmax(axis=1), -1), most, weights.shape[1])
    _, robust_z, correlations = maps.match()
    plain_z = correlations * np.sqrt(view.energies.sum(axis=1, keepdims=True))
    shares = robust_z / np.maximum(np.minimum(plain_z, network.sums(weights).z), 1)
    return np.asfortranarray(np.clip(shares, 0, 1) * ~_is_one_spot(maps), np.float32)


def confirm(core: Core, programs: Programs, min_size: int) -> Programs:
    """Keep the members that match robustly, beyond the background, and the programs that then hold up."""
    while programs.number:
        maps = [Maps(view, *programs, programs.number) for view in core.views]
        matches = match_in_views(maps)
        is_member = (programs.labels[:, None] == np.arange(programs.number)) & (matches.robust_z > JOINING_Z)
        labels = np.where(is_member.any(axis=1), programs.labels, -1)
        if (flat := flat_program(maps[0], matches, labels)) is not None:
            programs = programs.keep(np.arange(programs.number) != flat)
            continue
        holds = is_member.sum(axis=0) >= min_size
        holds &= evidence(matches.z, matches.robust_z, is_member, core.log_prior) > MIN_EVIDENCE
        squares = np.square(programs.matrix)
        is_intact = (squares * is_member).sum(axis=0) > _INTACT * squares.sum(axis=0)
        programs = programs._replace(labels=labels).keep(holds)
        if is_intact[holds].all():
            break
    return programs


def _is_one_spot(maps: Maps) -> Bools:
    """Mark the maps that are a single bright spot. That lies in two cuts of each band, even the finest."""
    first, second, third, total = maps.loudest.T
    return ((first + second).sum(axis=0) > 0.6 * total.sum(axis=0)) & (first[0] > 10 * third[0])

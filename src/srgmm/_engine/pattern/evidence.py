"""The one test that a program has to pass: it adds enough to the stronger ones, and surely so.

The size of its effect is its *own share*: the part of its map's variance that no blend of stronger programs
has. The evidence is that of its markers for this part, after paying for their choice among all genes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..scales.maps import Maps, match_in_views
from .factors import JOINING_Z
from .network import poisson_z
from .programs import FEWEST_MARKERS

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from .core import Core
    from .factors import Factors
    from .programs import Programs

LEAST_SHARE = 0.2  # genes of one map can differ by less, since they do not all respond to it in proportion
_N_RIVALS = 10  # in a blend; more would mostly fit the errors of the similarities
_RIDGE = 0.02


class Standard(NamedTuple):
    """What a program is held to."""

    n_tested: int  # the genes that its markers were picked from
    least_share: float


def own_shares(factors: Factors, standard: Standard) -> Floats:
    """Go through the programs from the strongest. One whose share is too small gets 0, and is no rival."""
    shares = np.zeros(len(factors.signal))
    for k in np.argsort(-factors.signal, kind="stable"):
        share = _own_share(factors.similarities, k, np.flatnonzero(shares))
        if share > standard.least_share:
            shares[k] = share
    return shares


def _own_share(similarities: Floats, k: int, stronger: Ints) -> float:
    """Return 1 - R² of a map on others. No weight is negative, or the last of all cell types would fail."""
    if not len(stronger):
        return 1.0
    rivals = stronger[np.argsort(-similarities[k, stronger], kind="stable")[:_N_RIVALS]]
    variances, axes = np.linalg.eigh(similarities[np.ix_(rivals, rivals)])
    deviations = np.sqrt(np.maximum(variances, 0) + _RIDGE)
    blend = nnls((axes * deviations).T, similarities[k, rivals] @ axes / deviations)[0]
    return float(1 - (1 + _RIDGE) * blend @ similarities[k, rivals])


def evidence(core: Core, programs: Programs, shares: Floats, signal: Floats, standard: Standard) -> Floats:
    """Return the log odds of each program's own part against chance.

    This goes back to the counts, since correlations cannot tell whether they come from a few spots, or from a
    rise of all genes that are in no program.
    """
    maps = [Maps(view, *programs, programs.number) for view in core.views]
    matches = match_in_views(maps)
    follows = matches.robust_z > JOINING_Z
    odds = np.zeros(programs.number)
    for k, share in enumerate(shares):
        is_marker = (programs.labels == k) & (programs.weights > 0)
        z, dispersions = matches.z[is_marker, k], matches.dispersions[is_marker, k]
        n_followers = max(np.count_nonzero(follows[:, k]), len(z))
        of_map = log_odds(_z_of_share(z, dispersions, 1, 0), standard.n_tested)
        of_own_part = log_odds(_z_of_share(z, dispersions, share, signal[k]), n_followers)
        odds[k] = min(of_map, of_own_part)
    return np.where(_is_one_spot(maps[0]), -np.inf, odds)


def _is_one_spot(maps: Maps) -> Bools:
    """Mark the maps that are a single bright spot. It lies in two cuts of each band, and so looks like many."""
    first, second, third, total = maps.loudest.T
    return ((first + second).sum(axis=0) > 0.6 * total.sum(axis=0)) & (first[0] > 10 * third[0])


def _z_of_share(z: Floats, dispersions: Floats, share: float, signal: float) -> Floats:
    """Judge a `share` of each match. The rest is the rivals', and so is that part of its excess variance."""
    excess = np.maximum(dispersions - 1, 0)
    jumps = excess / np.maximum(z, 1)
    errors = np.sqrt((1 + (1 - share) * excess) * (1 + share * signal) / (1 + signal))
    return poisson_z(share * np.maximum(z, 0) / errors, jumps / np.sqrt(1 + (1 - share) * excess))


def log_odds(z: Floats, n_tested: int) -> float:
    """Weigh a program by its best markers, however many that is, against the ways to pick so many genes.

    Each pair of markers is in the z of both, so their log likelihood ratio is ``Σ z² / 4``. None counts for
    more than the third best, or one tight pair would do.
    """
    z = np.sort(z)[::-1]
    z = np.minimum(z, z[FEWEST_MARKERS - 1])
    n_picked = np.arange(len(z))
    log_choices = np.log((n_tested - n_picked) / (n_picked + 1))
    return float(np.cumsum(z**2 / 4 - log_choices)[FEWEST_MARKERS - 1 :].max())

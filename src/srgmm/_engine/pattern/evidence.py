"""The one test that a program has to pass: it adds enough to the stronger ones, and surely so.

The size of its effect is its *own share*: the part of its map's variance that no blend of stronger programs
has. The evidence is that of its markers, for the map and for that part, less the cost of having picked them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import nnls

from ..scales.maps import Maps, match_in_views
from .factors import JOINING_Z
from .network import poisson_z
from .programs import FEWEST_MARKERS

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from .core import Core
    from .factors import FactorModel
    from .programs import Programs

LEAST_SHARE = 0.2  # genes of one map can differ by less, since they do not all respond to it in proportion
_LOG_PRIOR = np.log(0.05)  # the odds of a map before the data; every round gives chance another try
_N_RIVALS = 10  # in a blend; more would mostly fit the errors of the similarities


def own_shares(factors: FactorModel, least_share: float) -> Floats:
    """Go through the programs from the strongest. One whose share is too small gets 0, and is no rival."""
    shares = np.zeros(len(factors.signal))
    for k in np.argsort(-factors.signal, kind="stable"):
        stronger = np.flatnonzero(shares)
        rivals = stronger[np.argsort(-factors.similarities[k, stronger], kind="stable")[:_N_RIVALS]]
        share = 1 - _explained(factors.similarities[np.ix_(rivals, rivals)], factors.similarities[k, rivals])
        shares[k] = share if share > least_share else 0
    return shares


def _explained(among: Floats, with_map: Floats) -> float:
    """Return the R² of a map on others. No weight is negative, or the last of all cell types would fail."""
    if not len(with_map):
        return 0.0
    variances, axes = np.linalg.eigh(among)
    deviations = np.sqrt(np.maximum(variances, 0.02))
    return float(nnls((axes * deviations).T, with_map @ axes / deviations)[0] @ with_map)


def within_sections(core: Core, programs: Programs, factors: FactorModel) -> FactorModel:
    """Raise the similarities of maps that differ only in how strong they are in each section.

    Programs that hardly share a section are told apart by that, so a similarity is at most doubled.
    """
    amplitudes = Maps(core.views[0], *programs, programs.number).amplitudes(core.band_weights) + 1e-9
    profiles = amplitudes / np.linalg.norm(amplitudes, axis=1, keepdims=True)
    similarities = factors.similarities / np.maximum(profiles @ profiles.T, 0.5)
    return factors._replace(similarities=similarities.clip(-1, 1))


def evidence(core: Core, programs: Programs, shares: Floats, factors: FactorModel) -> Floats:
    """Return the log odds of each program against chance, on the counts.

    Correlations cannot tell whether they come from a few spots, or from a rise of all genes in no program.
    """
    maps = [Maps(view, *programs, programs.number) for view in core.views]
    matches = match_in_views(maps)
    n_followers = np.count_nonzero(matches.robust_z > JOINING_Z, axis=0)
    odds = np.zeros(programs.number)
    for k, share in enumerate(shares):
        is_marker = (programs.labels == k) & (programs.weights > 0)
        z = np.maximum(matches.z[is_marker, k], 0)
        excess = np.maximum(matches.dispersions[is_marker, k] - 1, 0)
        jumps = excess / np.maximum(z, 1)
        of_map = log_odds(poisson_z(z, jumps), core.n_all) + _LOG_PRIOR
        # The own share's z, given the rivals. Their part of the excess variance is part of its error.
        errors = np.sqrt(1 + (1 - share) * excess)
        own_z = share * z / errors / _partial_error(factors, shares, k)
        odds[k] = min(of_map, log_odds(poisson_z(own_z, jumps / errors), n_followers[k]))
    return np.where(maps[0].is_one_spot, -np.inf, odds)


def _partial_error(factors: FactorModel, shares: Floats, k: int) -> float:
    """Return the error of a marker's slope on the own share, relative to that on the whole map.

    The rivals' part of the map drops out. The noise of the nearest rival counts twice, as R² is a square.
    """
    signal = factors.signal
    is_rival = (shares > 0) & (signal > signal[k]) & (factors.similarities[k] > 0)
    nearest = np.where(is_rival, factors.similarities[k], 0).argmax()
    of_rival = 4 * signal[k] / signal[nearest] * is_rival.any()
    return float(np.sqrt((1 + shares[k] * signal[k] + of_rival) / (1 + signal[k])))


def log_odds(z: Floats, n_genes: int) -> float:
    """Weigh a program by its best markers, however many that is, against the ways to pick them of `n_genes`.

    Each pair of markers is in the z of both, so their log likelihood ratio is ``Σ z² / 4``. None counts for
    more than the third best, or one tight pair would do.
    """
    if len(z) < FEWEST_MARKERS:
        return -np.inf
    z = np.sort(z)[::-1]
    z = np.minimum(z, z[FEWEST_MARKERS - 1])
    n_picked = np.arange(len(z))
    log_choices = np.log((max(n_genes, len(z)) - n_picked) / (n_picked + 1))
    return float(np.cumsum(z**2 / 4 - log_choices)[FEWEST_MARKERS - 1 :].max())

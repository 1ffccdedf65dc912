"""Whether a program's genes still share a spatial pattern in each group of spots.

That takes two things, and the weaker evidence counts. The genes must go together more than others of their
level do, and their sum must follow position.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.special import ndtri_exp

from ..counts.residuals import sum_by
from ..mixture.interface import N_HUBS
from ..mixture.members import Members
from ..scales.autocorrelation import spatial_log_pvalues
from .spot_maps import sum_members

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..scales.coefficients import Coefficients
    from ..scales.reading import Reading

_N_SETS = 100
_N_ALIKE, _FEWEST_FREE = 40, 8  # the genes nearest in level, and how many of them in no program are enough
_FEW_PROGRAMS = 4  # with no more, a random set of other members is much like one program
_MISMATCH = 0.3  # of what matched sets share, since levels are never matched exactly


def preservation_z(reading: Reading, members: Members, groups: Ints, rng: np.random.Generator) -> Floats:
    """Return ``(groups, programs)``, NaN where fewer than two genes are seen. A section lies in one group."""
    hubs = [members.genes[members.leading(k, N_HUBS)] for k in members.programs]
    genes, owners = np.concatenate(hubs), np.repeat(np.arange(len(hubs)), [len(genes) for genes in hubs])
    of_hubs = Members(genes, owners, np.ones(len(genes)), np.zeros(len(hubs), dtype=bool))
    log_pvalues = spatial_log_pvalues(sum_members(reading, of_hubs, [of_hubs.weights])[0], reading, groups)
    spatial = -ndtri_exp(np.minimum(log_pvalues, np.log(0.5)))
    return np.minimum(spatial, coherence_z(reading, members, groups, rng))


def coherence_z(reading: Reading, members: Members, groups: Ints, rng: np.random.Generator) -> Floats:
    """Return how clearly the hubs go together beyond other genes of their level, in the same shape."""
    spectrum, places, programs = reading.spectrum, reading.places(members.genes), members.programs
    hubs, labels = [places[members.leading(k, N_HUBS)] for k in programs], np.full(len(spectrum.genes), -1)
    labels[places] = np.where(members.background[members.labels], -1, members.labels)
    n_groups = int(groups.max()) + 1
    residuals, seeds = reading.residuals, rng.integers(2**63, size=n_groups)
    depths = sum_by(groups, sparse.csr_array((residuals.depths, (np.arange(len(groups)), residuals.strata))))
    levels = depths @ spectrum.means
    parts = spectrum.coefficients.split(groups[spectrum.cut_spots], n_groups)

    def shared(group: int) -> list[float]:
        data, own_rng = parts[group], np.random.default_rng(seeds[group])
        seen = data.energies.sum(axis=1) > 0
        return [
            _beyond_matched(
                data, genes[seen[genes]], levels[group], seen & (labels != k), labels < 0, len(hubs), own_rng
            )
            for k, genes in zip(programs, hubs, strict=True)
        ]

    return np.array(spectrum.coefficients.threads.map(shared, range(n_groups)))


def coherence(data: Coefficients, sets: Ints, signs: Floats) -> Floats:
    """Return the mean correlation between the genes of each set. `sets` and `signs` are ``(sets, genes)``.

    Bands count by the root of their size, between what suits a fine and what suits a broad pattern.
    """
    (n_sets, size), band_weights = sets.shape, data.sizes**-0.5
    scales = signs / np.sqrt(data.energies[sets] @ band_weights)
    used, places = np.unique(sets, return_inverse=True)
    weights = np.zeros((len(used), n_sets))
    np.add.at(weights, (places.ravel(), np.repeat(range(n_sets), size)), scales.ravel())
    sums, own = data.take(used).times(weights), (data.energies[used] @ band_weights) @ weights**2
    return (band_weights[data.bands] @ sums**2 - own) / (size * (size - 1))


def _beyond_matched(
    data: Coefficients,
    genes: Ints,
    levels: Floats,
    eligible: Bools,
    is_free: Bools,
    n_programs: int,
    rng: np.random.Generator,
) -> float:
    if len(genes) < 2:
        return np.nan
    # With too few other genes, the program's own are the controls, each with a random sign.
    pool = np.flatnonzero(eligible) if eligible.sum() >= len(genes) else genes
    pool, controls = pool[np.argsort(levels[pool], kind="stable")], []
    for place in np.searchsorted(levels[pool], levels[genes]):
        start = np.clip(place - _N_ALIKE // 2, 0, max(len(pool) - _N_ALIKE, 0))
        alike = pool[start : start + _N_ALIKE]
        controls.append(
            rng.choice(alike[is_free[alike]] if is_free[alike].sum() >= _FEWEST_FREE else alike, _N_SETS)
        )
    sets = np.column_stack(controls)
    flipped = ~is_free[sets] & (n_programs <= _FEW_PROGRAMS or eligible.sum() < len(genes))
    null = coherence(data, sets, np.where(flipped, rng.choice([-1.0, 1.0], sets.shape), 1))
    [observed] = coherence(data, genes[None], np.ones((1, len(genes))))
    return float((observed - null.mean()) / (np.hypot(null.std(), _MISMATCH * null.mean()) + 1e-12))

"""Let the core's genes choose their programs, merge copies, and drop what chance could have made."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..scales.maps import Maps
from .closure import flat_program
from .core import Programs

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..scales.maps import Matches
    from .core import Core

MIN_EVIDENCE = 5.0  # log odds; chance reaches that less than once in a hundred times
_JOINING_Z = (2.5, 3.5)  # of a seed, whose map is still rough, and of a program
_SAME_MAP = 0.75  # the correlation, freed of noise, above which two programs do not come apart reliably
_LEAST_OVERLAP = 0.02  # of the tissue; a correlation on less would be mostly chance
_GRACE = 2  # passes in which a seed can grow before it is judged
_MAX_PASSES = 8
_FEW = 0.02  # of the genes; about half as many lie at the threshold, and go in and out for ever
_FULL_WEIGHT = 3  # genes; no fewer can outweigh the others in a map


def maps_of(core: Core, programs: Programs) -> Maps:
    """Estimate the programs' maps."""
    return Maps(core.coefficients, *programs, programs.number)


def refine(core: Core, programs: Programs, min_size: int, n_known: int) -> Programs:
    """Alternate between maps and members, until few genes move or only `n_known` programs are left."""
    maps = maps_of(core, programs)
    for n_passes in range(_MAX_PASSES):
        if not programs.number:
            break
        before, threshold = programs, _JOINING_Z[n_passes > 0]
        matches = maps.match()
        labels = assign(matches, threshold).labels
        sizes = np.bincount(labels + 1, minlength=before.number + 1)[1:]
        holds = sizes >= min(min_size, 3)
        if n_passes >= _GRACE:
            holds = (
                (sizes >= min_size) & (evidence(core, matches, labels) > MIN_EVIDENCE) & ~_is_one_spot(maps)
            )
        if (flat := flat_program(maps, matches, labels)) is not None:
            holds[flat], matches.robust_z[labels == flat] = False, -np.inf
        matches.robust_z[:, ~holds] = -np.inf
        programs, maps = merge_copies(core, assign(matches, threshold).keep(holds))
        settled = programs.number == before.number and np.mean(programs.labels != before.labels) < _FEW
        if (settled or programs.number <= n_known) and n_passes >= _GRACE:
            break
    return programs


def _is_one_spot(maps: Maps) -> Bools:
    """Mark the maps that are a single bright spot. That lies in two cuts of each band, even the finest."""
    first, second, third, total = maps.loudest.T
    return ((first + second).sum(axis=0) > 0.6 * total.sum(axis=0)) & (first[0] > 10 * third[0])


def assign(matches: Matches, threshold: float = _JOINING_Z[1]) -> Programs:
    """Put each gene in the best of the programs that it matches robustly. Some may be left empty."""
    z = np.where(matches.robust_z > threshold, matches.z, 0)
    best = z.argmax(axis=1)
    own = z[np.arange(len(z)), best]
    return weigh(np.where(own > 0, best, -1), own)


def weigh(labels: Ints, z: Floats) -> Programs:
    """Weigh each member by its match with its program."""
    strengths, sizes = np.maximum(z, 1e-3), np.bincount(labels + 1)
    ranked = strengths[np.lexsort((strengths, labels))]
    full = ranked[np.cumsum(sizes) - np.clip(sizes, 1, _FULL_WEIGHT)]
    return Programs(labels, np.minimum(strengths / full[labels + 1], 1) * (labels >= 0))


def evidence(core: Core, matches: Matches, labels: Ints) -> Floats:
    """Return the log odds of each program against the best that a search among unrelated genes would find.

    Each pair of members is in the z of both, so their log likelihood ratio is ``Σ z² / 4``. The prior pays
    for having picked those genes. A program is judged by its best members, however many that is.
    """
    odds, log_prior = np.full(matches.z.shape[1], -np.inf), core.log_prior
    for k in np.unique(labels[labels >= 0]):
        terms = np.sort(matches.robust_z[labels == k, k] ** 2 / 4 + log_prior[labels == k])[::-1]
        odds[k] = np.cumsum(terms + np.log(np.arange(1, len(terms) + 1))).max()
    return odds


def merge_copies(core: Core, programs: Programs) -> tuple[Programs, Maps]:
    """Join programs whose genes are correlated nearly as much between them as within them.

    The maps come too, since mostly nothing is joined and they are at hand.
    """
    maps, weights = maps_of(core, programs), programs.matrix
    if programs.number < 2:
        return programs, maps
    products = maps.products(core.band_weights)
    products -= np.diag(maps.own_energies @ core.band_weights)
    squares, fourths, names = (weights**2).sum(axis=1), (weights**4).sum(axis=1), np.arange(programs.number)
    pairs = core.coefficients.overlaps(weights**2, core.band_weights) * np.outer(squares, squares)
    while True:
        # Genes are correlated only in the sections that measured both.
        full = products / np.maximum(pairs / np.outer(squares, squares), _LEAST_OVERLAP)
        # The pairs of a gene with itself are missing from the diagonal, and are filled in by proportion.
        within = np.maximum(full.diagonal(), 1e-9) / np.maximum(1 - fourths / squares**2, 1e-3)
        similarities = np.triu(full, 1) / np.sqrt(np.outer(within, within))
        heir, other = np.unravel_index(similarities.argmax(), similarities.shape)
        if similarities[heir, other] < _SAME_MAP:
            merged = programs.renamed(names)
            return merged, maps if merged.number == programs.number else maps_of(core, merged)
        for totals in (products, products.T, pairs, pairs.T, squares, fourths):
            totals[heir] += totals[other]
        products[other] = products[:, other] = 0
        names[names == other] = heir

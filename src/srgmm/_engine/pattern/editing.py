"""What an edit of a finished fit needs of the search."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .core import Core
from .factors import fit_factors, log_posterior
from .families import RELATED, between_groups, likeness_of
from .search import search
from .stability import stability

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..mixture.interface import Settings
    from ..scales.reading import Reading
    from ..scales.spectrum import Spectrum
    from .programs import Programs

_LEAST_SHARE = 0.05  # whoever asks for a split has a reason, so the two maps may be more alike


class Division(NamedTuple):
    """The two branches of a program."""

    chances: Floats  # (genes,) of the second
    stability: float
    are_related: bool


def split_program(reading: Reading, genes: Ints, settings: Settings) -> Division | None:
    """Search among one program's `genes`, which are sorted, and cut the tree of what is found at its top."""
    found = search(reading.views(genes), genes, settings, reading.n_spots, _LEAST_SHARE)
    if found.programs.number < 2:
        return None
    membership, is_second = found.membership, found.tree.cut(2) == 1
    chances = np.exp(membership.log_shares[:, is_second]).sum(axis=1)
    # A gene goes with its best program, even if the others of the other branch together have more chance.
    chances = np.where(is_second[membership.best], chances.clip(0.501, 1), chances.clip(0, 0.499))
    steadiness = np.average(stability(found.core, found.programs, _LEAST_SHARE), weights=membership.sizes)
    return Division(chances, float(steadiness), found.tree.n_families == 1)


def review(view: Spectrum, genes: Ints, programs: Programs, families: Ints) -> tuple[float, Ints]:
    """Score edited programs of `genes`. Those whose family is -1 join the most related one, or found one."""
    if not programs.number:
        return 0.0, families
    markers = np.flatnonzero(programs.weights > 0)
    network = Core.of([view], genes[markers]).network
    factors = fit_factors(network, programs.among(markers))
    similarities, sizes = likeness_of(network, programs.among(markers), factors)
    families = families.copy()
    for k in np.flatnonzero(families < 0):
        names, groups = np.unique(np.where(np.arange(len(sizes)) == k, -2, families), return_inverse=True)
        likeness = between_groups(similarities, sizes, groups)[0] * (names >= 0)
        families[k] = names[likeness.argmax()] if likeness.max() > RELATED else families.max() + 1
    return log_posterior(network, factors), families

"""How well each program comes back on other data."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .refinement import assign, maps_of, merge_copies

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats
    from .core import Core, Programs

_N_SPLITS = 2
_N_PASSES = 2  # in the first, the maps still have the weights that all the data gave them
_N_LEADING = 10  # the genes that a reader would know a program by


def stability(core: Core, programs: Programs) -> Floats:
    """Return the share of each program's leading genes that stay together on random halves of the cuts.

    Where two programs come back as one, only the better part of it counts as having come back.
    """
    rng, leading = np.random.default_rng(0), [programs.leading(k, _N_LEADING) for k in range(programs.number)]
    members = np.flatnonzero(programs.labels >= 0)

    def together(cuts: Bools) -> Floats:
        half = replace(core, coefficients=core.coefficients.halved(cuts))
        refit, maps = programs, maps_of(half, programs)
        for _ in range(_N_PASSES):
            if refit.number:
                refit, maps = merge_copies(half, assign(maps.match()).renamed(np.arange(refit.number)))
        tallies = np.array([np.bincount(refit.labels[x] + 1, minlength=refit.number + 1) for x in leading])
        shares = tallies / tallies.sum(axis=1, keepdims=True)
        overlaps = np.zeros(tallies.shape)
        np.add.at(overlaps, (programs.labels[members], refit.labels[members] + 1), programs.weights[members])
        return (shares * (overlaps == overlaps.max(axis=0)))[:, 1:].max(axis=1, initial=0)

    splits = rng.random((_N_SPLITS, len(core.coefficients.bands))) < 0.5
    return np.mean(core.coefficients.threads.map(together, [*splits, *~splits]), axis=0)

"""A sample, read at all scales."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..compute.cached import cached
from ..tissue.geometry import Outline
from ..tissue.standardize import fingerprint_spots
from .denoised import Denoiser
from .maps import Maps
from .nesting import nest
from .spectrum import read_spectrum

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.chunks import Chunks
    from ..compute.threads import Threads
    from ..counts.residuals import Residuals
    from ..tissue.geometry import Geometry
    from .nesting import Nesting
    from .spectrum import Spectrum

N_NEIGHBORS = 4  # earlier ones, which are most of a spot's adjacent pairs
# In degrees. A k-d tree repeats itself at 90, and these make no spots of a lattice tie.
_TURNS = (47, 23, 71)
_STRETCH = 1.07  # of one axis, so that a turned square is not as wide as it is high
MOST_ENTRIES = 200_000_000  # of the coefficients in all views, for their time and their 1.5 GiB


def n_views(n_entries: float) -> int:
    """Say on how many trees to read data that have so many coefficients on one."""
    return int(np.clip(MOST_ENTRIES // (n_entries + 1), 1, len(_TURNS) + 1))


@dataclass(frozen=True)
class Reading:
    """Genes are places in the spectrum, and a set of them comes with a label and a weight for each."""

    residuals: Residuals
    outline: Outline
    nesting: Nesting  # of the sections; the spectrum's is that of the strata
    spectrum: Spectrum
    width: int  # of the `geometry`

    @property
    def n_spots(self) -> int:
        """The number of spots."""
        return len(self.residuals.depths)

    @property
    def threads(self) -> Threads:
        """Those that the matrix is read on."""
        return self.residuals.values.threads

    @cached
    def geometry(self) -> Geometry:
        """The order of all spots, and their neighbours. Where spots are pooled, it is seldom needed."""
        return self.outline.geometry(self.width)

    def without_coefficients(self) -> Reading:
        """Let go of what only `maps` and `views` need, which is most of the memory."""
        return replace(
            self, spectrum=replace(self.spectrum, coefficients=self.spectrum.coefficients.emptied())
        )

    def places(self, columns: Ints) -> Ints:
        """Find columns of the residuals in the spectrum."""
        return np.argsort(self.spectrum.genes)[columns]

    def views(self, tested: Ints) -> list[Spectrum]:
        """Read the `tested` genes also on the tissue turned. Where a tree cuts is chance."""
        residuals, threads = self.residuals, self.threads
        turns = _TURNS[: n_views(len(self.spectrum.coefficients.columns.values)) - 1]
        if len(turns) > 1:
            residuals = replace(residuals, values=residuals.values.loaded())

        def read(degrees: float) -> Spectrum:
            points, places = self.outline.points.copy(), np.argsort(self.outline.nested)
            cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
            points[:, :2] = points[:, :2] @ [[cosine, _STRETCH * sine], [-sine, _STRETCH * cosine]]
            nesting = nest(Outline(points, residuals.strata, places.__getitem__, threads))
            view = read_spectrum(residuals, nesting, self.spectrum.genes).testing(tested)
            return replace(view, coefficients=view.coefficients.only(tested))

        return [self.spectrum.testing(tested), *threads.map(read, turns, at_once=2)]

    def maps(self, genes: Ints, labels: Ints, weights: Floats, n_clusters: int) -> Maps:
        """Estimate the clusters' maps. A label can be -1."""
        return Maps.of(self.spectrum.coefficients, genes, labels, weights, n_clusters)

    def denoiser(self) -> Denoiser:
        """Prepare to denoise maps of these spots."""
        return Denoiser(self.residuals.depths, self.outline, self.nesting, self.threads)


def read_scales(
    residuals: Residuals,
    coordinates: Floats,
    sections: Ints,
    width: int = N_NEIGHBORS,
    values: Chunks | None = None,
) -> Reading:
    """Halve the tissue, and read the spectrum. `width` is as for `Outline.geometry`.

    Spots at one position are told apart by their `values`, or else by their residuals. No cut has spots of
    two strata, so whatever sets strata apart is not in the spectrum.
    """
    threads, sections = residuals.values.threads, np.unique(sections, return_inverse=True)[1]
    fingerprints = cache(
        lambda: np.concatenate((values or residuals.values).apply(fingerprint_spots).compute())
    )
    outline = Outline(coordinates, sections, lambda rows: fingerprints()[rows], threads)
    if not outline.points.any():
        raise ValueError(
            "All spots of a section are at one position. Check the coordinates in `spatial_key`."
        )
    nesting = of_strata = nest(outline)
    if not np.array_equal(residuals.strata, sections):
        of_strata = nest(
            Outline(coordinates, residuals.strata, np.argsort(outline.nested).__getitem__, threads)
        )
    return Reading(residuals, outline, nesting, read_spectrum(residuals, of_strata), width)

"""A sample, read at all scales."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..tissue.geometry import Outline
from ..tissue.standardize import fingerprint_spots
from .autocorrelation import N_NEIGHBORS
from .denoised import denoise
from .maps import Maps
from .nesting import nest
from .spectrum import read_spectrum

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.chunks import Chunks
    from ..counts.residuals import Residuals
    from ..tissue.geometry import Geometry
    from .nesting import Nesting
    from .spectrum import Spectrum


@dataclass(frozen=True)
class Reading:
    """Genes are places in the spectrum, and a set of them comes with a label and a weight for each."""

    residuals: Residuals
    geometry: Geometry
    nesting: Nesting  # of the sections; the spectrum's is that of the strata
    spectrum: Spectrum

    def places(self, columns: Ints) -> Ints:
        """Find columns of the residuals in the spectrum."""
        return np.argsort(self.spectrum.genes)[columns]

    def maps(self, genes: Ints, labels: Ints, weights: Floats, n_clusters: int) -> Maps:
        """Estimate the clusters' maps. A label can be -1."""
        return Maps.of(self.spectrum.coefficients, genes, labels, weights, n_clusters)

    def sums(self, genes: Ints, labels: Ints, weightings: list[Floats], n_clusters: int) -> list[Floats]:
        """Add up each cluster's standardised residuals ``(spots, K)`` in several ways, in one pass."""
        spectrum, columns = self.spectrum, self.spectrum.genes[genes]
        all_labels = np.full(len(spectrum.genes), n_clusters)
        weights = np.zeros((len(all_labels), len(weightings)))
        all_labels[columns] = labels
        weights[columns] = np.transpose(weightings) / spectrum.deviations[genes, None]
        return self.residuals.sum_clusters(all_labels, weights, n_clusters)

    def scores(self, sums: Floats, maps: Maps) -> Floats:
        """Denoise and standardise the `sums` on the spots that `maps` are of. Overwrites them."""
        threads = self.residuals.values.threads
        denoise(sums, maps.gains, self.residuals.depths, self.geometry, self.nesting, threads)

        def standardize(score: Floats) -> None:
            score -= score.mean()
            score /= score.std() + 1e-300

        threads.map(standardize, sums.T)
        return sums


def read_scales(
    residuals: Residuals,
    coordinates: Floats,
    sections: Ints,
    width: int = N_NEIGHBORS,
    values: Chunks | None = None,
) -> Reading:
    """Order the spots with `width` neighbours each, and read the spectrum.

    Spots at one position are told apart by their `values`, or else by their residuals. No cut has spots of
    two strata, so whatever sets strata apart is not in the spectrum.
    """
    threads, sections = residuals.values.threads, np.unique(sections, return_inverse=True)[1]
    fingerprints = cache(
        lambda: np.concatenate((values or residuals.values).apply(fingerprint_spots).compute())
    )
    outline = Outline(coordinates, sections, lambda rows: fingerprints()[rows], threads)

    def read() -> tuple[Nesting, Spectrum]:
        nesting = of_strata = nest(outline)
        if not np.array_equal(residuals.strata, sections):
            of_strata = nest(
                Outline(coordinates, residuals.strata, np.argsort(outline.nested).__getitem__, threads)
            )
        return nesting, read_spectrum(residuals, of_strata)

    scales, geometry = threads.together(read, lambda: outline.geometry(width))
    return Reading(residuals, geometry, *scales)

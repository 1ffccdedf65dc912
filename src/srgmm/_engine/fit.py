"""From a matrix and coordinates to a finished result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import limits
from .choice import prefers_texture
from .covariance.correlation import is_estimated
from .covariance.description import n_neighbors_for
from .covariance.summary import median_correlation, summarize
from .hubs import describe_hubs
from .mixture.flavor import run_flavor
from .paper.model import PaperFlavor
from .pattern.model import cluster_by_pattern
from .pattern.search import search
from .profiles import profile
from .scales.reading import Reading, order_spots, read_scales
from .texture.model import TextureFlavor
from .texture.spectra import SpectraFlavor
from .tissue.layout import lay_out
from .tissue.standardize import standardize

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .compute.arrays import Floats, Ints
    from .compute.chunks import Chunks
    from .counts.residuals import Residuals
    from .covariance.summary import Covariances
    from .mixture.interface import Clustering, Settings
    from .tissue.geometry import Geometry


@dataclass(frozen=True)
class Sample:
    """What is fitted."""

    coordinates: Floats  # (spots, dimensions)
    sections: Ints  # (spots,)
    residuals: Residuals  # of all genes
    chosen: Ints  # the genes that must get a label
    values: Chunks  # dense, (spots, chosen genes)
    tests_all: bool  # whether, by pattern, all genes are tested instead, and only members get a label


@dataclass(frozen=True)
class Result:
    """A fit. Spots are in the caller's order, and genes are columns of the residuals."""

    clustering: Clustering
    genes: Ints  # those of the clustering
    n_tested: int
    loadings: Floats  # (all genes, K)
    scores: Floats  # (spots, K)
    clusters: dict[str, np.ndarray]  # each (K,)
    means: list[Floats]  # each (spots,)
    correlations: list[Floats]
    correlations_estimated: bool
    factors: list[csr_array]  # W, with precision WᵀW
    sections: Ints  # (spots,)
    ranks: Ints  # (spots,) in the order of the section that makes W lower triangular


def fit(sample: Sample, settings: Settings, rng: np.random.Generator, client: Any) -> Result:
    """Cluster the genes, and describe the clusters."""
    geometry, threads = _geometry(sample, settings), sample.values.threads
    reading = read_scales(sample.residuals, sample.coordinates, geometry)
    clustering, covariances = _cluster(sample, reading, settings, rng, client)
    profiles, spectrum = profile(clustering, reading), reading.spectrum
    columns, means, factors = covariances or describe_hubs(clustering, profiles, reading, client)

    by_pattern, sizes = clustering.cluster_by == "pattern", clustering.sizes
    return Result(
        clustering=clustering,
        genes=spectrum.genes[clustering.genes],
        n_tested=len(spectrum.genes if by_pattern and sample.tests_all else sample.chosen),
        loadings=profiles.loadings[np.argsort(spectrum.genes)],
        scores=profiles.scores,
        clusters={
            "n_genes": sizes,
            "background": clustering.background,
            "stability": clustering.stability,
            "spatial_pval_adj": profiles.spatial_pvalues,
            "weight": sizes / sizes.sum(),
        }
        | columns,
        means=means,
        correlations=[
            median_correlation(factor, mean if by_pattern else None, geometry, threads)
            for factor, mean in zip(factors, means, strict=True)
        ],
        correlations_estimated=is_estimated(np.bincount(geometry.sections).max()),
        factors=factors,
        sections=geometry.sections,
        ranks=geometry.ranks,
    )


def _geometry(sample: Sample, settings: Settings) -> Geometry:
    """Check the sizes, and order the spots."""
    residuals, adaptive = sample.residuals, settings.flavor == "adaptive"
    n_spots, n_genes = len(sample.coordinates), residuals.values.n_columns
    width = min(settings.max_neighbors, n_neighbors_for(n_spots) if adaptive else n_spots - 1)
    limits.check_size(n_spots, n_genes if sample.tests_all else len(sample.chosen), settings)
    limits.check_memory(residuals, width, settings)
    return order_spots(
        sample.coordinates, sample.sections, width, residuals.values if adaptive else sample.values
    )


def _cluster(
    sample: Sample, reading: Reading, settings: Settings, rng: np.random.Generator, client: Any
) -> tuple[Clustering, Covariances | None]:
    """Pick the model, and run it. The covariances come too where it has fitted them."""
    if settings.flavor == "paper" or settings.cluster_by == "texture":
        return _by_texture(sample, reading, settings, rng, client)
    places = reading.places(sample.chosen)
    tested = np.arange(len(reading.spectrum.genes)) if sample.tests_all else np.sort(places)
    spectrum = reading.spectrum.testing(tested)
    found = search(spectrum, tested, settings.for_genes(np.argsort(places)), len(sample.coordinates))
    if settings.cluster_by == "auto" and prefers_texture(found, spectrum, np.sort(places), settings):
        limits.check_size(len(sample.coordinates), len(places), settings)
        clustering, covariances = _by_texture(sample, reading, settings, rng, client)
        # Counts with no program and one texture hold nothing to report but a background.
        if found.programs.number or len(clustering.sizes) > 1 or not sample.residuals.is_poisson:
            return clustering, covariances
    return cluster_by_pattern(
        spectrum, tested, found, settings.candidates, labels_all=not sample.tests_all
    ), None


def _by_texture(
    sample: Sample, reading: Reading, settings: Settings, rng: np.random.Generator, client: Any
) -> tuple[Clustering, Covariances | None]:
    spectrum, geometry, residuals = reading.spectrum, reading.geometry, reading.residuals
    places, adaptive = reading.places(sample.chosen), settings.flavor == "adaptive"
    if adaptive and residuals.is_poisson:
        genes, in_order = np.sort(places), settings.for_genes(np.argsort(places))
        return run_flavor(SpectraFlavor(spectrum, genes, len(geometry.path), in_order, rng), settings, genes)[
            0
        ], None

    values = sample.values
    limits.check_dense_memory(values, geometry.neighbors.shape[1], settings, local=client is None)
    if residuals.covariates.shape[1] or residuals.strata.max() > geometry.sections.max():
        values = spectrum.dense(residuals, places, standardized=False)
    values, order = standardize(values, geometry, center=adaptive)
    tissue = lay_out(values, geometry, distances=adaptive, client=client)
    flavor = (TextureFlavor if adaptive else PaperFlavor)(tissue, settings.for_genes(order), rng)
    clustering, state, kept = run_flavor(flavor, settings, places[order])
    return clustering, summarize(tissue.all, geometry, flavor.describe(state, geometry.unit), kept)

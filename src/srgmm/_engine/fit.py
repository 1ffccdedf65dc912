"""From a matrix and coordinates to a finished result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import limits
from .choice import prefers_texture
from .covariance.correlation import Covariance
from .covariance.description import n_neighbors_for
from .covariance.rho import Medians
from .covariance.summary import Sparsity, cluster_means, summarize
from .hubs import Hubs, Site, read_hubs
from .mixture.flavor import run_flavor
from .paper.model import PaperFlavor
from .pattern.model import cluster_by_pattern
from .pattern.search import search
from .profiles import match_all, profile
from .scales.nesting import run_length
from .scales.reading import Reading, read_scales
from .texture.model import TextureFlavor
from .texture.spectra import SpectraFlavor
from .tissue.layout import lay_out
from .tissue.pools import Pools, pool_spots
from .tissue.standardize import standardize

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .compute.arrays import Floats, Ints
    from .compute.chunks import Chunks
    from .compute.jobs import Jobs
    from .counts.residuals import Residuals
    from .covariance.summary import Summary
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
    means: Floats  # (spots, K)
    correlations: list[Floats]  # each (spots,)
    correlations_estimated: bool
    factors: list[csr_array]  # (pools, pools) W, with precision WᵀW
    pools: Pools


class _Described(NamedTuple):
    """What a model that fits covariances says of its clusters."""

    summaries: list[Summary]
    means: Floats  # (spots, K)


def fit(sample: Sample, settings: Settings, rng: np.random.Generator, jobs: Jobs) -> Result:
    """Cluster the genes, and describe the clusters."""
    jobs.progress.begin("Reading the scales")
    reading = _read(sample, settings)
    jobs.progress.begin("Clustering genes")
    clustering, described = _cluster(sample, reading, settings, rng, jobs)
    jobs.progress.begin("Making the maps")
    loadings, spectrum, geometry = match_all(clustering, reading), reading.spectrum, reading.geometry
    if described is None:

        def for_covariances() -> tuple[Pools, Site, list[Hubs]]:
            pools = _pools(geometry, settings, jobs)
            return pools, *read_hubs(clustering, loadings, reading, pools)

        profiles, read = jobs.threads.together(
            lambda: profile(clustering, loadings, reading), for_covariances
        )
        pools, site, hubs = read
        at_once = limits.clusters_at_once(len(pools.holders))
        described = _Described(
            jobs.each("Fitting covariances", Site.describe, site, hubs, at_once), profiles.means
        )
    else:
        pools, profiles = Pools.of_single_spots(geometry), profile(clustering, loadings, reading)

    by_pattern, sizes, (summaries, means) = clustering.cluster_by == "pattern", clustering.sizes, described
    covariances = [
        Covariance(factor, mean if by_pattern else None, columns.get("pool_noise", 0))
        for (columns, factor), mean in zip(summaries, means.T, strict=True)
    ]
    medians = Medians(pools, geometry.path)
    return Result(
        clustering=clustering,
        genes=spectrum.genes[clustering.genes],
        n_tested=len(spectrum.genes if by_pattern and sample.tests_all else sample.chosen),
        loadings=loadings[np.argsort(spectrum.genes)],
        scores=profiles.scores,
        clusters={
            "n_genes": sizes,
            "background": clustering.background,
            "stability": clustering.stability,
            "spatial_pval_adj": profiles.spatial_pvalues,
            "weight": sizes / sizes.sum(),
        }
        | {name: np.array([summary.columns[name] for summary in summaries]) for name in summaries[0].columns},
        means=means,
        correlations=jobs.each(
            "Correlating spots", Medians.of, medians, covariances, limits.clusters_at_once(medians.table_rows)
        ),
        correlations_estimated=medians.table_rows > 0,
        factors=[summary.factor for summary in summaries],
        pools=pools,
    )


def _pools(geometry: Geometry, settings: Settings, jobs: Jobs) -> Pools:
    size = settings.pool_size or run_length(len(geometry.path))
    width = min(settings.max_neighbors, n_neighbors_for(-(-len(geometry.path) // size)))
    return pool_spots(geometry, size, width, jobs.threads)


def _read(sample: Sample, settings: Settings) -> Reading:
    """Check the sizes, order the spots, and read all genes."""
    residuals, adaptive = sample.residuals, settings.flavor == "adaptive"
    n_spots, n_genes = len(sample.coordinates), residuals.values.n_columns
    width = min(settings.max_neighbors, n_neighbors_for(n_spots) if adaptive else n_spots - 1)
    limits.check_size(n_spots, n_genes if sample.tests_all else len(sample.chosen), settings)
    limits.check_memory(residuals, width, settings)
    return read_scales(
        residuals, sample.coordinates, sample.sections, width, None if adaptive else sample.values
    )


def _cluster(
    sample: Sample, reading: Reading, settings: Settings, rng: np.random.Generator, jobs: Jobs
) -> tuple[Clustering, _Described | None]:
    """Pick the model, and run it. The covariances come too where it has fitted them."""
    if settings.flavor == "paper" or settings.cluster_by == "texture":
        return _by_texture(sample, reading, settings, rng, jobs)
    places = reading.places(sample.chosen)
    tested = np.arange(len(reading.spectrum.genes)) if sample.tests_all else np.sort(places)
    spectrum = reading.spectrum.testing(tested)
    found = search(spectrum, tested, settings.for_genes(np.argsort(places)), len(sample.coordinates))
    if settings.cluster_by == "auto" and prefers_texture(found, spectrum, np.sort(places), settings):
        limits.check_size(len(sample.coordinates), len(places), settings)
        clustering, described = _by_texture(sample, reading, settings, rng, jobs)
        # Counts with no program and one texture hold nothing to report but a background.
        if found.programs.number or len(clustering.sizes) > 1 or not sample.residuals.is_poisson:
            return clustering, described
    labels_all = not sample.tests_all
    return cluster_by_pattern(spectrum, tested, found, settings.candidates, labels_all=labels_all), None


def _by_texture(
    sample: Sample, reading: Reading, settings: Settings, rng: np.random.Generator, jobs: Jobs
) -> tuple[Clustering, _Described | None]:
    spectrum, geometry, residuals = reading.spectrum, reading.geometry, reading.residuals
    places, adaptive = reading.places(sample.chosen), settings.flavor == "adaptive"
    if adaptive and residuals.is_poisson:
        genes, in_order = np.sort(places), settings.for_genes(np.argsort(places))
        spectra = SpectraFlavor(spectrum, genes, len(geometry.path), in_order, rng)
        return run_flavor(spectra, settings, genes)[0], None

    values, client = sample.values, jobs.client
    limits.check_dense_memory(values, geometry.neighbors.shape[1], settings, local=client is None)
    if residuals.covariates.shape[1] or residuals.strata.max() > geometry.sections.max():
        values = spectrum.dense(residuals, places, standardized=False)
    values, order = standardize(values, geometry, center=adaptive)
    tissue = lay_out(values, geometry, distances=adaptive, client=client)
    flavor = (TextureFlavor if adaptive else PaperFlavor)(tissue, settings.for_genes(order), rng)
    clustering, state, kept = run_flavor(flavor, settings, places[order])
    description = flavor.describe(state, geometry.unit)
    widths = description.mixture.priors["n_neighbors"]
    summaries = [summarize(tissue.all, Sparsity(geometry, widths[k]), description, k) for k in kept]
    return clustering, _Described(summaries, cluster_means(tissue.all, geometry, description.mixture, kept))

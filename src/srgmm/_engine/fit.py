"""From a matrix and coordinates to a finished result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from . import budget, limits
from .covariance.correlation import Covariance
from .covariance.description import n_neighbors_for
from .covariance.rho import Medians
from .hubs import HubFitter, Hubs, read_hubs
from .models import Described, cluster
from .profiles import match_all, profile
from .programs import survey_programs
from .scales.nesting import run_length
from .scales.reading import Reading, read_scales
from .space.pairs import Pairs
from .tissue.pools import Pools, pool_spots

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .compute.arrays import Floats, Ints
    from .compute.jobs import Jobs
    from .counts.panels import Panels
    from .mixture.interface import Clustering, Problem, Settings
    from .profiles import Profiles
    from .programs import Geography
    from .study.spot_maps import SpotMaps


@dataclass(frozen=True)
class Result:
    """A fit. Spots are in the caller's order, and genes are columns of the residuals."""

    clustering: Clustering
    genes: Ints  # those of the clustering
    n_tested: int
    tested_all: bool
    loadings: Floats  # (all genes, K)
    maps: SpotMaps
    panels: Panels
    regions: np.ndarray | None  # by pattern, (spots, K) float32: the map m of each covariance
    correlograms: dict[str, np.ndarray] | None  # by pattern
    clusters: dict[str, np.ndarray]  # each (K,)
    means: Floats  # (spots, K)
    correlations: list[Floats]  # each (spots,)
    correlations_estimated: bool
    factors: list[csr_array]  # (pools, pools) W, with precision WᵀW
    pools: Pools


def fit(problem: Problem, settings: Settings, rng: np.random.Generator, jobs: Jobs) -> Result:
    """Cluster the genes, and describe the clusters."""
    jobs.progress.begin("Reading the scales")
    reading = _read(problem, settings)
    jobs.progress.begin("Clustering genes")
    clustering, described = cluster(problem, reading, settings, rng, jobs)
    tested_all = clustering.cluster_by == "pattern" and problem.tests_all
    tested = len(reading.spectrum.genes if tested_all else problem.chosen), tested_all
    return describe(
        clustering,
        match_all(clustering, reading),
        reading,
        settings,
        jobs,
        tested=tested,
        described=described,
    )


def describe(
    clustering: Clustering,
    loadings: Floats,
    reading: Reading,
    settings: Settings,
    jobs: Jobs,
    *,
    tested: tuple[int, bool],
    described: Described | None = None,
) -> Result:
    """Work out all that a fit reports. `tested` is how many genes were, and whether those are all."""
    jobs.progress.begin("Making the maps")
    spectrum, geometry = reading.spectrum, reading.geometry
    if described is None:
        pools, profiles, geography, described = _from_hubs(clustering, loadings, reading, settings, jobs)
    else:
        pools, geography = Pools.of_single_spots(geometry), None
        profiles = profile(clustering, loadings, reading)

    sizes, (summaries, means) = clustering.sizes, described
    regions = profiles.regions
    covariances = [
        Covariance(factor, None if regions is None else regions[:, k], columns.get("pool_noise", 0))
        for k, (columns, factor) in enumerate(summaries)
    ]
    medians = Medians(pools, geometry.path)
    at_once = budget.clusters_at_once(medians.table_rows)
    correlations = jobs.each("Correlating spots", Medians.of, medians, covariances, at_once)
    return Result(
        clustering=clustering,
        genes=spectrum.genes[clustering.genes],
        n_tested=tested[0],
        tested_all=tested[1],
        loadings=loadings[np.argsort(spectrum.genes)],
        maps=profiles.maps,
        panels=profiles.panels,
        regions=regions,
        correlograms=None if geography is None else geography.curves,
        clusters={
            "n_genes": sizes,
            "background": clustering.background,
            "stability": clustering.stability,
            "spatial_pval_adj": profiles.spatial_pvalues,
            "weight": sizes / sizes.sum(),
            **({} if geography is None else geography.columns),
            **{name: np.array([own.columns[name] for own in summaries]) for name in summaries[0].columns},
        },
        means=means,
        correlations=correlations,
        correlations_estimated=medians.table_rows > 0,
        factors=[summary.factor for summary in summaries],
        pools=pools,
    )


def _from_hubs(
    clustering: Clustering, loadings: Floats, reading: Reading, settings: Settings, jobs: Jobs
) -> tuple[Pools, Profiles, Geography | None, Described]:
    """Make the clusters' maps, and fit their covariances to their hubs."""
    geometry, n_spots = reading.geometry, len(reading.geometry.path)
    size = settings.pool_size or run_length(n_spots)
    width = min(settings.max_neighbors, n_neighbors_for(-(-n_spots // size)))
    budget.check_results(n_spots, width, len(clustering.sizes), jobs.threads.n_jobs, settings)

    def prepare() -> tuple[Pairs | None, Pools, HubFitter, list[Hubs]]:
        pairs = None
        if clustering.cluster_by == "pattern":
            pairs = Pairs(geometry.points * geometry.unit, geometry.sections, reading.nesting)
        pools = pool_spots(geometry, reading.nesting.pools(geometry.sections, size), width, jobs.threads)
        return pairs, pools, *read_hubs(clustering, loadings, reading, pools)

    profiles, prepared = jobs.threads.together(lambda: profile(clustering, loadings, reading), prepare)
    pairs, pools, fitter, hubs = prepared
    geography = None
    if pairs is not None and profiles.dealt is not None and profiles.regions is not None:
        geography = survey_programs(profiles.dealt, profiles.members, pairs, reading)
        np.multiply(profiles.regions, geography.amplitudes, out=profiles.regions)
        profiles = profiles._replace(dealt=None)
    clusters = [(own, None if geography is None else geography.kernels[k]) for k, own in enumerate(hubs)]
    at_once = budget.clusters_at_once(len(pools.holders))
    summaries = jobs.each("Fitting covariances", HubFitter.describe, fitter, clusters, at_once)
    return pools, profiles, geography, Described(summaries, profiles.means)


def neighbors_needed(n_spots: int, settings: Settings) -> int:
    """Return the most earlier spots that a spot can be regressed on."""
    return min(
        settings.max_neighbors, n_neighbors_for(n_spots) if settings.flavor == "adaptive" else n_spots - 1
    )


def _read(problem: Problem, settings: Settings) -> Reading:
    """Check the sizes, order the spots, and read all genes."""
    residuals, adaptive = problem.residuals, settings.flavor == "adaptive"
    n_spots, n_genes = len(problem.coordinates), residuals.values.n_columns
    width = neighbors_needed(n_spots, settings)
    limits.check_size(n_spots, n_genes if problem.tests_all else len(problem.chosen), settings)
    budget.check_fit(residuals, width, settings)
    return read_scales(
        residuals, problem.coordinates, problem.sections, width, None if adaptive else problem.values
    )

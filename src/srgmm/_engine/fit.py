"""From a matrix and coordinates to a finished result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import budget, limits
from .covariance.correlation import Covariance
from .covariance.description import n_neighbors_for
from .covariance.rho import Medians
from .findings.geography import survey_programs
from .findings.hubs import HubFitter, Hubs, read_hubs
from .findings.profiles import Weighed, match_all, profile
from .models import Described, cluster
from .scales.nesting import run_length
from .scales.reading import Reading, read_scales
from .tissue.pools import Pools, pool_spots

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .compute.arrays import Floats, Ints
    from .compute.jobs import Jobs
    from .counts.panels import Panels
    from .covariance.summary import Summary
    from .findings.geography import Geography
    from .findings.profiles import Profiles
    from .mixture.interface import Clustering, Problem, Settings


@dataclass(frozen=True)
class Result:
    """A fit. Spots are in the caller's order, and genes are columns of the residuals."""

    clustering: Clustering
    genes: Ints  # those of the clustering
    n_tested: int
    tested_all: bool
    loadings: Floats  # (all genes, K)
    # The `scores`, `levels`, `means` and, by pattern, `regions`, each (spots, K), and a list of ρ.
    # Whoever stores them takes them out, since there may be no room for all twice.
    on_spots: dict[str, Any]
    panels: Panels
    correlograms: dict[str, np.ndarray] | None  # by pattern
    clusters: dict[str, np.ndarray]  # each (K,)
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
    weighed = Weighed.of(clustering, match_all(clustering, reading), reading)
    reading = reading.without_coefficients()
    return describe(weighed, reading, settings, jobs, tested=tested, described=described)


def describe(
    weighed: Weighed,
    reading: Reading,
    settings: Settings,
    jobs: Jobs,
    *,
    tested: tuple[int, bool],
    described: Described | None = None,
) -> Result:
    """Work out all that a fit reports. `tested` is how many genes were, and whether those are all."""
    jobs.progress.begin("Making the maps")
    clustering, spectrum, sizes = weighed.clustering, reading.spectrum, weighed.clustering.sizes
    if described is None:
        pools, geography, profiles, summaries = _from_hubs(weighed, reading, settings, jobs)
        means = profiles.means
    else:
        pools, geography, profiles = Pools.of_single_spots(reading.geometry), None, profile(weighed, reading)
        summaries, means = described

    on_spots, regions = profiles.maps._asdict() | {"means": means}, profiles.regions
    if regions is not None and geography is not None:
        on_spots["regions"] = np.multiply(regions, geography.amplitudes, out=regions)
    covariances = [
        Covariance(
            factor,
            None if regions is None else regions[:, k],
            columns.get("pool_noise", 0),
            is_stationary=geography is not None,
        )
        for k, (columns, factor) in enumerate(summaries)
    ]
    medians = Medians(pools, reading.outline.path)
    at_once = budget.clusters_at_once(medians.table_rows, reading.n_spots)
    on_spots["correlations"] = jobs.each("Correlating spots", Medians.of, medians, covariances, at_once)
    return Result(
        clustering=clustering,
        genes=spectrum.genes[clustering.genes],
        n_tested=tested[0],
        tested_all=tested[1],
        loadings=weighed.loadings[np.argsort(spectrum.genes)],
        on_spots=on_spots,
        panels=profiles.panels,
        correlograms=None if geography is None else geography.curves,
        clusters={
            "n_genes": sizes,
            "background": clustering.background,
            "family": clustering.families.astype(str).astype(object),
            "stability": clustering.stability,
            "spatial_pval_adj": profiles.spatial_pvalues,
            "weight": sizes / sizes.sum(),
            **({} if geography is None else geography.columns),
            **{name: np.array([own.columns[name] for own in summaries]) for name in summaries[0].columns},
        },
        correlations_estimated=medians.table_rows > 0,
        factors=[summary.factor for summary in summaries],
        pools=pools,
    )


def _from_hubs(
    weighed: Weighed, reading: Reading, settings: Settings, jobs: Jobs
) -> tuple[Pools, Geography | None, Profiles, list[Summary]]:
    """Make the clusters' maps, and fit their covariances to their hubs."""
    clustering, n_spots = weighed.clustering, reading.n_spots
    size = settings.pool_size or run_length(n_spots)
    width = min(settings.max_neighbors, n_neighbors_for(-(-n_spots // size)))
    budget.check_results(n_spots, width, len(clustering.sizes), jobs.threads.n_jobs, settings)

    def prepare() -> tuple[Pools, HubFitter, list[Hubs]]:
        bins = reading.nesting.pools(reading.outline.sections, size)
        if bins[-1] + 1 < n_spots:
            pools = pool_spots(reading.outline, bins, width, jobs.threads)
        else:
            pools = Pools.of_single_spots(reading.geometry)
        return pools, *read_hubs(clustering, weighed.loadings, reading, pools)

    def survey() -> Geography | None:
        return survey_programs(weighed.members, reading) if clustering.cluster_by == "pattern" else None

    geography, prepared = jobs.threads.together(survey, prepare)
    pools, fitter, hubs = prepared
    profiles = profile(weighed, reading)
    clusters = [(own, None if geography is None else geography.kernels[k]) for k, own in enumerate(hubs)]
    at_once = budget.clusters_at_once(len(pools.holders), 0)
    summaries = jobs.each("Fitting covariances", HubFitter.describe, fitter, clusters, at_once)
    return pools, geography, profiles, summaries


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

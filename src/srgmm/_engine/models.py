"""Pick the model for a problem, and run it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import budget, limits
from .choice import prefers_texture
from .covariance.summary import Sparsity, cluster_means, summarize
from .mixture.flavor import run_flavor
from .paper.model import PaperFlavor
from .pattern.model import cluster_by_pattern
from .pattern.search import search
from .scales.reading import Reading
from .texture.model import TextureFlavor
from .texture.spectra import SpectraFlavor
from .tissue.shards import lay_out
from .tissue.standardize import standardize

if TYPE_CHECKING:
    from .compute.arrays import Floats
    from .compute.jobs import Jobs
    from .covariance.summary import Summary
    from .mixture.interface import Clustering, Problem, Settings


class Described(NamedTuple):
    """What a model that fits covariances says of its clusters."""

    summaries: list[Summary]
    means: Floats  # (spots, K)


def cluster(
    problem: Problem, reading: Reading, settings: Settings, rng: np.random.Generator, jobs: Jobs
) -> tuple[Clustering, Described | None]:
    """Pick the model, and run it. The covariances come too where it has fitted them."""
    if settings.flavor == "paper" or settings.cluster_by == "texture":
        return _by_texture(problem, reading, settings, rng, jobs)
    places = reading.places(problem.chosen)
    tested = np.arange(len(reading.spectrum.genes)) if problem.tests_all else np.sort(places)
    views = reading.views(tested)
    found = search(views, tested, settings.for_genes(np.argsort(places)), len(problem.coordinates))
    if settings.cluster_by == "auto" and prefers_texture(found, views[0], np.sort(places), settings):
        limits.check_size(len(problem.coordinates), len(places), settings)
        clustering, described = _by_texture(problem, reading, settings, rng, jobs)
        # Counts with no program and one texture hold nothing to report but a background.
        if found.programs.number or len(clustering.sizes) > 1 or not problem.residuals.is_poisson:
            return clustering, described
    return cluster_by_pattern(found, settings, labels_all=not problem.tests_all), None


def _by_texture(
    problem: Problem, reading: Reading, settings: Settings, rng: np.random.Generator, jobs: Jobs
) -> tuple[Clustering, Described | None]:
    spectrum, residuals = reading.spectrum, reading.residuals
    places, adaptive = reading.places(problem.chosen), settings.flavor == "adaptive"
    if adaptive and residuals.is_poisson:
        genes, in_order = np.sort(places), settings.for_genes(np.argsort(places))
        spectra = SpectraFlavor(spectrum, genes, reading.n_spots, in_order, rng)
        return run_flavor(spectra, settings, genes)[0], None

    values, client, geometry = problem.values, jobs.client, reading.geometry
    budget.check_dense(values, geometry.neighbors.shape[1], settings, local=client is None)
    if residuals.covariates.shape[1] or residuals.strata.max() > geometry.sections.max():
        values = spectrum.dense(residuals, places, standardized=False)
    values, order = standardize(values, geometry, center=adaptive)
    tissue = lay_out(values, geometry, distances=adaptive, client=client)
    flavor = (TextureFlavor if adaptive else PaperFlavor)(tissue, settings.for_genes(order), rng)
    clustering, state, kept = run_flavor(flavor, settings, places[order])
    description = flavor.describe(state, geometry.unit)
    widths = description.mixture.priors["n_neighbors"]
    summaries = [summarize(tissue.all, Sparsity(geometry, widths[k]), description, k) for k in kept]
    return clustering, Described(summaries, cluster_means(tissue.all, geometry, description.mixture, kept))

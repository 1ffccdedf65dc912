"""From a matrix and coordinates to a finished result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .choice import adaptive_model
from .covariance.correlation import is_estimated
from .covariance.summary import median_correlation, summarize_cluster
from .limits import check_size
from .mixture.confidence import assess_labels
from .mixture.selection import Candidate, select
from .paper.model import PaperFlavor
from .texture.model import n_neighbors_for
from .tissue.geometry import build_geometry
from .tissue.layout import lay_out
from .tissue.standardize import fingerprint_spots, standardize

if TYPE_CHECKING:
    from .compute.arrays import Floats, Ints
    from .compute.chunks import Chunks
    from .mixture.chain import History
    from .mixture.interface import Flavor, Settings
    from .tissue.geometry import Geometry


@dataclass(frozen=True)
class Result:
    """A fit. Spots and genes are in the caller's order, and the clusters by falling size."""

    labels: Ints  # (genes,)
    probabilities: Floats  # (genes, K)
    margins: Floats  # (genes,)
    clusters: dict[str, np.ndarray]  # each (K,)
    means: list[Floats]  # each (spots,)
    correlations: list[Floats]
    correlations_estimated: bool
    factors: list[sparse.csr_array]  # W, with precision WᵀW
    sections: Ints  # (spots,)
    ranks: Ints  # (spots,) in the order of the section that makes W lower triangular
    n_emptied: int  # clusters that lost all their genes, and are left out
    cluster_by: str
    log_posterior: float
    converged: bool
    histories: list[History]
    best_start: int
    candidates: list[Candidate] | None


def fit(
    values: Chunks,
    coordinates: Floats,
    sections: Ints,
    settings: Settings,
    rng: np.random.Generator,
    client: Any,
) -> Result:
    """Cluster the columns of `values`."""
    adaptive, threads = settings.flavor == "adaptive", values.threads
    width = min(settings.max_neighbors, n_neighbors_for(values.n_rows) if adaptive else values.n_rows - 1)
    check_size(values.n_rows, values.n_columns, width, settings, threads.n_jobs, local=client is None)

    fingerprints = cache(lambda: np.concatenate(values.apply(fingerprint_spots).compute()))
    sections = np.unique(sections, return_inverse=True)[1]
    geometry = build_geometry(coordinates, sections, width, lambda rows: fingerprints()[rows], threads)
    values, genes = standardize(values, geometry, center=adaptive)
    if settings.init_labels is not None:
        settings = settings._replace(init_labels=settings.init_labels[genes])
    result = _cluster(values, geometry, settings, rng, client)

    # The values have been released by now, which leaves room for ρ.
    correlations = [
        median_correlation(factor, mean if result.cluster_by == "pattern" else None, geometry, threads)
        for factor, mean in zip(result.factors, result.means, strict=True)
    ]
    by_gene = {
        name: getattr(result, name)[np.argsort(genes)] for name in ("labels", "probabilities", "margins")
    }
    return replace(result, correlations=correlations, **by_gene)


def _cluster(
    values: Chunks, geometry: Geometry, settings: Settings, rng: np.random.Generator, client: Any
) -> Result:
    adaptive = settings.flavor == "adaptive"
    tissue = lay_out(values, geometry, distances=adaptive, client=client)
    flavor: Flavor = (adaptive_model if adaptive else PaperFlavor)(tissue, settings, rng)
    if settings.candidates is not None and len(settings.candidates) == 1:
        chain, candidates = flavor.fit(settings.candidates[0], None), None
    else:
        explored, candidates = select(flavor, settings.candidates, tissue.n_genes, settings.min_size)
        chain = flavor.fit(explored.history.n_clusters, explored)

    state = chain.best
    mixture, columns = flavor.describe(state, geometry.unit)
    # Clusters of one size go by their first gene, since the search numbers them arbitrarily.
    kept, first_genes = np.unique(state.labels, return_index=True)
    kept = kept[np.lexsort((first_genes, -state.sizes[kept]))]
    renumbered = np.zeros(len(state.sizes), np.int64)
    renumbered[kept] = np.arange(len(kept))
    probabilities, margins = assess_labels(tissue.all, state, kept)
    summaries = [summarize_cluster(tissue.all, geometry, mixture.take([k])) for k in kept]
    log_likelihoods, means, factors = map(list, zip(*summaries, strict=True))
    columns = {"n_genes": state.sizes, "n_neighbors": mixture.priors["n_neighbors"], **columns}
    return Result(
        labels=renumbered[state.labels],
        probabilities=probabilities.T,
        margins=margins,
        clusters={name: column[kept] for name, column in columns.items()}
        | {"log_marginal_likelihood": np.array(log_likelihoods)},
        means=means,
        correlations=[],
        correlations_estimated=is_estimated(np.bincount(geometry.sections).max()),
        factors=factors,
        sections=geometry.sections,
        ranks=geometry.ranks,
        n_emptied=len(state.sizes) - len(kept),
        cluster_by=flavor.cluster_by,
        log_posterior=state.log_posterior,
        converged=chain.converged,
        histories=[start.history for start in flavor.chains],
        best_start=flavor.chains.index(chain),
        candidates=candidates,
    )

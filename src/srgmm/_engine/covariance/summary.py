"""What each fitted cluster says about the spots: its sparse factor, and its mean."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from .likelihood import Factors, Mixture, Scatter, kernel_rows
from .whitening import own_values

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..tissue.blocks import Blocks
    from ..tissue.geometry import Geometry
    from ..tissue.spots import Spots
    from .description import Description
    from .priors import Priors


class Summary(NamedTuple):
    """One cluster's row in the table of clusters, and ``W``, where its precision is ``WᵀW``."""

    columns: dict[str, float]
    factor: sparse.csr_array


class Sparsity:
    """Where the entries of a factor with `m` neighbours go. Clusters with the same `m` can share it."""

    def __init__(self, geometry: Geometry, m: int) -> None:
        n = len(geometry.path)
        columns = np.column_stack([geometry.neighbors[:, :m], np.arange(n)])
        slots = np.argsort(columns, axis=1)
        columns = np.take_along_axis(columns, slots, axis=1)
        present, index = columns >= 0, np.int32 if columns.size < 2**31 else np.int64
        self._sources = (np.argsort(geometry.path)[:, None] * (m + 1) + slots)[present]
        self._columns = columns[present].astype(index)
        self._starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(index)

    def fill(self, rows: Floats) -> sparse.csr_array:
        """Build a factor from the spots' windows ``(spots, m + 1)``, in the order of the path."""
        return sparse.csr_array(
            (rows.take(self._sources), self._columns, self._starts), shape=(len(rows),) * 2
        )


def summarize(spots: Spots, sparsity: Sparsity, description: Description, k: int) -> Summary:
    """Pass over all spots for one cluster."""
    log_likelihoods, rows = zip(*spots.each(_regress, description.mixture.take([k])), strict=True)
    return Summary(_columns(description, k, sum(log_likelihoods)), sparsity.fill(np.vstack(rows)))


def summarize_with_kernel(
    spots: Spots, sample: Spots, sparsity: Sparsity, description: Description, prior: Priors
) -> Summary:
    """Do as `summarize` for one cluster, but take the factor from a `prior` that has seen no gene.

    Only the `sample` needs values. The likelihood is a sum over spots, and is scaled up from it.
    """
    cluster, m = description.mixture, int(prior["n_neighbors"][0])
    likelihood = sample.sum(lambda blocks: Scatter(blocks, cluster, 0, m).log_likelihood(cluster.priors)[0])
    rows = spots.each(kernel_rows, prior)
    columns = _columns(description, 0, likelihood * spots.n_spots / sample.n_spots)
    return Summary(columns, sparsity.fill(np.vstack(rows)))


def _columns(description: Description, k: int, log_likelihood: float) -> dict[str, float]:
    return {
        "n_neighbors": description.mixture.priors["n_neighbors"][k],
        **{name: column[k] for name, column in description.columns.items()},
        "log_marginal_likelihood": log_likelihood,
    }


def _regress(blocks: Blocks, cluster: Mixture) -> tuple[float, Floats]:
    factors = Factors(blocks, cluster)
    coefficients, pivots = factors.regressions(0)
    variances = pivots / (2 * cluster.priors["shape"][0] + cluster.membership.sum() + 2)  # β̃ / (α̃ + 1)
    rows = np.column_stack([-coefficients[:, 1:], np.ones(blocks.n_spots)]) / np.sqrt(variances)[:, None]
    return float(factors.log_likelihoods[0]), rows


def cluster_means(spots: Spots, geometry: Geometry, mixture: Mixture, clusters: Ints) -> Floats:
    """Return the mean ``(spots, clusters)`` of each cluster's genes, as the model scales them."""
    membership = mixture.membership[clusters]
    weights = membership * mixture.gains[clusters] / membership.sum(axis=1, keepdims=True)
    return np.vstack(spots.each(_weigh_genes, weights))[np.argsort(geometry.path)]


def _weigh_genes(blocks: Blocks, weights: Floats) -> Floats:
    return own_values(blocks) @ weights.T

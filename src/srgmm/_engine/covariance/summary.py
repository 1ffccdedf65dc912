"""What each fitted cluster says about the spots: its precision, its ρ and its mean."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from .correlation import Correlations
from .likelihood import Factors
from .whitening import own_values

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from ..tissue.blocks import Blocks
    from ..tissue.geometry import Geometry
    from ..tissue.spots import Spots
    from .description import Description
    from .likelihood import Mixture


class Covariances(NamedTuple):
    """Each cluster's hyperparameters, the mean of its genes, and ``W``, where its precision is ``WᵀW``."""

    columns: dict[str, np.ndarray]  # each (K,)
    means: list[Floats]  # each (spots,)
    factors: list[sparse.csr_array]


def summarize(spots: Spots, geometry: Geometry, description: Description, clusters: Ints) -> Covariances:
    """Pass over all spots for each of the `clusters`."""
    mixture, columns = description
    summaries = [_summarize_cluster(spots, geometry, mixture.take([k])) for k in clusters]
    log_likelihoods, means, factors = map(list, zip(*summaries, strict=True))
    columns = {"n_neighbors": mixture.priors["n_neighbors"], **columns}
    columns = {name: column[clusters] for name, column in columns.items()}
    return Covariances(columns | {"log_marginal_likelihood": np.array(log_likelihoods)}, means, factors)


def _summarize_cluster(
    spots: Spots, geometry: Geometry, cluster: Mixture
) -> tuple[float, Floats, sparse.csr_array]:
    log_likelihoods, means, rows = zip(*spots.each(_summarize_shard, cluster), strict=True)
    place = np.argsort(geometry.path)
    entries = np.vstack(rows)[place]
    columns = np.column_stack([geometry.neighbors[:, : entries.shape[1] - 1], np.arange(len(place))])
    present = columns >= 0
    starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
    index = np.int32 if starts[-1] < 2**31 else np.int64
    factor = sparse.csr_array(
        (entries[present], columns[present].astype(index), starts.astype(index)),
        shape=(len(place), len(place)),
    )
    factor.sort_indices()
    return sum(log_likelihoods), np.concatenate(means)[place], factor


def _summarize_shard(blocks: Blocks, cluster: Mixture) -> tuple[float, Floats, Floats]:
    factors, membership = Factors(blocks, cluster), cluster.membership[0]
    coefficients, pivots = factors.regressions(0)
    variances = pivots / (2 * cluster.priors["shape"][0] + membership.sum() + 2)  # β̃ / (α̃ + 1)
    rows = np.column_stack([-coefficients[:, 1:], np.ones(blocks.n_spots)]) / np.sqrt(variances)[:, None]
    mean = own_values(blocks) @ (membership * cluster.gains[0]) / membership.sum()
    return float(factors.log_likelihoods[0]), mean, rows


def median_correlation(
    factor: sparse.csr_array, shared: Floats | None, geometry: Geometry, threads: Threads
) -> Floats:
    """Return each spot's ρ within its section."""
    rho, bounds = np.empty(len(geometry.path)), np.cumsum(np.bincount(geometry.sections))[:-1]
    for order, path in zip(np.split(geometry.order, bounds), np.split(geometry.path, bounds), strict=True):
        rho[order] = Correlations(factor, shared, order, threads).median(geometry.ranks[path])
    return rho

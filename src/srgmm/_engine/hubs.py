"""The covariances of clusters that were found without one, each from its leading genes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .covariance.description import describe_kernels
from .covariance.likelihood import Mixture
from .covariance.stationary import MEAN_PRECISION, START, STRENGTH, to_priors
from .covariance.summary import Covariances, summarize
from .limits import DENSE_VALUES, N_HUBS
from .tissue.layout import PILOT_SIZE, lay_out

if TYPE_CHECKING:
    from .compute.arrays import Floats, Ints
    from .mixture.interface import Clustering
    from .profiles import Profiles
    from .scales.reading import Reading

_FIRST_STRENGTH, _FIRST_MEAN_PRECISION = 5.0, 1.0  # their logarithms


def describe_hubs(clustering: Clustering, profiles: Profiles, reading: Reading, client: Any) -> Covariances:
    """Make the hubs dense, as many clusters at a time as memory allows, and fit each cluster's kernel."""
    spectrum, geometry = reading.spectrum, reading.geometry
    genes, labels, by_pattern = clustering.genes, clustering.labels, clustering.cluster_by == "pattern"
    has_map = by_pattern & ~clustering.background[labels]
    # Genes that share no map say most about their covariance where they are seen most.
    merits = np.where(has_map, profiles.loadings[genes, labels], spectrum.n_detected[genes])
    ranking, start = np.argsort(-merits, kind="stable"), START.copy()
    hubs = [ranking[labels[ranking] == k][:N_HUBS] for k in range(len(clustering.sizes))]
    loadings = np.where(has_map, np.maximum(merits, 1e-3), 1)
    start[[STRENGTH, MEAN_PRECISION]] = _FIRST_STRENGTH, _FIRST_MEAN_PRECISION if by_pattern else np.inf

    # Where spots are many, each is small and says little, and a program can be confined to few of them.
    pilot_size = int(np.clip(len(geometry.path) // 8, PILOT_SIZE, 4 * PILOT_SIZE))

    def describe(batch: list[Ints]) -> Covariances:
        places, starts = genes[np.concatenate(batch)], np.tile(start, (len(batch), 1))
        values = spectrum.dense(reading.residuals, places, standardized=True)
        tissue = lay_out(values, geometry, distances=True, client=client, pilot_size=pilot_size)
        batch_labels = np.repeat(np.arange(len(batch)), [len(cluster) for cluster in batch])
        mixture = Mixture.of_labels(to_priors(starts, tissue.n_neighbors), batch_labels)
        relative: Floats = np.concatenate([loadings[cluster] / loadings[cluster].mean() for cluster in batch])
        mixture = mixture._replace(loadings=mixture.loadings * relative)
        description = describe_kernels(tissue, mixture, starts, geometry.unit)
        return summarize(tissue.all, geometry, description, np.arange(len(batch)))

    step = max(1, DENSE_VALUES // (N_HUBS * len(geometry.path)))
    parts = [describe(hubs[first : first + step]) for first in range(0, len(hubs), step)]
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
    return Covariances(columns, list(profiles.means.T), [factor for part in parts for factor in part.factors])

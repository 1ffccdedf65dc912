"""The covariances of clusters that were found without one, each from its leading genes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..compute.cached import cached
from ..counts.pooled import pool
from ..counts.residuals import sum_by
from ..covariance.description import describe_departures, describe_kernels
from ..covariance.likelihood import Mixture
from ..covariance.priors import kernel_priors
from ..covariance.stationary import MEAN_PRECISION, NUGGET, POWER, RANGE, SILL, START, STRENGTH, to_priors
from ..covariance.summary import Sparsity, summarize, summarize_with_kernel
from ..mixture.interface import N_HUBS, weightiest
from ..tissue.shards import PILOT_SIZE, Template
from ..tissue.spots import SUBSET_SIZE, LocalSpots

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from ..covariance.description import Description
    from ..covariance.summary import Summary
    from ..mixture.interface import Clustering
    from ..scales.reading import Reading
    from ..tissue.geometry import Geometry
    from ..tissue.pools import Pools
    from ..tissue.spots import Tissue

_FIRST_STRENGTH = 5.0  # its logarithm
# The logarithms that a program's fit starts from. On tissue it ends near them.
_FOR_PROGRAMS = {SILL: -2.0, NUGGET: -1.5, STRENGTH: 2.3, MEAN_PRECISION: 4.0}
_TOLERANCE = 0.1  # in the log likelihood
_LEAST_NOISE = 0.25  # of the hubs' usual noise variance


class Hubs(NamedTuple):
    """One cluster's leading genes, standardised."""

    sums: sparse.csc_array  # (pools, hubs) of ``v / √d``
    effects: Floats  # (strata and terms, hubs) their means and slopes
    scales: Floats  # (hubs,)
    loadings: Floats  # (hubs,) with a mean of 1
    noise: float  # the mean variance of their noise in a spot


@dataclass(frozen=True)
class HubFitter:
    """What the clusters share. Each process that fits some of them lays out the pools once."""

    geometry: Geometry  # of the pools
    sizes: Ints  # (pools,)
    design: sparse.csr_array  # (pools, strata and terms) times `Hubs.effects` is the expected sums
    is_sampled: bool  # whether the hubs are read at the pilot spots only

    @property
    def _n_pilots(self) -> int:
        # Where spots are many, each is small and says little, and a program can be confined to few of them.
        return int(np.clip(len(self.sizes) // 8, PILOT_SIZE, 4 * PILOT_SIZE))

    @cached
    def _template(self) -> Template:
        return Template.for_many_jobs(self.geometry, self._n_pilots)

    @cached
    def _sample(self) -> tuple[Ints, Template]:
        """The pools at which the hubs are read, and the layout of those."""
        if self.is_sampled:
            return Template.of_pilots(self.geometry, self._n_pilots)
        return np.arange(len(self.sizes)), self._template

    @cached
    def _sparsity(self) -> Sparsity:
        return Sparsity(self.geometry, self.geometry.neighbors.shape[1])

    def describe(self, cluster: tuple[Hubs, Floats | None], threads: Threads) -> Summary:
        """Fit one cluster's hubs. A program comes with its kernel, and a texture without."""
        (hubs, kernel), start = cluster, START[None].copy()
        start[0, STRENGTH] = _FIRST_STRENGTH
        rows, template = self._sample
        values, lacking = np.zeros((len(rows) + 1, len(hubs.scales))), np.zeros(len(rows) + 1)
        variances = self._fill(hubs, rows, values[:-1], lacking[:-1], has_map=kernel is not None)
        tissue = template.fill(threads, values, lacking)
        mixture = Mixture.of_labels(to_priors(start, tissue.n_neighbors), np.zeros(values.shape[1], np.int64))
        mixture = mixture._replace(loadings=hubs.loadings[None])
        if kernel is not None:
            return self._describe_program(tissue, mixture, start, kernel)
        description = describe_kernels(tissue, mixture, start, self.geometry.unit, _TOLERANCE)
        if self.sizes.max() > 1:
            description = self._for_single_spots(description, variances, lacking[:-1])
        return summarize(tissue.all, self._sparsity, description, 0)

    def _describe_program(self, tissue: Tissue, mixture: Mixture, start: Floats, kernel: Floats) -> Summary:
        sill, nugget, length, power = kernel / [1, self.sizes.mean(), self.geometry.unit, 1]
        start[0, [RANGE, POWER]] = np.log(length), -np.log(max(2 - power, 1e-3))
        start[0, list(_FOR_PROGRAMS)] = list(_FOR_PROGRAMS.values())
        description = describe_departures(tissue, mixture, start, _TOLERANCE)
        if self.sizes.max() > 1:
            description.columns["pool_noise"] = np.array([nugget / (sill + nugget)])
        strength, no_map = np.exp(START[[[STRENGTH], [MEAN_PRECISION]]])
        prior = kernel_priors(np.array([[sill, nugget, length, power]]), strength, no_map, tissue.n_neighbors)
        spots = LocalSpots(self._template.sets[-1], tissue.threads)
        return summarize_with_kernel(spots, tissue.all, self._sparsity, description, prior)

    def _for_single_spots(self, description: Description, variances: Floats, lacking: Floats) -> Description:
        """Count what varies within pools as noise."""
        between = min(np.average(variances, weights=self.sizes), 1)  # of the genes' variance, which is 1
        if_all_noise = np.average((variances + lacking) * (self.sizes - 1), weights=self.sizes)
        columns = description.columns | {
            "noise_fraction": 1 - between * (1 - description.columns["noise_fraction"]),
            "pool_noise": np.array([min((1 - between) / if_all_noise, 1)]),
        }
        return description._replace(columns=columns)

    def _fill(self, hubs: Hubs, rows: Ints, values: Floats, lacking: Floats, *, has_map: bool) -> Floats:
        """Write some pools' means and the noise that they lack, and return their variance about the map.

        Where no hub is seen, their residuals follow from the depth alone, and would seem perfectly
        correlated. So there is a floor to the noise.
        """
        sizes = self.sizes[rows]
        hubs.sums[rows].astype(np.float64).toarray(out=values)
        values -= self.design[rows] @ hubs.effects
        values /= hubs.scales
        values /= sizes[:, None]
        n_free, squares = values.shape[1], np.einsum("ij,ij->i", values, values)
        if has_map and n_free > 1:
            squares -= (values @ hubs.loadings) ** 2 / (hubs.loadings @ hubs.loadings)
            n_free -= 1
        lacking[:] = np.maximum(_LEAST_NOISE * hubs.noise / sizes - squares / n_free, 0)
        return squares / n_free


def read_hubs(
    clustering: Clustering, loadings: Floats, reading: Reading, pools: Pools
) -> tuple[HubFitter, list[Hubs]]:
    """Choose the hubs of all clusters, and add them up over the pools in one pass."""
    spectrum, residuals = reading.spectrum, reading.residuals
    genes, labels, by_pattern = clustering.genes, clustering.labels, clustering.cluster_by == "pattern"
    has_map = by_pattern & ~clustering.background[labels]
    # Genes that share no map say most about their covariance where they are seen most.
    merits = np.where(has_map, loadings[genes, labels], spectrum.n_detected[genes])
    chosen = [weightiest(labels == k, merits, N_HUBS) for k in range(len(clustering.sizes))]
    roots = np.sqrt(residuals.depths)
    values = residuals.take(spectrum.genes[genes[np.concatenate(chosen)]]).values
    sums = pool(values.apply(_divide_rows, roots), pools.of_spots, single=residuals.is_poisson)

    in_strata = sparse.csr_array((roots, (pools.of_spots, residuals.strata)))
    design = sparse.hstack(
        [in_strata, sum_by(pools.of_spots, roots[:, None] * residuals.covariates)], format="csr"
    )
    effects = np.vstack([spectrum.means, spectrum.slopes])
    weights = np.where(has_map, np.maximum(merits, 1e-3), 1)
    hubs = []
    for members, stop in zip(chosen, np.cumsum([len(members) for members in chosen]), strict=True):
        places, own = genes[members], sums[:, stop - len(members) : stop]
        scales = spectrum.deviations[places]
        noise = float(np.mean(np.minimum(spectrum.noise[places] / scales**2, 1)))
        hubs.append(Hubs(own, effects[:, places], scales, weights[members] / weights[members].mean(), noise))
    sizes = np.bincount(pools.of_spots)
    return HubFitter(pools.geometry, sizes, design, by_pattern and len(sizes) > SUBSET_SIZE), hubs


def _divide_rows(rows: sparse.csr_array, by: Floats) -> sparse.csr_array:
    rows.data /= np.repeat(by, np.diff(rows.indptr))
    return rows

"""Residuals of all genes, held as sparsely as the counts.

A gene's residual at a spot of depth ``d`` is ``(v - d · mean) / √d``, where ``mean`` is ``Σ v / Σ d`` in the
spot's *stratum*, plus the effect of any numeric covariates. A stratum is a section, or the spots in it that
agree in all categorical covariates. Only ``v`` is stored, and it is zero wherever the count is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..compute.memory import map_type, maps_at_once
from .deviance import residuals_of_entries, residuals_of_zeros

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.chunks import Chunks
    from .panels import Panels


@dataclass(frozen=True)
class Residuals:
    """Every gene that varies, at every spot that is fitted."""

    values: Chunks  # CSR, (spots, genes): v
    depths: Floats  # (spots,) all 1 unless the values are counts
    strata: Ints  # (spots,) numbered from 0
    covariates: Floats  # (spots, terms) with a mean of zero in each stratum, by depth
    shares: Floats  # (genes,) of all counts; all 0 unless the values are counts
    levels: Floats  # (strata, genes) how much a residual rises with the share; about √share
    is_poisson: bool  # whether the residuals of a gene with no pattern are known to have variance 1
    n_seen: Floats  # (genes,) the spots at which `values` is not zero
    spreads: Floats  # (genes,) about the standard deviation of the residuals
    panels: Panels
    counts: Chunks  # CSR, (spots, genes): the values before they were turned into v

    @property
    def sections(self) -> Ints:
        """Each spot's row in the `panels`."""
        return self.panels.of_strata[self.strata]

    @property
    def measured(self) -> Bools | None:
        """``(strata, genes)``, unless all sections have one panel."""
        return self.panels.measured[self.panels.of_strata] if self.panels.have_gaps else None

    def take(self, genes: Ints) -> Residuals:
        """Keep some of the genes."""
        values, counts = (
            replace(chunks.apply(partial(take_genes, genes=genes)), n_columns=len(genes))
            for chunks in (self.values, self.counts)
        )
        return replace(
            self,
            values=values,
            counts=counts,
            shares=self.shares[genes],
            levels=self.levels[:, genes],
            n_seen=self.n_seen[genes],
            spreads=self.spreads[genes],
            panels=self.panels.take(genes),
        )

    def dense(self, genes: Ints, means: Floats, slopes: Floats, scales: Floats) -> Chunks:
        """Return a few genes' residuals over `scales`, given their means in the strata and their slopes."""
        densify = partial(_densify, means=means, slopes=slopes, scales=scales)
        return self.take(genes).values.apply(densify, self.depths, self.strata, self.covariates)

    def sum_clusters(self, labels: Ints, weights: Floats, n_clusters: int) -> list[Floats]:
        """Return each cluster's sum ``(spots, K + 1)`` for each column of `weights` ``(genes, ways)``.

        A gene in no cluster has the label K.
        """
        sums = _add_up(self.values, labels, weights, n_clusters)
        self._center([row for own in sums for row in own])
        return [own.T for own in sums]

    def sum_counts(self, labels: Ints, weights: Floats, n_clusters: int) -> Floats:
        """Likewise for the counts as they are, with one weight for each gene."""
        return _add_up(self.counts, labels, weights[:, None], n_clusters)[0].T

    def _center(self, sums: list[Floats]) -> None:
        """Turn sums of ``v`` into sums of residuals."""
        totals, roots = np.bincount(self.strata, self.depths), np.sqrt(self.depths)
        effects = self.depths[:, None] * self.covariates
        inverse = np.linalg.pinv(self.covariates.T @ effects)

        def center(row: Floats) -> None:
            row -= self.depths * (np.bincount(self.strata, row) / totals)[self.strata]
            if len(inverse):
                row -= effects @ (inverse @ (row @ self.covariates))
            row /= roots

        self.values.threads.map(center, sums, maps_at_once(len(roots)))


def take_genes(rows: sparse.csr_array, *, genes: Ints) -> sparse.csr_array:
    """Return ``rows[:, genes]``."""
    from . import loops

    if np.bincount(genes).max(initial=0) > 1:
        return rows[:, genes]
    places = np.full(rows.shape[1], -1)
    places[genes] = np.arange(len(genes))
    out = loops.Columns.empty(np.diff(rows.indptr), np.float64)
    loops.take_genes(loops.Columns.of(rows), places, out)
    return out.to_scipy(len(genes)).T


def orthogonalize(covariates: Floats, depths: Floats, strata: Ints) -> Floats:
    """Return a basis for what the covariates say beyond the strata."""
    if not covariates.shape[1]:
        return covariates
    means = sum_by(strata, depths[:, None] * covariates) / np.bincount(strata, depths)[:, None]
    vectors, values, _ = np.linalg.svd(covariates - means[strata], full_matrices=False)
    return vectors[:, values > 1e-6 * np.sqrt(len(strata))] * np.sqrt(len(strata))


def sum_by(groups: Ints, rows: Any) -> Any:
    """Add up the rows of each group, of a dense or a sparse matrix."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups))))) @ rows


def pearson_values(
    counts: sparse.csr_array,
    depths: Floats,
    strata: Ints,
    *,
    shares: Floats,
    gains: Floats,
    knee: bool = True,
) -> sparse.csr_array:
    """Return the ``v`` of Pearson residuals, whose mean is zero at any depth.

    Past a `knee` a count grows only logarithmically, so that a few bright spots do not outweigh the others.
    `shares` and `gains` are ``(strata, genes)``.
    """
    from . import loops

    values = np.empty(counts.nnz)
    loops.pearson(loops.Columns.of(counts), depths, strata, shares, gains, knee, values)
    return sparse.csr_array((values, counts.indices, counts.indptr), shape=counts.shape)


def deviance_values(
    counts: sparse.csr_array, depths: Floats, strata: Ints, *, shares: Floats, gains: Floats
) -> sparse.csr_array:
    """Return the ``v`` of binomial deviance residuals. Those of zeros go as ``√d``, so they drop out."""
    spots = np.repeat(np.arange(len(depths)), np.diff(counts.indptr))
    depth, share = depths[spots], shares[strata[spots], counts.indices]
    of_zeros = np.where(share < 1, residuals_of_zeros(share), 0)
    values = np.sqrt(depth) * residuals_of_entries(counts.data, depth, share) - depth * of_zeros
    return sparse.csr_array((values, counts.indices, counts.indptr), shape=counts.shape)


def _densify(
    values: sparse.csr_array,
    depths: Floats,
    strata: Ints,
    covariates: Floats,
    *,
    means: Floats,
    slopes: Floats,
    scales: Floats,
) -> Floats:
    roots = np.sqrt(depths)[:, None]
    return (values.toarray() / roots - roots * (means[strata] + covariates @ slopes)) / scales


def _add_up(values: Chunks, labels: Ints, weights: Floats, n_clusters: int) -> list[Floats]:
    parts = values.apply(partial(_sum_clusters, labels=labels, weights=weights, n_clusters=n_clusters))
    # Each is an array of its own, so that it can be freed before the others.
    sums = [np.empty((n_clusters + 1, values.n_rows), map_type(values.n_rows)) for _ in weights.T]
    for part, (start, stop) in zip(parts.stream(), pairwise(parts.bounds), strict=True):
        for own, way in zip(sums, part, strict=True):
            own[:, start:stop] = way
    return sums


def _sum_clusters(values: sparse.csr_array, *, labels: Ints, weights: Floats, n_clusters: int) -> Floats:
    from . import loops

    sums = np.zeros((values.shape[0], n_clusters + 1, weights.shape[1]))
    loops.add_clusters(loops.Columns.of(values), labels, weights, sums)
    return np.ascontiguousarray(sums.T)

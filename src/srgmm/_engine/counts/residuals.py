"""Residuals of all genes, held as sparsely as the counts.

A gene's residual at a spot of depth ``d`` is ``(v - d · mean) / √d``, where ``mean`` is ``Σ v / Σ d`` in the
spot's *stratum*, plus the effect of any numeric covariates. A stratum is a section, or the spots in it that
agree in all categorical covariates. Only ``v`` is stored, and it is zero wherever the count is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .deviance import residuals_of_entries, residuals_of_zeros

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.chunks import Chunks

_KNEE = 4.0  # standard deviations; chance takes a count past it too rarely to shift a gene's mean
_OVERDISPERSION = 0.01  # 1 / θ of technical noise (Lause et al. 2021), which spares abundant genes the knee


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
    n_entries: int

    def take(self, genes: Ints) -> Residuals:
        """Keep some of the genes."""
        values = replace(self.values.apply(itemgetter((slice(None), genes))), n_columns=len(genes))
        return replace(self, values=values, shares=self.shares[genes], levels=self.levels[:, genes])

    def dense(self, genes: Ints, means: Floats, slopes: Floats, scales: Floats) -> Chunks:
        """Return a few genes' residuals over `scales`, given their means in the strata and their slopes."""
        densify = partial(_densify, genes=genes, means=means, slopes=slopes, scales=scales)
        values = self.values.apply(densify, self.depths, self.strata, self.covariates)
        return replace(values, n_columns=len(genes))

    def combine(self, weights: sparse.csr_array) -> Floats:
        """Return ``v - d · mean`` for sums of genes. `weights` is ``(genes, sums)``."""
        sums = np.vstack(self.values.apply(partial(_multiply, weights=weights)).compute())
        means = sum_by(self.strata, sums) / np.bincount(self.strata, self.depths)[:, None]
        sums -= self.depths[:, None] * means[self.strata]
        if self.covariates.shape[1]:
            effects = self.depths[:, None] * self.covariates
            sums -= (
                effects
                @ np.linalg.lstsq(self.covariates.T @ effects, self.covariates.T @ sums, rcond=None)[0]
            )
        return sums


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
    overall: Floats,
    knee: bool = True,
) -> sparse.csr_array:
    """Return the ``v`` of Pearson residuals, whose mean is zero at any depth.

    Past a `knee` a count grows only logarithmically, so that a few bright spots do not outweigh the others.
    A gene is scaled by its share of the stratum, but no more than by its `overall` share: where it is nearly
    absent it should count for less.
    """
    spots = np.repeat(np.arange(len(depths)), np.diff(counts.indptr))
    share = shares[strata[spots], counts.indices]
    expected = depths[spots] * share
    room = 1 + _KNEE * np.sqrt(expected + _OVERDISPERSION * expected**2)  # a single count is never cut
    values = counts.data.copy()
    past = np.flatnonzero(knee & (values > expected + room))
    excess = values[past] - expected[past] - room[past]
    values[past] += room[past] * np.log1p(excess / room[past]) - excess
    values /= np.sqrt(np.maximum(share, overall[counts.indices]))
    return sparse.csr_array((values, counts.indices, counts.indptr), shape=counts.shape)


def deviance_values(
    counts: sparse.csr_array, depths: Floats, strata: Ints, *, shares: Floats, overall: Floats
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
    genes: Ints,
    means: Floats,
    slopes: Floats,
    scales: Floats,
) -> Floats:
    roots = np.sqrt(depths)[:, None]
    return (values[:, genes].toarray() / roots - roots * (means[strata] + covariates @ slopes)) / scales


def _multiply(values: sparse.csr_array, *, weights: sparse.csr_array) -> Floats:
    return (values @ weights).toarray()

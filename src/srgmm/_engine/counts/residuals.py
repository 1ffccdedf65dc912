"""Residuals of all genes, held as sparsely as the counts.

A gene's residual at a spot of depth ``d`` is ``(v - d · mean) / √d``, where ``mean`` is its section's
``Σ v / Σ d``. Only ``v`` is stored, and it is zero wherever the count is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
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
    sections: Ints  # (spots,) numbered from 0
    shares: Floats  # (genes,) of all counts; all 0 unless the values are counts
    is_poisson: bool  # whether the residuals of a gene with no pattern are known to have variance 1
    n_entries: int

    def dense(self, genes: Ints, means: Floats, scales: Floats) -> Chunks:
        """Return the residuals of a few genes, given their `means` ``(sections, genes)``, over `scales`."""
        densify = partial(_densify, genes=genes, means=means, scales=scales)
        return replace(self.values.apply(densify, self.depths, self.sections), n_columns=len(genes))

    def combine(self, weights: sparse.csr_array) -> Floats:
        """Return ``v - d · mean`` for sums of genes. `weights` is ``(genes, sums)``."""
        sums = np.vstack(self.values.apply(partial(_multiply, weights=weights)).compute())
        means = sum_by(self.sections, sums) / np.bincount(self.sections, self.depths)[:, None]
        sums -= self.depths[:, None] * means[self.sections]
        return sums


def sum_by(groups: Ints, rows: Any) -> Any:
    """Add up the rows of each group, of a dense or a sparse matrix."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups))))) @ rows


def pearson_values(
    counts: sparse.csr_array, depths: Floats, sections: Ints, *, shares: Floats, overall: Floats
) -> sparse.csr_array:
    """Return the ``v`` of Pearson residuals, whose mean is zero at any depth.

    Past a knee a count grows only logarithmically, so that a few bright spots do not outweigh the others.
    A gene is scaled by its share of the section, but no more than by its `overall` share: where it is nearly
    absent it should count for less.
    """
    spots = np.repeat(np.arange(len(depths)), np.diff(counts.indptr))
    share = shares[sections[spots], counts.indices]
    expected = depths[spots] * share
    room = 1 + _KNEE * np.sqrt(expected + _OVERDISPERSION * expected**2)  # a single count is never cut
    values = counts.data.copy()
    past = np.flatnonzero(values > expected + room)
    excess = values[past] - expected[past] - room[past]
    values[past] += room[past] * np.log1p(excess / room[past]) - excess
    values /= np.sqrt(np.maximum(share, overall[counts.indices]))
    return sparse.csr_array((values, counts.indices, counts.indptr), shape=counts.shape)


def deviance_values(
    counts: sparse.csr_array, depths: Floats, sections: Ints, *, shares: Floats
) -> sparse.csr_array:
    """Return the ``v`` of binomial deviance residuals. Those of zeros go as ``√d``, so they drop out."""
    spots = np.repeat(np.arange(len(depths)), np.diff(counts.indptr))
    depth, share = depths[spots], shares[sections[spots], counts.indices]
    of_zeros = np.where(share < 1, residuals_of_zeros(share), 0)
    values = np.sqrt(depth) * residuals_of_entries(counts.data, depth, share) - depth * of_zeros
    return sparse.csr_array((values, counts.indices, counts.indptr), shape=counts.shape)


def _densify(
    values: sparse.csr_array, depths: Floats, sections: Ints, *, genes: Ints, means: Floats, scales: Floats
) -> Floats:
    roots = np.sqrt(depths)[:, None]
    return (values[:, genes].toarray() / roots - roots * means[sections]) / scales


def _multiply(values: sparse.csr_array, *, weights: sparse.csr_array) -> Floats:
    return (values @ weights).toarray()

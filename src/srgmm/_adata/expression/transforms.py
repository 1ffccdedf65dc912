"""Turn the chunks of a surveyed matrix into residuals: sparse ones of all genes, or dense ones of a few."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np

from srgmm._engine.counts.deviance import deviance_residuals
from srgmm._engine.counts.residuals import Residuals, deviance_values, orthogonalize, take_genes

if TYPE_CHECKING:
    from collections.abc import Callable

    from scipy.sparse import csr_array

    from srgmm._engine.compute.arrays import Bools, Ints
    from srgmm._engine.compute.chunks import Chunks
    from srgmm._engine.counts.panels import Panels

    from ..design.covariates import Design
    from .survey import Survey


def sparse_residuals(
    chunks: Chunks,
    facts: Survey,
    design: Design,
    genes: Ints,
    panels: Panels,
    convert: Callable[..., csr_array] | None,
) -> Residuals:
    """Prepare the residuals of some `genes`. Counts come with a function to `convert` them."""
    present, strata = np.unique(design.strata[facts.used], return_inverse=True)
    depths, overall = np.ones(len(strata)), np.zeros(len(genes))
    values = counts = _narrow(chunks, facts.used, genes)
    levels, variances = np.zeros((len(present), len(genes))), facts.variance[genes]
    measured = panels.measured[panels.of_strata] if panels.have_gaps else None
    if measured is not None:
        variances = variances / np.average(measured, axis=0, weights=np.bincount(strata))
    if convert is not None:
        depths, shares = facts.totals[facts.used], facts.shares[present].take(genes, axis=1)
        sizes = np.bincount(strata, depths)
        overall = sizes @ shares / (depths.sum() if measured is None else sizes @ measured)
        variances = np.maximum(variances / (overall * depths.mean()), 1)
        # A gene is scaled by its share of the stratum, but where it is nearly absent it counts for less.
        gains = 1 / np.sqrt(np.maximum(shares, overall))
        levels = shares / np.sqrt(np.maximum(shares, overall))
        values = values.apply(partial(convert, shares=shares, gains=gains), depths, strata)
    covariates = orthogonalize(design.terms[facts.used], depths, strata)
    is_poisson = convert not in (None, deviance_values)
    seen, spreads = facts.n_seen[genes], np.sqrt(np.where(variances > 0, variances, 1))
    return Residuals(
        values, depths, strata, covariates, overall, levels, is_poisson, seen, spreads, panels, counts
    )


def select(
    chunks: Chunks, facts: Survey, sections: Ints, spots: Bools, genes: Ints, *, residuals: bool
) -> Chunks:
    """Narrow the chunks to some spots and genes, and make them dense."""
    narrow = _narrow(chunks, spots, genes)
    if not residuals:
        return narrow.apply(methodcaller("toarray"))
    convert = partial(deviance_residuals, share=facts.shares[:, genes])
    return narrow.apply(convert, facts.totals[spots], sections[spots])


def _narrow(chunks: Chunks, spots: Bools, genes: Ints) -> Chunks:
    bounds = np.concatenate([[0], np.cumsum(spots)])[chunks.bounds]
    return replace(chunks.apply(partial(_take, genes=genes), spots), bounds=bounds, n_columns=len(genes))


def _take(rows: csr_array, used: Bools, *, genes: Ints) -> csr_array:
    return take_genes(rows if used.all() else rows[used], genes=genes)

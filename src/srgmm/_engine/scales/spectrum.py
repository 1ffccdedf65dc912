"""Read every gene's Haar coefficients, and find how much it varies at each scale."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..compute.columns import Columns
from ..compute.threads import even_runs
from ..counts.pooled import pool
from ..counts.residuals import sum_by
from . import haar, loops
from .coefficients import Coefficients
from .matrix import Trend

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.chunks import Chunks
    from ..counts.residuals import Residuals
    from .nesting import Basis, Nesting

N_VARIABLE = 2000  # enough to hold the leading genes of every program, and few enough to be mostly signal
RARE = 8  # leaves; a gene seen in fewer is tested, but cannot found a program
_VARIABLE = 4.0  # an excess that flat genes seldom reach
_MOST_VOTES = 3.0  # times the mean share
_PRIOR_CUTS = 8.0  # the weight of the next finer band in a band's variance
_SLOPE_RATIO = 16.0  # of the variances of successive bands, for a plain gradient in two dimensions


@dataclass(frozen=True)
class Spectrum:
    """All genes, sorted by their values so that the caller's order cannot matter."""

    genes: Ints  # (genes,) columns of the residuals
    coefficients: Coefficients
    cut_spots: Ints  # (cuts,) a spot that each holds
    cut_sizes: Floats  # (cuts,) the mean number of spots in the cuts of each one's level
    n_spots: int
    sides: Bools  # (cuts,) see `Nesting`
    noise: Floats  # (genes,) the variance that is taken for noise
    variances: Floats  # (genes, bands) of the residuals, in units of that
    redundancies: Floats  # (genes, bands) how many coefficients are worth one independent one
    excesses: Floats  # (genes,) the evidence, in standard errors, that the gene is more than noise
    n_detected: Ints  # (genes,) leaves
    means: Floats  # (strata, genes) see `Residuals`
    slopes: Floats  # (terms, genes) on the numeric covariates
    deviations: Floats  # (genes,) of the residuals over the spots

    def dense(self, residuals: Residuals, places: Ints, *, standardized: bool) -> Chunks:
        """Return the residuals of a few genes on the spots."""
        scales = self.deviations[places] if standardized else np.ones(len(places))
        return residuals.dense(self.genes[places], self.means[:, places], self.slopes[:, places], scales)

    def testing(self, tested: Ints) -> Spectrum:
        """Keep the variable genes that are not tested out of the background. They may be members."""
        others = np.setdiff1d(np.flatnonzero(self.excesses > _VARIABLE), tested)
        return self.without_votes(others)

    def without_votes(self, genes: Ints) -> Spectrum:
        """Keep some genes out of the background."""
        return replace(self, coefficients=self.coefficients.without_votes(genes)) if len(genes) else self


def read_spectrum(residuals: Residuals, nesting: Nesting, genes: Ints | None = None) -> Spectrum:
    """Pass over the matrix once. Where it is on workers, only its sums over leaves come here.

    `genes` is the order of another spectrum, to keep.
    """
    threads, bands = residuals.values.threads, nesting.bands[nesting.read].astype(np.uint8)
    basis, leaf_of = nesting.basis(residuals.depths)
    leaves = Columns.of(pool(residuals.values, leaf_of, single=residuals.is_poisson))
    leaf_strata = np.zeros(len(basis.lowest), np.int64)
    leaf_strata[leaf_of] = residuals.strata
    probe = np.random.default_rng(0).standard_normal(len(leaf_strata))
    fingerprints, sums = haar.weighted_sums(leaves, probe, leaf_strata, threads)
    genes = np.argsort(fingerprints, kind="stable") if genes is None else genes
    n_detected, columns = leaves.sizes[genes], haar.transform(leaves, genes, basis, threads)
    del leaves
    trend, slopes = _fit_trend(columns, residuals, basis, leaf_of)
    shares, ones = residuals.shares[genes], np.ones((len(genes), bands.max() + 1))
    votes = np.minimum(shares, _MOST_VOTES / len(genes))
    votes /= votes.sum() or 1
    cut_spots = nesting.order[nesting.middles[nesting.read]]
    raw = Coefficients(
        columns=columns,
        trend=trend,
        bands=bands,
        strata=residuals.strata[cut_spots],
        scales=ones,
        damping=np.ones(len(bands)),
        shares=shares,
        levels=residuals.levels[:, genes],
        measured=None if (measured := residuals.measured) is None else measured[:, genes],
        votes=votes,
        outside=np.zeros(len(bands)),
        n_all=len(genes),
        threads=threads,
    )

    variances = raw.energies / raw.n_measured
    deviations = np.sqrt(variances @ np.bincount(nesting.bands) / len(leaf_of))
    deviations[deviations == 0] = 1
    # Without a count model, all that a gene does at the finest scale is taken for noise.
    noise = (
        ones[:, :1] if residuals.is_poisson else np.maximum(variances[:, :1], 1e-6 * deviations[:, None] ** 2)
    )
    variances /= noise
    steady, excesses = _steady(variances, raw.n_measured), _excesses(variances, raw.n_measured, n_detected)
    redundancies = redundancies_of(steady)
    coefficients = _whiten(raw, np.sqrt(noise * steady * redundancies), excesses)
    return Spectrum(
        genes=genes,
        coefficients=coefficients,
        cut_spots=cut_spots,
        cut_sizes=np.bincount(residuals.strata)[raw.strata] / nesting.n_parts[nesting.read],
        n_spots=len(leaf_of),
        sides=nesting.sides[nesting.read],
        noise=noise[:, 0],
        variances=variances,
        redundancies=redundancies,
        excesses=excesses,
        n_detected=n_detected,
        means=sums[:, genes] / np.bincount(residuals.strata, residuals.depths)[:, None],
        slopes=slopes,
        deviations=deviations,
    )


def _fit_trend(
    columns: Columns, residuals: Residuals, basis: Basis, leaf_of: Ints
) -> tuple[Trend | None, Floats]:
    """Regress the genes on the numeric covariates. Also returns the slopes ``(terms, genes)`` in float64."""
    n_cuts, terms = len(basis.parents), np.arange(residuals.covariates.shape[1])
    if not len(terms):
        return None, np.zeros((0, len(columns.sizes)))
    by_leaf = Columns.of(sparse.csc_array(sum_by(leaf_of, residuals.depths[:, None] * residuals.covariates)))
    effects = haar.transform(by_leaf, terms, basis, residuals.values.threads).to_scipy(n_cuts).toarray()
    weights, genes = np.linalg.pinv(effects.astype(np.float64)), columns.to_scipy(n_cuts)
    runs = even_runs(columns.sizes, 16)  # each is copied to float64
    slopes = np.hstack(residuals.values.threads.map(lambda run: weights @ genes[:, run], runs))
    return Trend(np.ascontiguousarray(effects.T), slopes.T.astype(np.float32, order="C")), slopes


def _steady(variances: Floats, sizes: Floats) -> Floats:
    """Pull each band's variance toward that of the next finer one, and keep it above the noise."""
    steady = np.maximum(variances, 1)
    for band in range(1, sizes.shape[1]):
        pooled = sizes[:, band] * variances[:, band] + _PRIOR_CUTS * steady[:, band - 1]
        steady[:, band] = np.maximum(pooled / (sizes[:, band] + _PRIOR_CUTS), 1)
    return steady


def redundancies_of(variances: Floats) -> Floats:
    """Allow for the smoothness of a gene: a slope across one cut shows again in the four cuts within it.

    Without this, very smooth genes would seem to be correlated far beyond chance.
    """
    redundancies = np.ones_like(variances)
    for band in range(variances.shape[1] - 2, -1, -1):
        inherited = np.clip((variances[:, band + 1] / variances[:, band] - 1) / (_SLOPE_RATIO - 1), 0, 1)
        redundancies[:, band] += 4 * inherited**2 * redundancies[:, band + 1]
    return redundancies


def _excesses(variances: Floats, sizes: Floats, n_detected: Ints) -> Floats:
    """Take the best evidence from a band and all those coarser. Sparse genes' variances are less certain."""
    counts = np.cumsum(sizes[:, ::-1], axis=1)
    excess = np.cumsum(((variances - 1) * sizes)[:, ::-1], axis=1) / counts
    best = (excess / np.sqrt(2 / counts + 0.3 / np.maximum(n_detected, 1)[:, None])).max(axis=1)
    return np.where(n_detected < RARE, -np.inf, best)


def _whiten(raw: Coefficients, scales: Floats, excesses: Floats) -> Coefficients:
    """Scale each gene in each band, then damp the cuts at which all genes jump. Overwrites `raw`."""
    variable, threads = np.argsort(-excesses, kind="stable")[:N_VARIABLE], raw.threads
    damping = np.maximum(raw.sum(variable, 1 / scales, squared=True) / len(variable), 1) ** -0.5
    rescaling = raw.columns, raw.bands, 1 / scales, damping
    threads.map(lambda genes: loops.rescale(genes, *rescaling), threads.runs(raw.columns.sizes))
    return replace(raw, scales=scales, damping=damping)

"""Read every gene's Haar coefficients, and find how much it varies at each scale."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..compute.memory import require_memory
from ..counts.residuals import sum_by
from . import loops
from .coefficients import Coefficients, over_genes

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.chunks import Chunks
    from ..compute.threads import Threads
    from ..counts.residuals import Residuals
    from .nesting import Basis, Nesting

N_VARIABLE = 2000  # genes enough to hold the hubs of every program, and few enough to be mostly signal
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
    sides: Bools  # (cuts,) see `Nesting`
    variances: Floats  # (genes, bands) of the residuals, in units of the gene's noise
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
        return replace(self, coefficients=self.coefficients.without_votes(others)) if len(others) else self


def read_spectrum(residuals: Residuals, nesting: Nesting) -> Spectrum:
    """Pass over the matrix once. Where it is on workers, only its sums over leaves come here."""
    threads, bands = residuals.values.threads, nesting.bands[nesting.read]
    basis, leaf_of = nesting.basis(residuals.depths)
    leaves = _pool(residuals, leaf_of)
    genes = np.argsort(np.random.default_rng(0).standard_normal(leaves.shape[0]) @ leaves, kind="stable")
    leaves, leaf_strata = leaves[:, genes], np.zeros(leaves.shape[0], np.int64)
    leaf_strata[leaf_of] = residuals.strata
    sums = sum_by(leaf_strata, leaves).toarray()
    n_detected, ones = np.diff(leaves.indptr), np.ones((len(genes), bands.max() + 1))
    shares, matrix = residuals.shares[genes], _transform(leaves, basis, threads)
    slopes = np.zeros((0, len(genes)))
    if residuals.covariates.shape[1]:
        effects = sparse.csc_array(sum_by(leaf_of, residuals.depths[:, None] * residuals.covariates))
        matrix, slopes = _regress_out(matrix, _transform(effects, basis, threads).toarray())
    votes = np.minimum(shares, _MOST_VOTES / len(genes))
    votes /= votes.sum() or 1
    cut_spots = nesting.order[nesting.middles[nesting.read]]
    raw = Coefficients(
        matrix=matrix,
        bands=bands,
        strata=residuals.strata[cut_spots],
        scales=ones,
        damping=np.ones(len(bands)),
        shares=shares,
        levels=residuals.levels[:, genes],
        votes=votes,
        total=np.zeros(len(bands)),
        n_all=len(genes),
        threads=threads,
    )

    variances = raw.energies / raw.sizes
    deviations = np.sqrt(variances @ np.bincount(nesting.bands) / len(leaf_of))
    deviations[deviations == 0] = 1
    # Without a count model, all that a gene does at the finest scale is taken for noise.
    noise = (
        ones[:, :1] if residuals.is_poisson else np.maximum(variances[:, :1], 1e-6 * deviations[:, None] ** 2)
    )
    variances /= noise
    steady, excesses = _steady(variances, raw.sizes), _excesses(variances, raw.sizes, n_detected)
    redundancies = _redundancies(steady)
    coefficients = _whiten(raw, np.sqrt(noise * steady * redundancies), excesses)
    return Spectrum(
        genes=genes,
        coefficients=coefficients,
        cut_spots=cut_spots,
        sides=nesting.sides[nesting.read],
        variances=variances,
        redundancies=redundancies,
        excesses=excesses,
        n_detected=n_detected,
        means=sums / np.bincount(residuals.strata, residuals.depths)[:, None],
        slopes=slopes,
        deviations=deviations,
    )


def _pool(residuals: Residuals, leaf_of: Ints) -> sparse.csc_array:
    leaves, parts = zip(*residuals.values.apply(_pool_chunk, leaf_of).compute(), strict=True)
    return sum_by(np.concatenate(leaves), sparse.vstack(parts, format="csr")).tocsc()


def _pool_chunk(values: sparse.csr_array, leaf_of: Ints) -> tuple[Ints, sparse.csr_array]:
    leaves, groups = np.unique(leaf_of, return_inverse=True)
    return (leaf_of, values) if len(leaves) == len(leaf_of) else (leaves, sum_by(groups, values))


def _transform(leaves: sparse.csc_array, basis: Basis, threads: Threads) -> sparse.csc_array:
    source, n_cuts, sizes = loops.Columns.of(leaves), len(basis.parents), np.zeros(leaves.shape[1], np.int64)

    def run(genes: Ints, out: loops.Columns) -> None:
        loops.transform(genes, source, basis, np.zeros(n_cuts), out, sizes)

    for _ in ("count", "write"):
        starts = np.concatenate([[0], np.cumsum(sizes)])
        out = loops.Columns(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.float32))
        over_genes(run, len(sizes), threads, out)
    starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
    return sparse.csc_array((out.values, out.rows.view(np.int32), starts), shape=(n_cuts, len(sizes)))


def _regress_out(matrix: sparse.csc_array, effects: Floats) -> tuple[sparse.csc_array, Floats]:
    """Return what `effects` leave of each gene, which is no longer sparse, and the genes' slopes."""
    n_cuts, n_genes = matrix.shape
    job = f"Removing numeric covariates from {n_genes:,} genes"
    require_memory(16 * n_cuts * n_genes, job, "Cut them into categories, which cost nothing, or drop genes.")
    slopes = np.linalg.pinv(effects.astype(np.float64)) @ matrix
    left = slopes.T.astype(np.float32) @ -effects.T
    left += matrix.T.toarray()
    starts = (np.arange(n_genes + 1) * n_cuts).astype(np.int32 if left.size < 2**31 else np.int64)
    rows = np.tile(np.arange(n_cuts, dtype=np.int32), n_genes)
    return sparse.csc_array((left.ravel(), rows, starts), shape=matrix.shape), slopes


def _steady(variances: Floats, sizes: Ints) -> Floats:
    """Pull each band's variance toward that of the next finer one, and keep it above the noise."""
    steady = np.maximum(variances, 1)
    for band in range(1, len(sizes)):
        pooled = sizes[band] * variances[:, band] + _PRIOR_CUTS * steady[:, band - 1]
        steady[:, band] = np.maximum(pooled / (sizes[band] + _PRIOR_CUTS), 1)
    return steady


def _redundancies(variances: Floats) -> Floats:
    """Allow for the smoothness of a gene: a slope across one cut shows again in the four cuts within it.

    Without this, very smooth genes would seem to be correlated far beyond chance.
    """
    redundancies = np.ones_like(variances)
    for band in range(variances.shape[1] - 2, -1, -1):
        inherited = np.clip((variances[:, band + 1] / variances[:, band] - 1) / (_SLOPE_RATIO - 1), 0, 1)
        redundancies[:, band] += 4 * inherited**2 * redundancies[:, band + 1]
    return redundancies


def _excesses(variances: Floats, sizes: Ints, n_detected: Ints) -> Floats:
    """Take the best evidence from a band and all those coarser. Sparse genes' variances are less certain."""
    counts = np.cumsum(sizes[::-1])
    excess = np.cumsum(((variances - 1) * sizes)[:, ::-1], axis=1) / counts
    best = (excess / np.sqrt(2 / counts + 0.3 / np.maximum(n_detected, 1)[:, None])).max(axis=1)
    return np.where(n_detected < RARE, -np.inf, best)


def _whiten(raw: Coefficients, scales: Floats, excesses: Floats) -> Coefficients:
    """Scale each gene in each band, then damp the cuts at which all genes jump. Overwrites `raw`."""
    n_genes, n_cuts = raw.n_genes, len(raw.bands)
    over_genes(loops.rescale, n_genes, raw.threads, raw.columns, raw.bands, 1 / scales, np.ones(n_cuts))
    variable = raw.matrix[:, np.argsort(-excesses, kind="stable")[:N_VARIABLE]]
    loudness = np.bincount(variable.indices, variable.data**2, n_cuts) / variable.shape[1]
    damping = np.maximum(loudness, 1) ** -0.5
    over_genes(loops.rescale, n_genes, raw.threads, raw.columns, raw.bands, np.ones_like(scales), damping)
    white = replace(raw, scales=scales, damping=damping)
    return replace(white, total=white.shift_of(np.arange(n_genes)))

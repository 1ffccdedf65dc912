"""One pass over all genes, which finds what the values are and how much each gene varies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srgmm._engine.counts import deviance
from srgmm._logging import examples

if TYPE_CHECKING:
    from anndata import AnnData
    from scipy.sparse import csr_array

    from srgmm._engine.compute.arrays import Bools, Floats, Ints
    from srgmm._engine.compute.chunks import Chunks

_SMALL_COUNTS = 32  # whose terms are worked out once for each spot


class _Tally(NamedTuple):
    totals: Floats  # (spots,)
    used: Bools  # (spots,)
    is_counts: bool
    present: Ints  # the strata with spots in this chunk
    moments: Floats | None  # (present, genes, 4) the count, sum, minimum and maximum of the entries
    entries: (
        tuple[csr_array, Ints] | None
    )  # the rows and their strata, where those are smaller than `moments`
    by_gene: Floats  # (2, genes) the sum of squares, and the saturated likelihood
    broken: tuple[Ints, Ints, Floats]  # the strata and genes of the entries that are not finite, and those


@dataclass(frozen=True)
class Survey:
    """Facts about the spots that belong to a stratum and are not all zero."""

    used: Bools  # (spots,) which spots those are
    n_seen: Floats  # (genes,) the spots at which each is not zero
    totals: Floats  # (spots,) over all genes
    is_counts: bool
    finite: Bools  # (genes,)
    varies: Bools  # (genes,) within some stratum
    variance: Floats  # (genes,) within strata
    deviance: Floats  # (genes,) for counts only
    sums: Floats  # (strata, genes)
    n_seen_in: Floats  # (strata, genes)
    shares: Floats  # (strata, genes) for counts only
    is_missing: Bools  # (strata, genes) NaN in every spot, which is no fault

    def require_finite(self, adata: AnnData, genes: Bools | bool = True) -> None:
        """Refuse NaN and infinite values in `genes`."""
        if (bad := ~self.finite & genes).any():
            raise ValueError(
                f"The expression has NaN or infinite values in the genes {examples(adata.var_names[bad])}. "
                "Replace those values, or drop the genes."
            )

    def require_counts(self, adata: AnnData, way_out: str = "") -> None:
        """Refuse anything but raw counts."""
        self.require_finite(adata)
        if not self.is_counts:
            raise ValueError(
                "Binomial deviance needs raw counts, but the values are normalised or scaled, and no layer "
                f"holds counts. Put them in one, and name it with `layer`{way_out}."
            )


def survey(chunks: Chunks, strata: Ints, *, as_counts: bool) -> Survey:
    """Survey the matrix. Its last column counts only in the totals. A spot of stratum -1 is ignored."""
    from srgmm._engine.counts import loops

    moments = _no_moments(max(strata.max() + 1, 1), chunks.n_columns)
    by_gene, n_nan, by_spot = np.zeros((3, chunks.n_columns)), np.zeros(moments.shape[:2], np.int32), []
    for part in chunks.apply(partial(_survey_chunk, as_counts=as_counts), strata).stream():
        if part.entries is not None:
            loops.add_moments(loops.Columns.of(part.entries[0]), part.entries[1], moments, by_gene[0])
        for stratum, own in zip(part.present, [] if part.moments is None else part.moments, strict=False):
            for i, combine in enumerate((np.add, np.add, np.minimum, np.maximum)):
                combine(moments[stratum, :, i], own[:, i], out=moments[stratum, :, i])
        by_gene[:2] += part.by_gene
        np.add.at(by_gene[2], part.broken[1], 1)
        np.add.at(n_nan, part.broken[:2], np.isnan(part.broken[2]))
        by_spot.append(part[:3])
    totals, in_use, are_counts = zip(*by_spot, strict=True)
    used, is_counts, (squares, saturated, n_broken) = np.concatenate(in_use), all(are_counts), by_gene
    n_seen, sums, lowest, highest = np.moveaxis(moments, 2, 0)
    n_seen, sums = n_seen.copy(), sums.copy()
    sizes = np.maximum(np.bincount(strata[used], minlength=len(sums)), 1)[:, None]
    counts = sums if is_counts else np.zeros_like(sums)
    is_missing = (n_nan > 0) & (n_nan == np.bincount(strata[strata >= 0], minlength=len(sums))[:, None])
    is_missing &= ~is_missing.all(axis=0)
    return Survey(
        used=used,
        n_seen=n_seen.sum(axis=0)[:-1],
        totals=np.concatenate(totals),
        is_counts=is_counts,
        finite=(n_broken == (n_nan * is_missing).sum(axis=0))[:-1],
        varies=np.asarray(((highest > lowest) | ((n_seen > 0) & (n_seen < sizes))).any(axis=0))[:-1],
        variance=(squares - (sums**2 / sizes).sum(axis=0))[:-1] / sizes.sum(),
        deviance=deviance.binomial_deviance(saturated, counts)[:-1],
        sums=sums[:, :-1],
        n_seen_in=n_seen[:, :-1],
        shares=deviance.shares(counts)[:, :-1],
        is_missing=is_missing[:, :-1],
    )


def without_broken(rows: csr_array) -> csr_array:
    """Overwrite the entries that are not finite with zeros."""
    rows.data[~np.isfinite(rows.data)] = 0
    rows.eliminate_zeros()
    return rows


def _no_moments(n_strata: int, n_genes: int) -> Floats:
    return np.tile([0, 0, np.inf, -np.inf], (n_strata, n_genes, 1))


def _survey_chunk(rows: csr_array, strata: Ints, *, as_counts: bool) -> _Tally:
    from srgmm._engine.counts import loops

    places = np.flatnonzero(~np.isfinite(rows.data))
    owners = strata[np.searchsorted(rows.indptr, places, side="right") - 1]
    broken = owners[owners >= 0], rows.indices[places[owners >= 0]], rows.data[places[owners >= 0]]
    rows = without_broken(rows) if len(places) else rows
    by_gene, used = np.zeros((2, rows.shape[1])), (strata >= 0) & (np.diff(rows.indptr) > 0)
    totals, rows = rows.sum(axis=1), rows if used.all() else rows[used]
    present, groups = np.unique(strata[used], return_inverse=True)
    spots = loops.Columns.of(rows)
    if is_counts := as_counts and bool((rows.data > 0).all()):
        loops.add_saturated(spots, totals[used], np.zeros(_SMALL_COUNTS), by_gene[1])
    if len(present) > 1 and 4 * len(present) * rows.shape[1] > rows.nnz:
        return _Tally(totals, used, is_counts, present, None, (rows, present[groups]), by_gene, broken)
    moments = _no_moments(len(present), rows.shape[1])
    loops.add_moments(spots, groups, moments, by_gene[0])
    return _Tally(totals, used, is_counts, present, moments, None, by_gene, broken)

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
    sections: Ints  # those with spots in this chunk
    moments: Floats  # (sections, genes, 4) the count, sum, minimum and maximum of the entries
    by_gene: Floats  # (3, genes) the number of broken entries, the sum of squares, the saturated likelihood


@dataclass(frozen=True)
class Survey:
    """Facts about the spots that belong to a section and are not all zero."""

    used: Bools  # (spots,) which spots those are
    n_seen: Floats  # (genes,) the spots at which each is not zero
    totals: Floats  # (spots,) over all genes
    is_counts: bool
    finite: Bools  # (genes,)
    varies: Bools  # (genes,) within some section
    variance: Floats  # (genes,) within sections
    deviance: Floats  # (genes,) for counts only
    sums: Floats  # (sections, genes)
    shares: Floats  # (sections, genes) for counts only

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


def survey(chunks: Chunks, sections: Ints, *, as_counts: bool) -> Survey:
    """Survey the matrix. Its last column counts only in the totals. A spot of section -1 is ignored."""
    moments = _no_moments(max(sections.max() + 1, 1), chunks.n_columns)
    by_gene = np.zeros((3, chunks.n_columns))
    by_spot = []
    for part in chunks.apply(partial(_survey_chunk, as_counts=as_counts), sections).stream():
        for section, own in zip(part.sections, part.moments, strict=True):
            for i, combine in enumerate((np.add, np.add, np.minimum, np.maximum)):
                combine(moments[section, :, i], own[:, i], out=moments[section, :, i])
        by_gene += part.by_gene
        by_spot.append(part[:3])
    totals, in_use, are_counts = zip(*by_spot, strict=True)
    used, is_counts, (n_broken, squares, saturated) = np.concatenate(in_use), all(are_counts), by_gene
    n_seen, sums, lowest, highest = np.ascontiguousarray(np.moveaxis(moments, 2, 0))
    sizes = np.maximum(np.bincount(sections[used], minlength=len(sums)), 1)[:, None]
    counts = sums if is_counts else np.zeros_like(sums)
    return Survey(
        used=used,
        n_seen=n_seen.sum(axis=0)[:-1],
        totals=np.concatenate(totals),
        is_counts=is_counts,
        finite=n_broken[:-1] == 0,
        varies=np.asarray(((highest > lowest) | ((n_seen > 0) & (n_seen < sizes))).any(axis=0))[:-1],
        variance=(squares - (sums**2 / sizes).sum(axis=0))[:-1] / sizes.sum(),
        deviance=deviance.binomial_deviance(saturated, counts)[:-1],
        sums=sums[:, :-1],
        shares=deviance.shares(counts)[:, :-1],
    )


def _no_moments(n_sections: int, n_genes: int) -> Floats:
    return np.tile([0, 0, np.inf, -np.inf], (n_sections, n_genes, 1))


def _survey_chunk(rows: csr_array, sections: Ints, *, as_counts: bool) -> _Tally:
    from srgmm._engine.counts import loops

    by_gene, used = np.zeros((3, rows.shape[1])), (sections >= 0) & (np.diff(rows.indptr) > 0)
    if (broken := ~np.isfinite(rows.data)).any():
        np.add.at(by_gene[0], rows.indices[broken & np.repeat(sections >= 0, np.diff(rows.indptr))], 1)
        rows.data[broken] = 0
        rows.eliminate_zeros()
    totals, rows = rows.sum(axis=1), rows if used.all() else rows[used]
    present, groups = np.unique(sections[used], return_inverse=True)
    spots, moments = loops.Columns.of(rows), _no_moments(len(present), rows.shape[1])
    loops.add_moments(spots, groups, moments, by_gene[1])
    if is_counts := as_counts and bool((rows.data > 0).all()):
        loops.add_saturated(spots, totals[used], np.zeros(_SMALL_COUNTS), by_gene[2])
    return _Tally(totals, used, is_counts, present, moments, by_gene)

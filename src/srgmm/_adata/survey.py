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


class _Part(NamedTuple):
    totals: Floats  # (spots,)
    used: Bools  # (spots,)
    n_entries: int
    is_counts: bool
    finite: Bools  # (genes,)
    saturated: Floats  # (genes,)
    sections: Ints  # those with spots in this chunk
    moments: Floats  # (4, sections, genes) sum, sum of squares, minimum, maximum


@dataclass(frozen=True)
class Survey:
    """Facts about the spots that belong to a section and are not all zero."""

    used: Bools  # (spots,) which spots those are
    n_entries: int  # that are not zero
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
    parts = chunks.apply(partial(_survey_chunk, as_counts=as_counts), sections).compute()
    sums, squares, lowest, highest = (
        np.full((max(sections.max() + 1, 1), chunks.n_columns), start)
        for start in (0.0, 0.0, np.inf, -np.inf)
    )
    for part in parts:
        for total, combine, moment in zip(
            (sums, squares, lowest, highest),
            (np.add, np.add, np.minimum, np.maximum),
            part.moments,
            strict=True,
        ):
            total[part.sections] = combine(total[part.sections], moment)
    used, is_counts = np.concatenate([part.used for part in parts]), all(part.is_counts for part in parts)
    sizes = np.maximum(np.bincount(sections[used], minlength=len(sums)), 1)
    counts = sums if is_counts else np.zeros_like(sums)
    return Survey(
        used=used,
        n_entries=sum(part.n_entries for part in parts),
        totals=np.concatenate([part.totals for part in parts]),
        is_counts=is_counts,
        finite=np.all([part.finite for part in parts], axis=0)[:-1],
        varies=np.asarray((highest > lowest).any(axis=0))[:-1],
        variance=(squares - sums**2 / sizes[:, None]).sum(axis=0)[:-1] / sizes.sum(),
        deviance=deviance.binomial_deviance(np.sum([part.saturated for part in parts], axis=0), counts)[:-1],
        sums=sums[:, :-1],
        shares=deviance.shares(counts)[:, :-1],
    )


def _survey_chunk(rows: csr_array, sections: Ints, *, as_counts: bool) -> _Part:
    n_genes = rows.shape[1]
    broken = ~np.isfinite(rows.data)
    finite = (
        np.bincount(rows.indices[broken & np.repeat(sections >= 0, np.diff(rows.indptr))], minlength=n_genes)
        == 0
    )
    used = (sections >= 0) & (np.diff(rows.indptr) > 0)
    rows.data[broken] = 0
    rows.eliminate_zeros()
    totals = rows.sum(axis=1)
    rows, sections = rows[used], sections[used]
    is_counts = as_counts and bool((rows.data > 0).all())
    saturated = deviance.saturated_log_likelihood(rows, totals[used]) if is_counts else np.zeros(n_genes)
    present = np.unique(sections)
    moments = np.empty((4, len(present), n_genes))
    for position, section in enumerate(present):
        block = rows[sections == section].tocsc()
        extremes = (extreme.toarray().ravel() for extreme in (block.min(axis=0), block.max(axis=0)))
        moments[:, position] = block.sum(axis=0), block.power(2).sum(axis=0), *extremes
    return _Part(totals, used, rows.nnz, is_counts, finite, saturated, present, moments)

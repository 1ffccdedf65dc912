"""One matrix of an AnnData, opened and sampled: `X`, a layer or `.raw`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .features import other_features
from .forms import Forms
from .matrix import read_chunks, read_spots, sample_spots
from .survey import without_broken

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats, Ints
    from srgmm._engine.compute.chunks import Chunks
    from srgmm._engine.compute.threads import Threads

    from ..design.covariates import Sections
    from .normalization import Form

_MOST_TOTALS = 256  # are enough to tell one matrix from another


@dataclass(frozen=True)
class Source:
    """A matrix, read as the genes of `var` and one more column: the sum of those that `var` has lost."""

    matrix: Any
    layer: str | None
    is_raw: bool
    selection: sparse.csr_array | None  # (its columns, genes + 1), unless it is just the genes of `var`
    sections: Sections
    sample: sparse.csr_array
    sampled: Ints  # the section of each row of `sample`
    forms: Forms
    spots: Ints  # of `sample`
    stored: sparse.csr_array  # those rows, as the matrix has them
    totals: Floats | None = None  # that the spots had before genes were lost, which the last column makes up

    @property
    def form(self) -> Form:
        """What it holds."""
        return self.forms.overall

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return "`.raw`" if self.is_raw else "`X`" if self.layer is None else f"the layer {self.layer!r}"

    def read(self, threads: Threads, client: Any, *, as_counts: bool) -> Chunks:
        """Cut it into chunks."""
        chunks = read_chunks(self.matrix, self.sample.nnz / math.prod(self.sample.shape), threads, client)
        prepare = partial(_prepare, selection=self.selection, forms=self.forms if as_counts else None)
        chunks = replace(chunks.apply(prepare, self.sections.codes), n_columns=self.sample.shape[1])
        return chunks if self.totals is None else chunks.apply(_fill_up, self.totals)

    def sampled_totals(self, *, as_counts: bool) -> tuple[Ints, Floats]:
        """Return a few spots that are in a section, and their totals."""
        rows = np.flatnonzero(self.sampled >= 0)[:: 1 + len(self.spots) // _MOST_TOTALS]
        forms = self.forms if as_counts and len(rows) else None
        values = _prepare(self.stored[rows], self.sampled[rows], selection=self.selection, forms=forms)
        return self.spots[rows], without_broken(values).sum(axis=1)

    @property
    def typical_norm(self) -> float:
        """The root mean square length of a spot's values."""
        values = self.sample.data[np.isfinite(self.sample.data)]
        return math.sqrt(values @ values / self.sample.shape[0])


def source_reader(
    adata: AnnData, sections: Sections, mask: Bools | None
) -> tuple[Bools, Callable[..., Source]]:
    """Return the features that are left out, and a function that opens a matrix without them."""
    left_out = other_features(adata.var) & (True if mask is None else ~mask)
    spots = sample_spots(sections.codes, adata.n_vars or 1)
    return left_out, partial(_source, left_out=left_out, sections=sections, spots=spots)


def raw_sources(adata: AnnData, left_out: Bools, read: Callable[..., Source]) -> Iterator[Source]:
    """Open `.raw`, if it has all genes of `var`."""
    if (raw := adata.raw) is None or raw.X is None:
        return
    # Converters from Seurat leave the names of `.raw` in a column, under row numbers.
    for names in (raw.var_names, *([raw.var["_index"]] if "_index" in raw.var else [])):
        names = raw.var.set_index(np.asarray(names, dtype=object)).index
        columns = np.arange(adata.n_vars) if list(names) == list(adata.var_names) else None
        if columns is None and names.is_unique and adata.var_names.is_unique:
            columns = names.get_indexer(adata.var_names)
        if columns is not None and (columns >= 0).all():
            targets = np.where(other_features(raw.var.set_index(names)), -1, adata.n_vars)
            targets[columns] = np.where(left_out, -1, np.arange(adata.n_vars))
            yield read(raw.X, layer=None, targets=targets)
            return


def _source(
    matrix: Any, *, left_out: Bools, sections: Sections, spots: Ints, layer: str | None, targets: Any = None
) -> Source:
    """`targets` says for each column of `.raw` which gene it is, or -1."""
    is_raw, selection = targets is not None, None
    if is_raw or left_out.any():
        targets = targets if is_raw else np.where(left_out, -1, np.arange(len(left_out)))
        kept = np.flatnonzero(targets >= 0)
        selection = sparse.csr_array(
            (np.ones(len(kept)), (kept, targets[kept])), (len(targets), len(left_out) + 1)
        )
    rows, sampled = read_spots(matrix, spots), sections.codes[spots]
    forms = Forms.of(rows if selection is None else rows[:, np.diff(selection.indptr) > 0], sampled)
    sample = _prepare(rows, sampled, selection=selection, forms=None)
    return Source(matrix, layer, is_raw, selection, sections, sample, sampled, forms, spots, rows)


def _prepare(
    rows: sparse.csr_array, sections: Ints, *, selection: sparse.csr_array | None, forms: Forms | None
) -> sparse.csr_array:
    if selection is None:
        rows = rows if forms is None else forms.to_counts(rows, sections)
        return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], rows.shape[1] + 1))
    kept = np.diff(selection.indptr) > 0
    rows = rows[:, kept]
    return ((rows if forms is None else forms.to_counts(rows, sections)) @ selection[kept]).sorted_indices()


def _fill_up(rows: sparse.csr_array, totals: Floats) -> sparse.csr_array:
    """Add to the last column what the rows lack of their `totals`."""
    lacking = totals - without_broken(rows.copy()).sum(axis=1)
    spots = np.flatnonzero(lacking > 0)
    places = np.stack([spots, np.full(len(spots), rows.shape[1] - 1)]).astype(rows.indices.dtype)
    return rows + sparse.csr_array((lacking[spots], tuple(places)), rows.shape)

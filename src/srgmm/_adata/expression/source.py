"""Decide which matrix a call reads, and what is done to it. `tl`, `pp` and `pl` all ask here."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from srgmm._logging import examples, warn
from srgmm._text import plain_name

from .features import other_features
from .matrix import get_matrix, read_chunks, sample_rows
from .normalization import Form, recognize

if TYPE_CHECKING:
    from collections.abc import Iterator

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools
    from srgmm._engine.compute.chunks import Chunks
    from srgmm._engine.compute.threads import Threads

_COUNTS = re.compile(r"^(?:raw|umis?|x?(?:raw|umi|rna|spatial|original)?counts?(?:raw|rna)?|rawx|xraw)$")
_PART_OF_COUNTS = re.compile(r"spliced|ambiguous|nascent|mature|intron|exon|nucle|cyto|mask|imput|denois")


@dataclass(frozen=True)
class Source:
    """A matrix, read as the genes of `var` and one more column: the sum of those that `var` has lost."""

    matrix: Any
    layer: str | None
    is_raw: bool
    selection: sparse.csr_array | None  # (its columns, genes + 1), unless it is just the genes of `var`
    sample: sparse.csr_array
    form: Form

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return "`.raw`" if self.is_raw else "`X`" if self.layer is None else f"the layer {self.layer!r}"

    def read(self, threads: Threads, client: Any, *, as_counts: bool) -> Chunks:
        """Cut it into chunks."""
        chunks = read_chunks(self.matrix, self.sample.nnz / math.prod(self.sample.shape), threads, client)
        prepare = partial(_prepare, selection=self.selection, form=self.form if as_counts else None)
        return replace(chunks.apply(prepare), n_columns=self.sample.shape[1])


@dataclass(frozen=True)
class MatrixChoice:
    """The matrix of a call."""

    source: Source
    as_counts: bool
    left_out: Bools  # (genes,) features that are not genes
    is_elsewhere: bool  # than in `X` or the layer that was named

    @property
    def is_unexpected(self) -> bool:
        """Whether anything else is read than the matrix that the user may have in mind."""
        return (
            self.is_elsewhere
            or (self.as_counts and self.source.form.hides_counts)
            or bool(self.left_out.any())
        )

    def describe(self, adata: AnnData) -> str:
        """Say what is read."""
        form, name = self.source.form, self.source.name
        text = f"the {form.kind} in {name}" if self.as_counts else f"{name} as it is"
        if self.as_counts and form.hides_counts:
            text = f"the counts behind the {form.kind} values in {name}"
        if self.left_out.any():
            names = examples(adata.var_names[self.left_out], 2)
            text += f", without {self.left_out.sum():,} features that are not genes ({names})"
        return text

    def params(self) -> dict[str, Any]:
        """Record it."""
        source = self.source
        return {
            "layer": source.layer,
            "use_raw": source.is_raw,
            "values": source.form.kind,
            "n_features_left_out": int(self.left_out.sum()),
        }


def choose_matrix(
    adata: AnnData, *, layer: str | None, transform: str | None, mask: Bools | None, undo: bool
) -> MatrixChoice:
    """Find the counts, unless `transform` is None. With `undo`, also behind normalised values.

    The features that `mask` names are kept, whatever they are.
    """
    left_out = other_features(adata.var) & (True if mask is None else ~mask)
    is_free = layer is None and transform is not None
    layer = None if layer == "X" and "X" not in adata.layers else layer
    given = None if is_free and adata.X is None else _source(get_matrix(adata, layer), left_out, layer=layer)
    source = given
    if is_free and (given is None or not given.form.is_counts):
        source = _find_counts(given, list(_others(adata, left_out)), undo=undo) or given
    source = source or _source(get_matrix(adata, None), left_out, layer=None)  # which says that `X` is empty
    as_counts = transform is not None and (source.form.is_counts or (undo and source.form.hides_counts))
    if transform == "auto":
        _warn_of_guess(source, as_counts=as_counts)
    return MatrixChoice(source, as_counts, left_out, source is not given)


def _find_counts(given: Source | None, others: list[Source], *, undo: bool) -> Source | None:
    """Prefer counts under a usual name, then other whole counts, then counts that can be read back."""
    named = [x for x in others if x.form.is_counts and _COUNTS.match(plain_name(x.layer or ""))]
    unnamed = [x for x in others if x.form.kind == "counts" and x.sample.max() > 1 and _agree(given, x)]
    found = named or unnamed
    rivals = [x for x in found[1:] if not x.is_raw and (x.sample != found[0].sample).nnz]
    if rivals:
        warn(
            f"The layers {examples(x.layer for x in [found[0], *rivals])} hold different counts, and the "
            "first is used. Choose one with `layer`."
        )
    hidden = [x for x in [given, *others] if undo and x is not None and x.form.hides_counts]
    return next(iter(found or sorted(hidden, key=lambda x: not x.form.is_certain)), None)


def _agree(given: Source | None, other: Source) -> bool:
    """Tell whether `given` can have been made from `other`: normalising leaves the zeros where they are."""
    if given is None or not given.form.hides_counts:
        return True
    first, second = (source.sample[:, :-1] != 0 for source in (given, other))
    return bool((first != second).nnz <= 0.1 * first.nnz)


def _others(adata: AnnData, left_out: Bools) -> Iterator[Source]:
    for name in sorted(name for name in adata.layers if name is not None):
        if adata.layers[name].dtype.kind in "uif" and not _PART_OF_COUNTS.search(name.lower()):
            yield _source(adata.layers[name], left_out, layer=name)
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
            yield _source(raw.X, left_out, layer=None, targets=targets)
            return


def _source(matrix: Any, left_out: Bools, *, layer: str | None, targets: Any = None) -> Source:
    """`targets` says for each column of `.raw` which gene it is, or -1."""
    is_raw, selection = targets is not None, None
    if is_raw or left_out.any():
        targets = targets if is_raw else np.where(left_out, -1, np.arange(len(left_out)))
        kept = np.flatnonzero(targets >= 0)
        selection = sparse.csr_array(
            (np.ones(len(kept)), (kept, targets[kept])), (len(targets), len(left_out) + 1)
        )
    rows = sample_rows(matrix, len(left_out))
    form = recognize(rows if selection is None else rows[:, np.diff(selection.indptr) > 0])
    return Source(matrix, layer, is_raw, selection, _prepare(rows, selection=selection, form=None), form)


def _prepare(
    rows: sparse.csr_array, *, selection: sparse.csr_array | None, form: Form | None
) -> sparse.csr_array:
    if selection is None:
        rows = rows if form is None else form.to_counts(rows)
        return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], rows.shape[1] + 1))
    kept = np.diff(selection.indptr) > 0
    rows = rows[:, kept]
    return ((rows if form is None else form.to_counts(rows)) @ selection[kept]).sorted_indices()


def _warn_of_guess(source: Source, *, as_counts: bool) -> None:
    form, as_it_is = source.form, "or pass `transform=None` to use the values as they are"
    if as_counts and not form.is_certain:
        guess = "corrected counts, and are read as counts"
        if form.hides_counts:
            guess = f"{form.kind} counts, and are turned back into counts by an estimate of each spot's depth"
        warn(f"The values in {source.name} look like {guess}. Name the raw counts with `layer`, {as_it_is}.")
    elif form.kind == "scaled":
        warn(
            f"The values in {source.name} are scaled, and no counts were found. Programs from them are far "
            f"worse, and can follow depth. Put the counts in a layer, {as_it_is} without this warning."
        )

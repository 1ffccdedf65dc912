"""Decide which matrix a call reads, and what is done to it. `tl`, `pp` and `pl` all ask here."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from srgmm._engine.limits import MIN_SPOTS
from srgmm._logging import examples, warn
from srgmm._text import plain_name

from . import doubts
from .matrix import get_matrix
from .source import Source, raw_sources, source_reader

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools

    from ..design.covariates import Sections

_COUNTS = re.compile(r"^(?:raw|umis?|x?(?:raw|umi|rna|spatial|original)?counts?(?:raw|rna)?|rawx|xraw)$")
_PART_OF_COUNTS = re.compile(r"spliced|ambiguous|nascent|mature|intron|exon|nucle|cyto|mask|imput|denois")
_MOST_EMPTY = 0.1  # of the spots that another matrix has values for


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
        if form.kind == "partly normalised":
            text += f" ({self.source.forms.describe(self.source.sections.names)})"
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
    adata: AnnData,
    sections: Sections,
    *,
    layer: str | None,
    transform: str | None,
    mask: Bools | None,
    undo: bool,
) -> MatrixChoice:
    """Find the counts, unless `transform` is None. With `undo`, also behind normalised values.

    The features that `mask` names are kept, whatever they are.
    """
    left_out, read = source_reader(adata, sections, mask)
    is_free = layer is None and transform is not None
    layer = None if layer == "X" and "X" not in adata.layers else layer
    source = given = None if is_free and adata.X is None else read(get_matrix(adata, layer), layer=layer)
    if is_free and not _is_beyond_doubt(given):
        source = _best(given, list(_others(adata, left_out, read)), undo=undo)
    source = source or read(get_matrix(adata, None), layer=None)  # which says that `X` is empty
    as_counts = transform is not None and (source.form.is_counts or (undo and source.form.hides_counts))
    if not as_counts and source.form.kind in ("partly normalised", "mixed"):
        _refuse_mixture(source, as_warning=transform is None)
    if transform == "auto":
        _warn_of_guess(source, as_counts=as_counts)
    return MatrixChoice(source, as_counts, left_out, source is not given)


def all_matrices(
    adata: AnnData, sections: Sections, *, layer: str | None, use_raw: bool, mask: Bools, as_counts: bool
) -> Iterator[MatrixChoice]:
    """Open one matrix after the other, the named one first. With `as_counts`, only those that have some."""
    left_out, read = source_reader(adata, sections, mask)
    names = [None] * (adata.X is not None) + sorted(name for name in adata.layers if name is not None)
    names.sort(key=lambda name: name != layer)
    matrices = ((name, adata.X if name is None else adata.layers[name]) for name in names)
    in_layers = (read(get_matrix(adata, name), layer=name) for name, x in matrices if x.dtype.kind in "buif")
    in_raw = raw_sources(adata, left_out, read)
    for source in chain(in_raw, in_layers) if use_raw else chain(in_layers, in_raw):
        if source.form.has_counts or not as_counts:
            yield MatrixChoice(source, as_counts, left_out, (source.layer, source.is_raw) != (layer, use_raw))


def _is_beyond_doubt(source: Source | None) -> bool:
    """Tell raw counts that all sections have. Then no other matrix needs to be opened."""
    if source is None or not source.form.is_counts or doubts.may_be_evened(source.sample, source.sampled):
        return False
    is_empty = np.diff(source.sample.indptr) == 0
    return len(source.forms.of_sections) == len(source.sections.names) and is_empty.mean() <= _MOST_EMPTY


def _best(given: Source | None, others: list[Source], *, undo: bool) -> Source | None:
    """Keep the `given` counts, unless they were corrected or lack samples. Else look for whole ones."""
    sources = [source for source in (given, *others) if source is not None]
    complete = [source for source in sources if not any(_lacks(source, other) for other in sources)]
    whole = next((source for source in complete if source is given), None)
    others = [source for source in complete if source is not given]
    if given is not None and given.form.is_counts and (whole or not others):
        return _before_correction(given, others) or given
    if found := _find_counts(whole, others, undo=undo):
        return found
    if given is not None and not given.form.is_counts:
        for source in filter(_is_named_counts, sources):
            warn(
                f"Only some samples have counts in {source.name}, so it is not used. Give every sample that "
                "layer before you join them."
            )
    return given


def _before_correction(given: Source, others: list[Source]) -> Source | None:
    """Find the raw counts that `given` was made from, by correcting them to one depth."""
    is_raw_of = partial(doubts.is_evened_from, given.sample[:, :-1], sections=given.sampled)
    return next((x for x in others if x.form.kind == "counts" and is_raw_of(x.sample[:, :-1])), None)


def _is_named_counts(source: Source) -> bool:
    return source.form.is_counts and _COUNTS.match(plain_name(source.layer or "")) is not None


def _lacks(source: Source, other: Source) -> bool:
    """Tell whether a matrix is empty where the `other` is not, like a layer that only some samples had."""
    own, theirs = ((abs(x.sample) > 0).sum(axis=1) > 0 for x in (source, other))
    lacking = other.forms.of_sections.keys() - source.forms.of_sections.keys()
    is_large = (np.count_nonzero(source.sampled == section) >= MIN_SPOTS for section in lacking)
    return any(is_large) or (other.form.has_counts and np.mean(theirs & ~own) > _MOST_EMPTY)


def _refuse_mixture(source: Source, *, as_warning: bool) -> None:
    message = (
        f"The sections of {source.name} were processed in different ways "
        f"({source.forms.describe(source.sections.names)}), so their values cannot be compared. Join the "
        "samples again with their raw counts, in `X` or in a layer that all have."
    )
    if not as_warning:
        raise ValueError(message)
    warn(message)


def _find_counts(given: Source | None, others: list[Source], *, undo: bool) -> Source | None:
    """Prefer counts under a usual name, then other whole counts, then counts that can be read back."""
    named = list(filter(_is_named_counts, others))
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


def _others(adata: AnnData, left_out: Bools, read: Callable[..., Source]) -> Iterator[Source]:
    for name in sorted(name for name in adata.layers if name is not None):
        if adata.layers[name].dtype.kind in "uif" and not _PART_OF_COUNTS.search(name.lower()):
            yield read(adata.layers[name], layer=name)
    yield from raw_sources(adata, left_out, read)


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
    elif form.is_counts and doubts.is_evened(source.sample, source.sampled):
        warn(
            f"The counts in {source.name} look corrected to one depth, as by SCTransform, which makes a "
            "false program of depth. Put the raw counts in a layer, and name it with `layer`."
        )
    elif not form.has_counts and doubts.shares_brightness(source.sample, source.sampled):
        warn(
            f"The values in {source.name} are not counts, and nearly all features rise and fall together, as "
            "protein intensities do with each cell's brightness. That makes one false program of them all. "
            "For intensities, pass their logarithms less each cell's typical one: `x = np.log1p(adata.X); "
            "x -= x.mean(axis=0); adata.X = x - np.median(x, axis=1, keepdims=True)`."
        )

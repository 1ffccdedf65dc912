"""Choose the spots and the transform that an analysis sees, and read the values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from srgmm._engine.compute.memory import require_memory
from srgmm._engine.compute.threads import Threads
from srgmm._engine.counts.residuals import (
    Residuals,
    deviance_values,
    pearson_values,
)
from srgmm._engine.limits import MIN_SPOTS
from srgmm._logging import announce, examples, warn
from srgmm._options import check_choice

from ..design.covariates import Sections
from ..design.genomes import genome_shares
from ..positions.coordinates import read_sections
from .gene_choice import GeneChoice, Unset, choose_genes, read_mask
from .matrix_choice import MatrixChoice, choose_matrix
from .panels import missing_in, read_panels, warn_of_gaps
from .survey import Survey, survey, without_broken
from .transforms import select, sparse_residuals

if TYPE_CHECKING:
    from collections.abc import Callable

    import pandas as pd
    from anndata import AnnData
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

    from srgmm._engine.compute.arrays import Bools, Floats, Ints
    from srgmm._engine.compute.chunks import Chunks
    from srgmm._engine.counts.panels import Panels

    from ..design.covariates import Design
    from ..positions.layout import Layout


class Surveyed(NamedTuple):
    """A matrix after the first pass."""

    matrix: MatrixChoice
    chunks: Chunks
    facts: Survey


@dataclass(frozen=True)
class Expression:
    """The values of some genes at some spots, transformed when they are read."""

    spots: Ints  # positions in `obs`
    matrix: MatrixChoice
    choice: GeneChoice
    transform: str | None
    values: Chunks  # dense, (spots, chosen genes)
    readable: Ints  # positions in `var` of all genes that vary and are finite
    residuals: Residuals  # of those
    facts: Survey
    design: Design

    @property
    def section_names(self) -> list[str]:
        """Those of the sections that have a spot in use, which are the rows of the panels."""
        sections = self.design.sections
        return [sections.names[code] for code in np.unique(sections.codes[self.spots])]

    @property
    def abundance(self) -> Floats:
        """Each `readable` gene's share of the counts, or its mean, where it was measured. Others get NaN."""
        shares = np.full(len(self.facts.varies), np.nan)
        shares[self.readable] = self.residuals.panels.shares
        return shares

    def with_panels(self, panels: Panels) -> Expression:
        """Put in what is known of the panels once the programs are."""
        return replace(self, residuals=replace(self.residuals, panels=panels))

    def with_repeats(self, genes: Ints) -> Expression:
        """Give a gene a column for each time that it is among `genes`, so that it can be in several sets."""
        counts = np.bincount(genes, minlength=len(self.facts.varies))[self.readable].clip(1)
        if counts.max() == 1:
            return self
        columns = np.repeat(np.arange(len(counts)), counts)
        return replace(self, readable=self.readable[columns], residuals=self.residuals.take(columns))

    def warn_of_gaps(self, adata: AnnData, consequence: str) -> None:
        """Name the genes that some sections did not measure."""
        warn_of_gaps(self.residuals.panels, self.section_names, adata.var_names[self.readable], consequence)

    def missing_in(self, n_genes: int) -> pd.Categorical:
        """List for each gene of `var` the sections that did not measure it."""
        found, places = missing_in(self.residuals.panels, self.section_names), np.full(n_genes, -1)
        places[self.readable] = np.arange(len(self.readable))
        return found.take(places, allow_fill=True)

    def announce(self, adata: AnnData, layout: Layout, genes: str | None = None) -> None:
        """Say in one message what was read, and warn if the choice of genes is arbitrary.

        `genes` describes those that were used instead of the chosen ones.
        """
        announce(
            f"srgmm uses {self.matrix.describe(adata)}; {genes or self.choice.describe()}; and "
            f"{layout.describe()}.",
            unexpected=self.matrix.is_unexpected or layout.is_unexpected,
        )
        if self.choice.caveat is not None and genes is None:
            warn(self.choice.caveat)

    def to_dense(self) -> Floats:
        """Read all values."""
        return to_dense(self.values, "Use fewer genes or spots.")


def to_dense(values: Chunks, way_out: str) -> Floats:
    """Read all values, if they fit in memory."""
    job = f"A dense matrix of {values.n_rows:,} spots and {values.n_columns:,} genes"
    require_memory(8 * values.n_rows * values.n_columns, job, way_out)
    return values.to_dense()


def survey_counts(adata: AnnData, layer: str | None, library_key: str | None) -> tuple[Chunks, Survey, Ints]:
    """Survey a matrix that has to be raw counts. Also returns each spot's section."""
    sections, names = read_sections(adata, library_key, np.ones(adata.n_obs, dtype=bool))
    matrix = choose_matrix(
        adata, Sections(sections, names), layer=layer, transform="deviance", mask=None, undo=False
    )
    chunks = matrix.source.read(Threads(), None, as_counts=matrix.as_counts)
    facts = survey(chunks, sections, as_counts=matrix.as_counts)
    facts.require_counts(adata)
    announce(f"srgmm uses {matrix.describe(adata)}.", unexpected=matrix.is_unexpected)
    return chunks.apply(without_broken) if facts.is_missing.any() else chunks, facts, sections


def read_expression(
    adata: AnnData,
    design: Design,
    *,
    layer: str | None,
    transform: str | None,
    mask_var: ArrayLike | str | Unset | None,
    n_top_genes: int | str | None,
    undo: bool = True,
    residuals: Literal["pearson", "linear", "deviance"] = "pearson",
    threads: Threads | None = None,
    client: Any = None,
) -> Expression:
    """Resolve the options of `tl.srgmm` that concern the expression.

    See `choose_matrix` for `undo`. `residuals` are those of all genes that counts get by default.
    """
    check_choice("transform", transform, ("auto", "deviance", None))
    mask, column = read_mask(adata, mask_var)
    matrix = choose_matrix(
        adata, design.sections, layer=layer, transform=transform, mask=mask, undo=undo and transform == "auto"
    )
    surveyed = survey_matrix(matrix, design, threads or Threads(), client)
    return transform_values(
        adata,
        design,
        surveyed,
        transform=transform,
        mask=mask,
        column=column,
        n_top_genes=n_top_genes,
        residuals=residuals,
    )


def survey_matrix(matrix: MatrixChoice, design: Design, threads: Threads, client: Any = None) -> Surveyed:
    """Make the first pass over a matrix."""
    chunks = matrix.source.read(threads, client, as_counts=matrix.as_counts)
    facts = survey(chunks, design.strata, as_counts=matrix.as_counts)
    return Surveyed(matrix, chunks.apply(without_broken) if facts.is_missing.any() else chunks, facts)


def transform_values(
    adata: AnnData,
    design: Design,
    surveyed: Surveyed,
    *,
    transform: str | None,
    mask: Bools | None,
    column: str | None = None,
    n_top_genes: int | str | None = None,
    residuals: Literal["pearson", "linear", "deviance"] = "pearson",
) -> Expression:
    """Choose the genes of a matrix, and its residuals. `column` is where the `mask` is from."""
    matrix, chunks, facts = surveyed
    sections = design.strata
    if matrix.as_counts and not facts.is_counts and transform == "auto":
        raise ValueError(
            f"The values in {matrix.source.name} look like {matrix.source.form.kind}, but a few are "
            "negative. Correct those, or pass `transform=None` to use all as they are."
        )

    if design.genomes is not None and facts.is_counts:
        shares = genome_shares(chunks, design.genomes, facts.totals)
        design = design._replace(terms=np.hstack([design.terms, shares]))
    convert: Callable[..., csr_array] | None = deviance_values if facts.is_counts else None
    if facts.is_counts and transform == "auto" and residuals != "deviance":
        # A knee would bend the effect of a numeric covariate, and leave a trace of it.
        convert = partial(pearson_values, knee=residuals == "pearson" and not design.terms.shape[1])
    if transform == "auto":
        transform = "deviance" if facts.is_counts else None
    if transform == "deviance":
        facts.require_counts(adata, ", or pass `transform=None` to use the values as they are")
    facts.require_finite(adata, True if mask is None else mask)
    if design.names and not facts.varies.any():
        raise ValueError(
            f"The covariates {examples(design.names)} leave nothing to fit: no gene varies beyond them."
        )
    choice = choose_genes(adata, facts, mask, column, n_top_genes, left_out=matrix.left_out)
    _warn_of_empty(adata, design.sections, facts.used, matrix)
    values = select(chunks, facts, sections, facts.used, choice.genes, residuals=transform == "deviance")
    readable = np.flatnonzero(facts.varies & facts.finite)
    of_all = sparse_residuals(
        chunks, facts, design, readable, read_panels(facts, design, readable, adata), convert
    )
    return Expression(
        np.flatnonzero(facts.used), matrix, choice, transform, values, readable, of_all, facts, design
    )


def _warn_of_empty(adata: AnnData, sections: Sections, used: Bools, matrix: MatrixChoice) -> None:
    n_used, n_all = (
        np.bincount(sections.codes[spots], minlength=len(sections.names))
        for spots in (used, sections.codes >= 0)
    )
    is_empty = (n_used == 0) & (n_all >= MIN_SPOTS)
    if is_empty.any():
        warn(
            f"The sections {examples(np.array(sections.names)[is_empty])} have no values in "
            f"{matrix.source.name}, as when samples without it are joined to others. They are left out, and "
            "get NaN. Name a matrix that all samples have with `layer`, such as `layer='X'`."
        )
    if (empty := ~used & ~np.append(is_empty, True)[sections.codes]).any():
        warn(
            f"{empty.sum():,} spots have no counts ({examples(adata.obs_names[empty])}). They are left out, "
            "and get NaN. `scanpy.pp.filter_cells(adata, min_counts=1)` removes them."
        )

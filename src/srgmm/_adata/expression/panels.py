"""Find the genes that some sections did not measure, and say which."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._engine.counts.panels import Panels, find_gaps
from srgmm._engine.counts.residuals import sum_by
from srgmm._genesets._optional import may_be_absent
from srgmm._logging import examples, warn

from ..columns import shown_names

if TYPE_CHECKING:
    from collections.abc import Sequence

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Ints

    from ..design.covariates import Design
    from .survey import Survey


def read_panels(facts: Survey, design: Design, genes: Ints, adata: AnnData) -> Panels:
    """Add up the survey for each section that has a spot in use."""
    strata, firsts = np.unique(design.strata[facts.used], return_index=True)
    sections = np.unique(design.sections.codes[facts.used], return_inverse=True)[1]
    of_strata, n_spots = sections[firsts], np.bincount(sections)

    def by_section(values: np.ndarray) -> np.ndarray:
        return sum_by(of_strata, values[strata].take(genes, axis=1))

    sums = by_section(facts.sums)
    amounts = sums if facts.is_counts else by_section(facts.n_seen_in)
    measured, gone = find_gaps(amounts, n_spots)
    if not measured.all():  # only then is the table of genes read
        measured, gone = find_gaps(amounts, n_spots, may_be_absent(shown_names(adata, None))[genes])
    if facts.is_missing.any():
        is_missing = by_section(facts.is_missing) > 0
        measured, gone = measured & ~is_missing, gone & ~is_missing
    totals = sum_by(sections, facts.totals[facts.used] if facts.is_counts else np.ones(len(sections)))
    return Panels(of_strata, n_spots, totals, sums, measured, gone, facts.is_counts)


def missing_in(panels: Panels, sections: Sequence[str]) -> pd.Categorical:
    """List for each gene the sections that did not measure it."""
    patterns, places = np.unique(~panels.measured.T, axis=0, return_inverse=True)
    texts = np.array([";".join(np.compress(row, sections)) or None for row in patterns], dtype=object)
    return pd.Categorical(texts[places.ravel()])


def warn_of_gaps(panels: Panels, sections: Sequence[str], genes: pd.Index, consequence: str) -> None:
    """Name the sections, and the most abundant of the genes."""
    if not panels.have_gaps:
        return
    lacking = np.flatnonzero(~panels.measured.all(axis=0))
    lacking = lacking[np.argsort(-np.abs(panels.sums[:, lacking].sum(axis=0)), kind="stable")]
    warn(
        f"{len(lacking):,} genes ({examples(genes[lacking], 3)}) were not measured in some of the sections "
        f"{examples(np.compress(~panels.measured.all(axis=1), sections))}, as after an outer join of "
        f"different panels. {consequence}"
    )

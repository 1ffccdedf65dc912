"""Compare the programs between groups of samples."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.columns import obs_column
from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import as_list, is_constant_within
from srgmm._adata.design.samples import read_samples
from srgmm._adata.expression.gene_choice import UNSET
from srgmm._adata.positions.spacing import doubt_units, in_spacings
from srgmm._adata.stored.inputs import (
    fitted_expression,
    fitted_layout,
    fitted_spots,
    read_programs,
    require_other_genes,
)
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.tables import basis_of, write_tests
from srgmm._engine.compute.false_discovery import adjust
from srgmm._engine.compute.threads import use_threads
from srgmm._logging import examples, records_warnings, warn, warnings_so_far
from srgmm._options import Default, check_choice, resolve_jobs

from ._parts.caveats import explain_untested, warn_about_samples

if TYPE_CHECKING:
    from collections.abc import Sequence

    from anndata import AnnData

    from srgmm._adata.container import Data
    from srgmm._adata.design.samples import Samples
    from srgmm._adata.expression.gene_choice import Unset
    from srgmm._adata.positions.layout import Layout
    from srgmm._engine.study.linear import Effects
    from srgmm._engine.study.measures import Measures

_REST = Default("rest")


@records_warnings
def compare(
    adata: Data,
    groupby: str,
    *,
    sample_key: str | None = None,
    pair_key: str | None = None,
    reference: str = _REST,
    covariates: str | Sequence[str] | Unset | None = UNSET,
    key: str = "srgmm",
    n_jobs: int | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test which programs differ between groups of samples, in level and in spatial range.

    Each sample gives one value of each measure. The *level* is the counts due to the program, over the
    sample's size. The *range* is the size of its patches, at an area and a spacing that all groups can show.
    Groups are compared by a linear model with moderated variances, as in limma, in which a small or shallow
    sample weighs less. A design that cannot answer the question is refused. See :doc:`/studies`.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    groupby
        The column of `obs` with the conditions. Each needs two samples or more.
    sample_key
        The column with the independent samples, such as patients. Their sections are pooled. By default
        each section is a sample.
    pair_key
        The column that pairs the samples of different groups, for a paired test.
    reference
        The group to compare the others with, or `"rest"` to compare each with all others. If a group
        is itself called "rest", passing that makes it the reference, and the default does not.
    covariates
        Columns that describe the samples, such as batch, sex or age, to adjust for. By default those
        `covariates` of the fit that are constant in each section. `None` adjusts for nothing.
    key
        The `key_added` of the fit.
    n_jobs
        The number of threads. `None` is all available cores.
    table_key
        The table of a SpatialData that has several.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. The slots are:

    ``uns["srgmm_comparison"]``
        A row for each program, group and measure: `cluster`, `group`, `measure` (`"level"` or `"range"`),
        `effect`, `pval`, `pval_adj`, `n_samples` and the effect's standard `error`. The effect is a log2 fold
        change, or for the level of values other than counts a difference. The correction is by
        Benjamini-Hochberg, within each measure.
    ``uns["srgmm_comparison_samples"]``
        The `value` of each `sample`, `cluster` and `measure`, on that scale, and its `weight` in the model.
    ``uns["srgmm_comparison_params"]``
        The options, the warnings of the call, and digests of the labels, spots and columns that it read.

    Examples
    --------
    >>> study = sg.datasets.simulated_study()
    >>> sg.tl.project(study, adata, library_key="sample")
    >>> sg.tl.compare(study, "condition", reference="control")
    >>> list(study.uns["srgmm_comparison"])[:4]
    ['cluster', 'group', 'measure', 'effect']
    """
    from srgmm._adata.design.contrasts import read_contrasts
    from srgmm._engine.study.linear import estimate

    table, slots = get_table(adata, table_key, key), Slots(key)
    check_writable(table, copy=copy)
    layout = fitted_layout(adata, table, slots)
    require_other_genes(table, slots)
    samples = read_samples(table, layout, groupby, sample_key, pair_key, fitted_spots(table, slots, layout))
    check_choice("reference", str(reference), list(dict.fromkeys(["rest", *samples.groups])))
    baseline = str(reference) if reference is not _REST and str(reference) in samples.groups else None
    are_given, names = covariates is not UNSET, as_list(slots.summary(table)["params"].get("covariates"))
    names = (
        as_list(covariates)
        if are_given
        else [x for x in names if is_constant_within(obs_column(table, x, "covariates"), layout.sections)]
    )
    contrasts, names = read_contrasts(table, samples, baseline, names, are_given=are_given)

    measures, programs = _measure(table, slots, layout, samples, resolve_jobs(n_jobs))
    chosen = {"level": measures.level, "range": measures.range}
    effects = {name: estimate(*measure.by_unit(samples.units), contrasts) for name, measure in chosen.items()}
    tests = pd.concat(
        [_tests(own, samples, programs, baseline).assign(measure=name) for name, own in effects.items()],
        ignore_index=True,
    )
    tests["pval_adj"] = tests.groupby("measure")["pval"].transform(adjust)
    values = [
        samples.table.assign(
            cluster=label, measure=name, value=chosen[name].values[:, k], weight=own.weights[samples.units, k]
        )
        for name, own in effects.items()
        for k, label in enumerate(programs)
    ]
    warn_about_samples(samples, measures, effects["level"].weights[samples.units], programs)
    explain_untested(tests)

    table = writable(table, copy=copy)
    params = {
        "groupby": groupby,
        "sample_key": samples.key,
        "pair_key": pair_key,
        "reference": str(reference),
        "against_all": baseline is None,
        "groups": samples.groups,
        "covariates": names or None,
        "warnings": warnings_so_far() or None,
        **basis_of(table, slots, [groupby, samples.key, pair_key, *names]),
    }
    columns = ["cluster", "group", "measure", "effect", "pval", "pval_adj", "n_samples", "error"]
    write_tests(table, slots, slots.comparison, tests[columns], params)
    table.uns[slots.comparison_samples] = pd.concat(values, ignore_index=True)
    return table if copy else None


def _measure(
    adata: AnnData, slots: Slots, layout: Layout, samples: Samples, n_jobs: int
) -> tuple[Measures, list[str]]:
    from srgmm._engine.study.measures import measure_samples

    doubt = doubt_units(layout)
    points = in_spacings(layout) if doubt else layout.points  # or units would pass for areas
    with use_threads(n_jobs) as threads:
        expression = fitted_expression(adata, slots, samples.pieces, threads, residuals="linear")
        spots, (members, programs) = expression.spots, read_programs(adata, slots, expression)
        of_pieces = samples.of_spots[spots[np.unique(samples.pieces.codes[spots], return_index=True)[1]]]
        if len(empty := np.setdiff1d(samples.table.index, of_pieces)):
            raise ValueError(
                f"The samples {examples(samples.table['sample'][empty])} have no counts. Leave them out."
            )
        measures = measure_samples(
            expression.residuals, members, points[spots], of_pieces, samples.group_codes
        )
    if doubt:
        warn(f"{doubt} Until then, ranges are not compared.")
        measures.range.values[:] = np.nan
    return measures, programs


def _tests(found: Effects, samples: Samples, programs: list[str], baseline: str | None) -> pd.DataFrame:
    """Make a row of each program and each group but the baseline."""
    groups, is_known = samples.table["group"], found.weights[samples.units] > 0
    rows = []
    for k, label in enumerate(programs):
        for g, group in enumerate(samples.groups):
            counted = samples.table[is_known[:, k] & ((baseline is None) | groups.isin([group, baseline]))]
            if "pair" in counted:
                counted = counted[
                    (counted["group"] == group).groupby(counted["pair"]).transform("nunique") > 1
                ]
            if group != baseline:
                rows.append(
                    (label, group, found.effects[g, k], found.errors[g, k], found.pvalues[g, k], len(counted))
                )
    return pd.DataFrame(rows, columns=["cluster", "group", "effect", "error", "pval", "n_samples"])

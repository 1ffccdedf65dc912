"""Compare the programs between groups of samples."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import crossed
from srgmm._adata.design.samples import read_samples
from srgmm._adata.stored.clusters import is_scored
from srgmm._adata.stored.inputs import fitted_expression, fitted_layout, read_programs
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.tables import write_tests
from srgmm._engine.compute.testing import adjust
from srgmm._engine.compute.threads import use_threads
from srgmm._logging import warn
from srgmm._options import check_choice, resolve_jobs

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data


def compare(
    adata: Data,
    groupby: str,
    *,
    sample_key: str | None = None,
    pair_key: str | None = None,
    reference: str = "rest",
    key: str = "srgmm",
    n_jobs: int | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test which programs differ between groups of samples, in level and in spatial range.

    Each sample gives one value of each measure, and groups are compared by Welch's t-test, or by a paired
    one. The *level* is the program's counts relative to the sample's size. The *range* is that of a fit,
    measured in the sample alone. Sections are brought to one unit if the scale of each is known, and must
    otherwise share one. A sample in which a program has no spatial signal is left out of that test.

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
        The group to compare the others with, or `"rest"` to compare each with all others.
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
        `effect`, `pval`, `pval_adj` and `n_samples`. The effect is a log2 fold change, or for the level of
        values other than counts a difference. The correction is by Benjamini-Hochberg, within each measure.
    ``uns["srgmm_comparison_samples"]``
        The `value` of each `sample`, `cluster` and `measure`, on that scale.
    ``uns["srgmm_comparison_params"]``
        The options.

    Examples
    --------
    >>> study = sg.datasets.simulated_study()
    >>> sg.tl.project(study, adata, library_key="sample")
    >>> sg.tl.compare(study, "condition", reference="control")
    >>> list(study.uns["srgmm_comparison"])[:4]
    ['cluster', 'group', 'measure', 'effect']
    """
    from srgmm._engine.study.measures import measure_samples

    table, slots = get_table(adata, table_key), Slots(key)
    check_writable(table, copy=copy)
    layout = fitted_layout(adata, table, slots)
    samples = read_samples(table, layout, groupby, sample_key, pair_key)
    check_choice("reference", reference := str(reference), ["rest", *samples.groups])
    pieces = crossed(layout.sections, samples.of_spots)
    with use_threads(resolve_jobs(n_jobs)) as threads:
        expression = fitted_expression(table, slots, pieces, threads, residuals="linear")
        spots, (members, programs) = expression.spots, read_programs(table, slots, expression)
        present, of_spots = np.unique(samples.of_spots[spots], return_inverse=True)
        sums = expression.facts.sums[np.unique(expression.design.strata[spots])][:, expression.readable]
        measures = measure_samples(
            expression.residuals, sums, members, layout.points[spots], pieces[spots], of_spots
        )

    scored = is_scored(table, slots)[members.programs]
    units = samples.table.iloc[present]
    values = pd.concat(
        [
            units.assign(cluster=cluster, measure=measure, value=column if is_known else np.nan)
            for measure, columns in measures.items()
            for cluster, column, is_known in zip(programs, columns.T, scored, strict=True)
        ],
        ignore_index=True,
    )
    rows = [
        (cluster, group, measure, *_test(part.dropna(), group, reference))
        for (measure, cluster), part in values.groupby(["measure", "cluster"], sort=False)
        for group in samples.groups
        if group != reference
    ]
    tests = pd.DataFrame(rows, columns=["cluster", "group", "measure", "effect", "pval", "n_samples"])
    tests.insert(5, "pval_adj", tests.groupby("measure")["pval"].transform(adjust))
    if n_untested := tests["pval"].isna().sum():
        warn(
            f"{n_untested} of {len(tests)} tests could not be made, since too few samples have the "
            "program's genes or a spatial pattern of it. Their p-values are NaN."
        )

    table = writable(table, copy=copy)
    params = {"groupby": groupby, "sample_key": samples.key, "pair_key": pair_key, "reference": reference}
    write_tests(table, slots, slots.comparison, tests, params | {"groups": samples.groups})
    table.uns[slots.comparison_samples] = values
    return table if copy else None


def _test(samples: pd.DataFrame, group: str, reference: str) -> tuple[float, float, int]:
    """Return the effect, the p-value and the number of samples behind them."""
    from scipy import stats

    ours = samples[samples["group"] == group]
    theirs = samples[samples["group"] != group if reference == "rest" else samples["group"] == reference]
    if "pair" in samples:
        differences = (ours.groupby("pair")["value"].mean() - theirs.groupby("pair")["value"].mean()).dropna()
        n_samples = sum(side["pair"].isin(differences.index).sum() for side in (ours, theirs))
        pval = stats.ttest_1samp(differences, 0).pvalue if differences.nunique() > 1 else np.nan
        return differences.mean(), pval, n_samples
    can_test = min(len(ours), len(theirs)) > 1 and ours["value"].std() + theirs["value"].std() > 0
    pval = stats.ttest_ind(ours["value"], theirs["value"], equal_var=False).pvalue if can_test else np.nan
    return ours["value"].mean() - theirs["value"].mean(), pval, len(ours) + len(theirs)

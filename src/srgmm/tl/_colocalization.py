"""Find which programs lie together, next to each other, or apart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.columns import obs_groups
from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import Sections
from srgmm._adata.stored.inputs import fitted_expression, fitted_layout, read_programs
from srgmm._adata.stored.maps import read_maps
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.tables import basis_of, write_tests
from srgmm._engine.compute.threads import use_threads
from srgmm._logging import examples, warn
from srgmm._options import resolve_jobs

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data
    from srgmm._adata.expression.values import Expression
    from srgmm._engine.compute.arrays import Floats, Ints
    from srgmm._engine.compute.threads import Threads
    from srgmm._engine.mixture.members import Members
    from srgmm._engine.space.folds import Dealt

_FEWEST_SPOTS = 50
_LEAST_PURITY = 0.05  # so that no fold is left without genes


def colocalization(
    adata: Data,
    *,
    groupby: str | None = None,
    key: str = "srgmm",
    n_jobs: int | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find which programs lie together, next to each other or apart, and at what distance.

    Each pair of programs is correlated within spots, and between spots at each distance, free of counting
    noise. The test allows for the patches of both: two smooth maps overlap by chance far more than two noisy
    ones. A program also lines another if, among the spots where that is off, it is highest close by. Pairs of
    spots are taken within sections, in two or three dimensions. See :doc:`/neighbours`.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    groupby
        A column of `obs`, such as the section or the condition. The relations are then found within each of
        its groups, and are not compared between them.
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
    The copy if `copy`, else `None`. Distances are in the unit of the coordinates. The slots are:

    ``uns["srgmm_colocalization"]``
        A row for each pair of programs: `cluster`, `other`, `relation`, `distance`, `correlation`, `pval`
        and `pval_adj`, corrected by Benjamini-Hochberg. The relation is `"together"`, `"adjacent"`, `"apart"`
        or, at an adjusted p of 0.05 or more, `"none"`. For adjacent programs the distance is that of their
        highest correlation, and for all others it is 0. If one lines the other, `core` is the label of the
        latter, and the correlation is with lying that close to it, among the spots outside it. After
        `groupby`, there is a row for each `group` too.
    ``uns["srgmm_colocalization_curves"]``
        Each pair's `correlation` at each `distance`, and the `error` that it would have by chance.
    ``uns["srgmm_colocalization_params"]``
        The `groupby`, and digests of the labels and the spots.

    Examples
    --------
    >>> sg.tl.colocalization(adata)
    >>> len(adata.uns["srgmm_colocalization"])
    6
    """
    from srgmm._engine.space.folds import read_folds

    table, slots = get_table(adata, table_key, key), Slots(key)
    check_writable(table, copy=copy)
    layout = fitted_layout(adata, table, slots)
    groups = pd.Categorical([""] * table.n_obs) if groupby is None else obs_groups(table, groupby, "groupby")
    pieces = Sections.of(layout).divided(groups.codes.astype(np.int64), list(groups.categories))
    with use_threads(resolve_jobs(n_jobs)) as threads:
        expression = fitted_expression(table, slots, pieces, threads)
        members, programs = read_programs(table, slots, expression)
        if len(programs) < 2:
            raise ValueError(f"{key!r} has only one program, and colocalization is between two.")
        dealt = read_folds(expression.residuals, _own_genes(expression, members))
        scores, found = read_maps(adata, table, slots, "standard"), {}
        for code, group in enumerate(groups.categories):
            places = np.flatnonzero(groups.codes[expression.spots] == code)
            spots = expression.spots[places]
            if groupby is None or len(spots) >= _FEWEST_SPOTS:
                own = dealt if groupby is None else dealt.take(places)
                maps = scores[np.ix_(spots, members.programs)]
                found[group] = _relations(
                    own, maps, layout.points[spots], pieces.codes[spots], programs, threads
                )
    if not found:
        raise ValueError(f"No group of obs[{groupby!r}] has {_FEWEST_SPOTS} spots. Choose larger groups.")
    if len(small := groups.categories.difference(found)):
        warn(f"The groups {examples(small)} have fewer than {_FEWEST_SPOTS} spots, and are left out.")

    tests, curves = (
        pd.concat(dict(zip(found, parts, strict=True)), names=["group"]).reset_index(
            "group", drop=groupby is None
        )
        for parts in zip(*found.values(), strict=True)
    )
    table = writable(table, copy=copy)
    params = {"groupby": groupby, **basis_of(table, slots, [groupby])}
    write_tests(table, slots, slots.colocalization, tests.reset_index(drop=True), params)
    table.uns[slots.colocalization_curves] = curves.reset_index(drop=True)
    return table if copy else None


def _own_genes(expression: Expression, members: Members) -> Members:
    """Weigh down the genes that other cells express too, and drop those that two signatures share."""
    from srgmm._engine.study.attribution import attribute

    purities = attribute(expression.residuals, members, expression.residuals.panels).purities
    genes = expression.readable[members.genes]
    weights = (
        members.weights
        * np.maximum(purities[members.genes], _LEAST_PURITY)
        * (np.bincount(genes)[genes] == 1)
    )
    return members._replace(weights=weights).among(weights > 0)


def _relations(
    dealt: Dealt, scores: Floats, points: Floats, sections: Ints, programs: list[str], threads: Threads
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tests and the curves of one group of spots."""
    from srgmm._engine.space.colocalization import colocalize
    from srgmm._engine.space.pairs import find_pairs
    from srgmm._engine.space.relations import relate
    from srgmm._engine.space.rims import find_rims
    from srgmm._engine.tissue.apart import set_apart

    pairs = find_pairs(points, sections, dealt.plain.depths, threads)
    found = colocalize(dealt, pairs, threads)
    rims = find_rims(dealt.plain, scores, set_apart(points, sections), pairs, threads)
    tests = pd.DataFrame(relate(found, rims))
    first, second = tests["cluster"].to_numpy(), tests["other"].to_numpy()
    for column in ("cluster", "other", "core"):
        tests[column] = np.array([*programs, ""], dtype=object)[tests[column]]
    curves = tests.loc[tests.index.repeat(len(found.distances)), ["cluster", "other"]].assign(
        distance=np.tile(found.distances, len(tests)),
        correlation=found.correlations[:, first, second].T.ravel(),
        error=found.errors[:, first, second].T.ravel(),
    )
    return tests, curves

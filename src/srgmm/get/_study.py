"""The tests of a study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from srgmm._adata.container import get_table
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.tables import read_tests
from srgmm._options import check_choice

if TYPE_CHECKING:
    from collections.abc import Iterable

    import pandas as pd

    from srgmm._adata.container import Data


def preservation(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return the tests of :func:`srgmm.tl.preservation`.

    Parameters
    ----------
    adata
        An AnnData or a SpatialData.
    cluster
        One label or name, or several. By default, all.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A copy of those rows of ``uns["srgmm_preservation"]``.

    Examples
    --------
    >>> sg.tl.preservation(adata)
    >>> sg.get.preservation(adata, "0")[["group", "preserved", "seen"]].to_numpy().tolist()
    [['all', True, True]]
    """
    slots = Slots(key)
    return read_tests(get_table(adata, table_key, key), slots, slots.preservation, "preservation", cluster)


def comparison(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    measure: Literal["level", "range"] | None = None,
    max_pval_adj: float | None = None,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return the tests of :func:`srgmm.tl.compare`, by rising p-value.

    Parameters
    ----------
    adata
        An AnnData or a SpatialData.
    cluster
        One label or name, or several. By default, all.
    measure
        By default, both.
    max_pval_adj
        The largest adjusted p-value to keep. By default every test is kept.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A copy of those rows of ``uns["srgmm_comparison"]``.

    Examples
    --------
    >>> study = sg.tl.project(sg.datasets.simulated_study(), adata, library_key="sample", copy=True)
    >>> sg.tl.compare(study, "condition", reference="control")
    >>> len(sg.get.comparison(study, measure="level"))
    4
    """
    check_choice("measure", measure, ("level", "range", None))
    slots = Slots(key)
    tests = read_tests(get_table(adata, table_key, key), slots, slots.comparison, "compare", cluster)
    if measure is not None:
        tests = tests[tests["measure"] == measure]
    if max_pval_adj is not None:
        tests = tests[tests["pval_adj"] <= max_pval_adj]
    return tests.sort_values("pval", kind="stable", ignore_index=True)

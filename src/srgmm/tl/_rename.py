"""The user's own names."""

from __future__ import annotations

import unicodedata
from collections import Counter
from typing import TYPE_CHECKING, Any

from srgmm._adata.container import get_table, writable
from srgmm._adata.stored.names import BY_USER, read_annotation, write_annotation
from srgmm._adata.stored.slots import Slots
from srgmm._logging import examples

if TYPE_CHECKING:
    from collections.abc import Collection, Mapping

    from anndata import AnnData

    from srgmm._adata.container import Data


def rename(
    adata: Data,
    names: Mapping[Any, str | None],
    *,
    key: str = "srgmm",
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Give programs your own names. Their labels stay, and so do all results.

    Plots, getters, files and projections show the names, and wherever a cluster is asked for, its name will
    do.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    names
        The new name for each label, or for each present name. `None` takes a name away, so that
        :func:`srgmm.tl.annotate` can give one again.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.
    copy
        Whether to change and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. It writes the columns `name` and `named_by` of
    ``uns["srgmm"]["clusters"]``.

    Examples
    --------
    >>> sg.tl.rename(adata, {"0": "Tumour core"})
    >>> sg.get.genes(adata, "Tumour core", n_top=2)["cluster"].tolist()
    ['0', '0']
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    if not hasattr(names, "items"):
        raise TypeError(f"`names` takes a dict, as in {{'0': 'T cell'}}, not {type(names).__name__}.")
    annotation, given = read_annotation(table, slots), dict(names.items())
    labels = slots.clusters(table, list(given)) if given else []
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"`names` has two names for the clusters {examples(twice)}. Give each one.")
    for label, name in zip(labels, given.values(), strict=True):
        if name is None or name == label:
            annotation.loc[label, ["name", "named_by"]] = label, ""
        else:
            check_names([name], list(annotation.index))
            annotation.loc[label, ["name", "named_by"]] = name.strip(), BY_USER
    if (is_shared := annotation["name"].duplicated(keep=False)).any():
        raise ValueError(
            f"The clusters {examples(annotation.index[is_shared])} would share the names "
            f"{examples(annotation['name'][is_shared].unique())}. Give each a name of its own."
        )
    if slots.key in table.var:
        slots.labels(table)  # refuses, before anything is written, categories that cannot be traced
    table = writable(table, copy=copy)
    write_annotation(table, slots, annotation)
    return table if copy else None


def check_names(names: Collection[Any], labels: list[str]) -> None:
    """Refuse names that are not a line of text, or that could be taken for a label."""
    if others := [name for name in names if not isinstance(name, str)]:
        raise TypeError(f"A name must be text, and {others[0]!r} is not. Put it in quotes.")
    if broken := [
        x for x in names if not x.strip() or {"Cc", "Cs", "Zl", "Zp"} & set(map(unicodedata.category, x))
    ]:
        raise ValueError(f"A name must be one line of text without tabs, and {examples(broken)} is not.")
    if clashing := [name for name in names if name.strip() in labels]:
        raise ValueError(
            f"A name that is also a cluster's label cannot be told from it. Replace {examples(clashing)}."
        )

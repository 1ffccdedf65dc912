"""The names and kinds of a fit's clusters, which are kept apart from their labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .clusters import read_families

if TYPE_CHECKING:
    from collections.abc import Mapping

    from anndata import AnnData

    from .labels import Chosen
    from .slots import Slots

BY_USER = "user"
# The columns of the table of clusters, with what a cluster has until it is annotated. Its name is its label.
ANNOTATION = {"kind": "unknown", "evidence": "", "named_by": ""}
OF_CELL_TYPES = ("cell_types", "explained_by_types", "leftover_of")


def has_names(adata: AnnData, slots: Slots) -> bool:
    """Tell whether any cluster has been named."""
    return any(label != name for label, name in slots.names(adata).items())


def read_annotation(adata: AnnData, slots: Slots) -> pd.DataFrame:
    """Return each cluster's `name` and the columns of `ANNOTATION`. A category renamed by hand is a name."""
    stored, names = slots.summary(adata)["clusters"].rename(index=str), pd.Series(slots.names(adata))
    columns = {"name": stored.index, **ANNOTATION} | dict(stored.filter(["name", *ANNOTATION]).items())
    found = pd.DataFrame(columns, index=stored.index).astype(object)
    found.loc[found["name"] != names, "named_by"] = BY_USER
    return found.assign(name=names.astype(object))


def write_annotation(
    adata: AnnData, slots: Slots, annotation: pd.DataFrame, drop: tuple[str, ...] = ()
) -> None:
    """Put columns into the table of clusters, and the labels back in place of categories renamed by hand."""
    summary = slots.summary(adata)
    if slots.key in adata.var and list(adata.var[slots.key].dropna()) != list(
        (labels := slots.labels(adata)).dropna()
    ):
        adata.var[slots.key] = labels
    clusters = summary["clusters"].drop(columns=list(drop), errors="ignore")
    # The summary is replaced and not changed, since a copy of an AnnData can share it.
    columns = {name: pd.Series(own.to_numpy(), clusters.index, own.dtype) for name, own in annotation.items()}
    adata.uns[slots.key] = {**summary, "clusters": clusters.assign(**columns)}


def make_unique(names: Mapping[str, str], details: Mapping[str, str], taken: set[str]) -> dict[str, str]:
    """Add a detail to the names that repeat or are `taken`, and the label if that is not enough."""
    found = dict(names)
    for additions in (details, {label: label for label in names}):
        every = list(found.values())
        for label, name in found.items():
            if every.count(name) > 1 or name in taken:
                found[label] = f"{name} ({additions[label]})"
    return found


def with_names(rows: pd.DataFrame, adata: AnnData, slots: Slots) -> pd.DataFrame:
    """Put `name` after a table's `cluster`, and `other_name` after its `other`, once clusters have names."""
    if not has_names(adata, slots):
        return rows
    rows, names = rows.copy(), slots.names(adata)
    for column, added in (("cluster", "name"), ("other", "other_name")):
        if column in rows:
            values = [names.get(label, label) for label in rows[column]]
            rows.insert(rows.columns.get_loc(column) + 1, added, pd.array(values, dtype=object))
    return rows


def technical_labels(adata: AnnData, slots: Slots) -> set[str]:
    """Return the labels of the programs that are marked as technical."""
    if not slots.has_fit(adata) or "kind" not in (clusters := slots.summary(adata)["clusters"]):
        return set()
    return set(map(str, clusters.index[clusters["kind"] == "technical"]))


def shown_clusters(adata: AnnData, slots: Slots, chosen: Chosen = None) -> list[str]:
    """Return the `chosen` labels as they were asked for, or else all in the order of `by_family`."""
    labels = slots.clusters(adata, chosen)
    return by_family(labels, adata, slots) if chosen is None else labels


def by_family(labels: list[str], adata: AnnData, slots: Slots) -> list[str]:
    """Order the families by their labels and their members by theirs, with the technical programs last."""
    if not slots.has_fit(adata):
        return labels
    families = read_families(adata, slots)
    places = {label: place for place, label in enumerate(families)}
    ranks = {label: (places[family], places[label]) for label, family in families.items()}
    ordered = sorted(labels, key=lambda label: ranks.get(label, (len(ranks), 0)))
    return technical_last(ordered, adata, slots)


def technical_last(labels: list[str], adata: AnnData, slots: Slots) -> list[str]:
    """Move the technical programs to the end."""
    return sorted(labels, key=technical_labels(adata, slots).__contains__)

"""Tables of tests, which hold only for the labels that they were made for."""

from __future__ import annotations

import hashlib
import json
from typing import TYPE_CHECKING, Any

from ..columns import gene_labels
from .labels import choose
from .names import with_names

if TYPE_CHECKING:
    from collections.abc import Mapping

    import pandas as pd
    from anndata import AnnData

    from .labels import Chosen
    from .slots import Slots


def write_tests(adata: AnnData, slots: Slots, name: str, tests: pd.DataFrame, params: dict[str, Any]) -> None:
    """Store a table of tests, with its options and a digest of the labels that it is about."""
    adata.uns[name] = tests
    params = {option: value for option, value in params.items() if value is not None}
    adata.uns[slots.params_of(name)] = params | {"labels_digest": _digest(gene_labels(adata, slots.key), {})}


def read_tests(adata: AnnData, slots: Slots, name: str, function: str, cluster: Chosen) -> pd.DataFrame:
    """Return the rows of some clusters, unless the table is missing or outdated. `function` writes it."""
    what, run = name.removeprefix(f"{slots.key}_"), f"`srgmm.tl.{function}(adata, key={slots.key!r})`"
    if name not in adata.uns or slots.params_of(name) not in adata.uns:
        raise KeyError(f"There is no {what} for {slots.key!r}. Run {run} first.")
    if not is_current(adata, slots, adata.uns[slots.params_of(name)]):
        raise ValueError(
            f"Genes were removed, renamed or relabelled since the {what} of {slots.key!r}. Rerun {run}."
        )
    return rows_of(adata.uns[name], adata, slots, cluster)


def rows_of(tests: pd.DataFrame, adata: AnnData, slots: Slots, cluster: Chosen) -> pd.DataFrame:
    """Return the rows of some clusters, with their names."""
    names = slots.names(adata)
    labels = {name: label for label, name in names.items()}  # a table can be of categories renamed by hand
    owners = {
        entry: labels.get(entry, entry)
        for entry in (*gene_labels(adata, slots.key).cat.categories, *tests["cluster"].unique())
    }
    chosen = choose({label: label for label in owners.values()} | names, cluster, slots.key)
    rows = tests[tests["cluster"].isin([entry for entry, label in owners.items() if label in chosen])]
    return with_names(rows.reset_index(drop=True), adata, slots)


def is_current(adata: AnnData, slots: Slots, params: Mapping[str, Any]) -> bool:
    """Tell whether the table with these `params` is about today's labels, however they were renamed since."""
    column, labels = (
        gene_labels(adata, slots.key),
        {name: label for label, name in slots.names(adata).items()},
    )
    return params["labels_digest"] in (_digest(column, renamed) for renamed in ({}, labels))


def _digest(column: pd.Series, renamed: Mapping[str, str]) -> str:
    """Digest which gene has which label. Gene order and unlabelled genes do not count."""
    pairs = sorted((gene, renamed.get(label, label)) for gene, label in column.dropna().items())
    return hashlib.sha256(json.dumps(pairs).encode()).hexdigest()[:16]

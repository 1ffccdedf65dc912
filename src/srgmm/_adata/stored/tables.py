"""Tables of tests, which hold only for the labels and the spots that they were made for."""

from __future__ import annotations

import hashlib
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from srgmm._logging import examples

from ..columns import gene_labels
from .labels import choose
from .lengths import SAME_UNIT
from .names import with_names
from .record import as_numbers, digest, spot_identities

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    import pandas as pd
    from anndata import AnnData

    from .labels import Chosen
    from .slots import Slots


def write_tests(adata: AnnData, slots: Slots, name: str, tests: pd.DataFrame, params: dict[str, Any]) -> None:
    """Store a table of tests, with its options and a digest of the labels that it is about."""
    adata.uns[name] = tests
    params = {option: value for option, value in params.items() if value is not None}
    adata.uns[slots.params_of(name)] = params | {"labels_digest": _digest(gene_labels(adata, slots.key), {})}


def basis_of(adata: AnnData, slots: Slots, columns: Sequence[str | None] = ()) -> dict[str, Any]:
    """Describe the spots that a test is made on, and the `columns` of ``obs`` that it reads."""
    identities = spot_identities(adata, slots)
    is_fitted = np.isfinite(identities)
    names = [name for name in dict.fromkeys(columns) if name in adata.obs]
    values = (np.nan_to_num(as_numbers(adata.obs[name]), nan=-1) for name in names)
    digests = [digest((identities + own)[is_fitted]) for own in values]
    return {
        "spots_digest": digest(identities[is_fitted]),
        "columns": names or None,
        "column_digests": digests or None,
        "stretch": _stretch(adata, slots),
    }


def stretch_since(adata: AnnData, slots: Slots, name: str) -> float:
    """Return the factor by which the coordinates have been converted since a table was made."""
    return _stretch(adata, slots) / float(adata.uns[slots.params_of(name)].get("stretch", 1))


def _stretch(adata: AnnData, slots: Slots) -> float:
    """Return the factor by which the coordinates have been converted since the fit."""
    return float(slots.summary(adata).get("input", {}).get("stretch", 1))


def read_tests(adata: AnnData, slots: Slots, name: str, function: str, cluster: Chosen) -> pd.DataFrame:
    """Return the rows of some clusters, unless the table is missing or outdated. `function` writes it."""
    what, run = name.removeprefix(f"{slots.key}_"), f"`srgmm.tl.{function}(adata, key={slots.key!r})`"
    if name not in adata.uns or slots.params_of(name) not in adata.uns:
        raise KeyError(f"There is no {what} for {slots.key!r}. Run {run} first.")
    if not is_current(adata, slots, adata.uns[slots.params_of(name)]):
        raise ValueError(
            f"Genes were removed, renamed or relabelled since the {what} of {slots.key!r}. Rerun {run}."
        )
    if name != slots.enrichment and (change := _change_of_basis(adata, slots, name)):
        raise ValueError(f"{change} since the {what} of {slots.key!r}. Rerun {run}.")
    return rows_of(adata.uns[name], adata, slots, cluster)


def _change_of_basis(adata: AnnData, slots: Slots, name: str) -> str | None:
    """Say what has become of the spots that a table is about."""
    params = adata.uns[slots.params_of(name)]
    now = basis_of(adata, slots, list(params.get("columns", [])))
    if "spots_digest" not in params:
        return _lost_groups(adata, slots, name)
    if now["spots_digest"] != params["spots_digest"]:
        return "Samples or spots were removed or added"
    then = dict(zip(params.get("columns", []), params.get("column_digests", []), strict=True))
    for column, found in zip(now["columns"] or [], now["column_digests"] or [], strict=True):
        if found != then[column]:
            return f"The values of obs[{column!r}] have changed"
    if (
        name in (slots.colocalization, slots.by_distance)
        and abs(stretch_since(adata, slots, name) - 1) > SAME_UNIT
    ):
        return "The coordinates were converted to another unit"
    return None


def _lost_groups(adata: AnnData, slots: Slots, name: str) -> str | None:
    """Look for the samples or groups of a table of formats 2 and 3, which knows no more of its spots."""
    params = adata.uns[slots.params_of(name)]
    if name == slots.comparison:
        column, tested = params.get("sample_key"), adata.uns.get(slots.comparison_samples, {}).get("sample")
    else:
        column, tested = params.get("groupby"), adata.uns[name].get("group")
    if column not in adata.obs or tested is None:
        return None
    lost = sorted(set(tested) - set(map(str, adata.obs[column].unique())))
    return f"The samples {examples(lost)} were removed or renamed" if lost else None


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

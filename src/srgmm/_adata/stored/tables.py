"""Tables of tests, which hold only for the labels that they were made for."""

from __future__ import annotations

import hashlib
import json
from typing import TYPE_CHECKING, Any

from ..columns import gene_labels
from .slots import choose

if TYPE_CHECKING:
    from collections.abc import Iterable

    import pandas as pd
    from anndata import AnnData

    from .slots import Slots


def write_tests(adata: AnnData, slots: Slots, name: str, tests: pd.DataFrame, params: dict[str, Any]) -> None:
    """Store a table of tests, with its options and a digest of the labels that it is about."""
    adata.uns[name] = tests
    params = {option: value for option, value in params.items() if value is not None}
    adata.uns[slots.params_of(name)] = params | {"labels_digest": _digest(gene_labels(adata, slots.key))}


def read_tests(
    adata: AnnData, slots: Slots, name: str, function: str, cluster: str | int | Iterable[str | int] | None
) -> pd.DataFrame:
    """Return the rows of some clusters, unless the table is missing or outdated. `function` writes it."""
    what, run = name.removeprefix(f"{slots.key}_"), f"`srgmm.tl.{function}(adata, key={slots.key!r})`"
    if name not in adata.uns or slots.params_of(name) not in adata.uns:
        raise KeyError(f"There is no {what} for {slots.key!r}. Run {run} first.")
    labels = gene_labels(adata, slots.key)
    if _digest(labels) != adata.uns[slots.params_of(name)]["labels_digest"]:
        raise ValueError(
            f"Genes were removed, renamed or relabelled since the {what} of {slots.key!r}. Rerun {run}."
        )
    tests = adata.uns[name]
    known = list(dict.fromkeys([*labels.cat.categories, *tests["cluster"]]))
    return tests[tests["cluster"].isin(choose(known, cluster, slots.key))].reset_index(drop=True)


def _digest(labels: pd.Series) -> str:
    """Digest which gene has which label. Gene order and unlabelled genes do not count."""
    pairs = sorted(labels.dropna().items())
    return hashlib.sha256(json.dumps(pairs).encode()).hexdigest()[:16]

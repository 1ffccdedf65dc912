"""The enrichment of several collections of gene sets, of which the latest has the usual slots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from srgmm._logging import examples

from .tables import is_current, read_tests, rows_of, write_tests

if TYPE_CHECKING:
    from anndata import AnnData

    from .labels import Chosen
    from .slots import Slots


class Enrichment(NamedTuple):
    """The tests of one collection."""

    tests: pd.DataFrame
    params: dict[str, Any]


def read_collections(adata: AnnData, slots: Slots) -> dict[str, Enrichment]:
    """Return by its name each collection that was tested for today's labels, the latest first."""
    earlier = adata.uns.get(slots.enrichment_earlier, {})
    entries = [
        Enrichment(earlier[place]["tests"], earlier[place]["params"]) for place in sorted(earlier, key=int)
    ]
    if slots.enrichment in adata.uns and (params := adata.uns.get(slots.params_of(slots.enrichment))):
        entries.insert(0, Enrichment(adata.uns[slots.enrichment], params))
    return {str(own.params["collection"]): own for own in entries if is_current(adata, slots, own.params)}


def write_collection(adata: AnnData, slots: Slots, new: Enrichment) -> None:
    """Make a collection the latest. It replaces one of the same name."""
    kept = [own for name, own in read_collections(adata, slots).items() if name != new.params["collection"]]
    adata.uns.pop(slots.enrichment_earlier, None)
    if kept:
        adata.uns[slots.enrichment_earlier] = {str(place): own._asdict() for place, own in enumerate(kept)}
    write_tests(adata, slots, slots.enrichment, new.tests, new.params)


def free_name(adata: AnnData, slots: Slots, name: str, version: str) -> str:
    """Add a number to a name that other sets already have."""
    versions = {known: own.params["version"] for known, own in read_collections(adata, slots).items()}
    candidates = (name if n == 1 else f"{name} {n}" for n in range(1, len(versions) + 2))
    return next(candidate for candidate in candidates if versions.get(candidate, version) == version)


def read_enrichment(adata: AnnData, slots: Slots, collection: str | None, cluster: Chosen) -> pd.DataFrame:
    """Return some clusters' tests of a collection, by default the latest."""
    latest = read_tests(adata, slots, slots.enrichment, "hallmark_enrichment", cluster)
    if collection is None:
        return latest
    if collection not in (known := read_collections(adata, slots)):
        raise KeyError(f"{collection!r} was not tested. Set `collection` to one of {examples(known, 20)}.")
    return rows_of(known[collection].tests, adata, slots, cluster)


def top_sets(adata: AnnData, slots: Slots, collection: str | None = None, n_top: int = 1) -> pd.DataFrame:
    """Return each cluster's most significant sets under its label: none, if no sets were tested."""
    if slots.enrichment not in adata.uns:
        return pd.DataFrame(columns=["cluster", "term", "pval_adj"])
    tests = read_enrichment(adata, slots, collection, None)
    hits = tests[tests["pval_adj"] <= 0.05].groupby("cluster").head(n_top)
    labels = {name: label for label, name in slots.names(adata).items()}
    return hits.assign(cluster=[labels.get(entry, entry) for entry in hits["cluster"]])

"""What to call clusters and lengths in front of a reader."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from srgmm._text import clipped, two_digits

from ..columns import shown_names
from .clusters import is_background, labels_and_weights, members_in_var

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Ints

    from .slots import Slots

_LONGEST_NAME = 80  # letters, in a plot


def ranked_genes(adata: AnnData, slots: Slots) -> dict[str, Ints]:
    """Return the positions in ``var`` of each cluster's genes: by loading, else by confidence."""
    if slots.sets in adata.varm:
        members, loadings = members_in_var(adata, slots), np.asarray(adata.varm[slots.loadings])
        members = members._replace(weights=loadings[members.genes, members.labels])
        return {
            name: members.genes[members.leading(k, adata.n_vars)]
            for k, name in enumerate(slots.clusters(adata))
        }
    labels, weights = labels_and_weights(adata, slots)
    ties = (
        -adata.var[column].to_numpy() for column in (slots.margin, slots.confidence) if column in adata.var
    )
    ranking = np.lexsort((*ties, -weights))
    return {name: ranking[labels[ranking] == k] for k, name in enumerate(slots.clusters(adata))}


def leading_names(
    adata: AnnData, slots: Slots, gene_symbols: str | None, n_top: int = 3, width: int = 30
) -> pd.Series:
    """List each cluster's leading genes, as many as fit in `width` letters."""
    if slots.key not in adata.var:
        return pd.Series("", slots.clusters(adata), dtype=object)
    names, found = shown_names(adata, gene_symbols), {}
    for label, genes in ranked_genes(adata, slots).items():
        top = [str(name) for name in names[genes[:n_top]]]
        while len(top) > 1 and len(", ".join(top)) > width:
            top.pop()
        found[label] = clipped(", ".join(top), width)
    return pd.Series(found, dtype=object)


def short_names(
    adata: AnnData, slots: Slots, gene_symbols: str | None, n_top: int = 3, width: int = 30
) -> pd.Series:
    """Call each cluster by its name or, until it has one, by its leading genes."""
    found = leading_names(adata, slots, gene_symbols, n_top, width).mask(
        is_background(adata, slots), "background"
    )
    for label, name in slots.names(adata).items():
        if name != label:
            found[label] = clipped(name, _LONGEST_NAME)
    return found


def cluster_word(adata: AnnData, slots: Slots) -> str:
    """Say what the fit's groups of genes are called."""
    return "program" if slots.summary(adata)["params"].get("cluster_by") == "pattern" else "cluster"


class Unit(NamedTuple):
    """What a fit's lengths are shown in."""

    factor: float
    name: str

    @classmethod
    def of(cls, adata: AnnData, slots: Slots) -> Unit:
        """Take µm if the fit knew its scale."""
        microns = slots.summary(adata)["params"].get("microns_per_unit")
        return cls(1, "units") if microns is None else cls(float(microns), "µm")

    def number(self, length: float) -> str:
        """Spell a length with two digits."""
        return two_digits(length * self.factor)

    def describe_range(self, facts: Any, *, interval: bool) -> str:
        """Give the range in a row of the table of clusters, or say why there is none."""
        length, low, high = (facts.get(name, np.nan) for name in ("range", "range_low", "range_high"))
        if np.isfinite(length):
            bounds = f" ({self.number(low)} to {self.number(high)})" if interval and np.isfinite(high) else ""
            return f"Range {self.number(length)} {self.name}{bounds}"
        if np.isfinite(low):
            return f"Range over {self.number(low)} {self.name}"
        return f"No range: {facts['range_note']}" if "range_note" in facts else ""

"""What to call genes, clusters and lengths in front of a reader."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from srgmm._genesets._identifiers import ensembl_symbols, fold, is_bundled
from srgmm._text import clipped, plain_name, two_digits

from ..columns import gene_names
from .clusters import is_background, labels_and_weights, members_in_var

if TYPE_CHECKING:
    from anndata import AnnData
    from numpy.typing import NDArray

    from srgmm._engine.compute.arrays import Ints

    from .slots import Slots

_IDENTIFIER = re.compile(r"(?:ENS[A-Z]*G|FBgn|WBGene|AT[1-5CM]G|(?:MGI|HGNC):)\d+|\d+$")
_SYMBOL_COLUMN = re.compile(r"symbol|(?:gene|feature)names?$")
_LEAST_KNOWN = 0.25  # of a column's values are symbols; many genes have none
_N_PROBES = 500
_LONGEST_NAME = 80  # letters, in a plot


def shown_names(adata: AnnData, gene_symbols: str | None) -> NDArray[np.object_]:
    """Return the column `gene_symbols`, or else ``var_names`` with symbols for its mere identifiers.

    Those are from a column of ``var`` or, failing that, from the bundled table.
    """
    if gene_symbols is not None:
        return gene_names(adata, gene_symbols)
    is_identifier = np.array(
        [_IDENTIFIER.match(str(name)) is not None for name in adata.var_names], dtype=bool
    )
    column = _symbol_column(adata.var[is_identifier]) if is_identifier.any() else None
    names = np.where(is_identifier, gene_names(adata, column), gene_names(adata, None))
    if column is None:
        names[is_identifier] = [
            ensembl_symbols().get(fold(name), name) for name in map(str, names[is_identifier])
        ]
    return names


def _symbol_column(var: pd.DataFrame) -> str | None:
    """Take the column with the most human or mouse symbols. For other organisms, go by its name."""
    probes, shares = var.iloc[:: 1 + len(var) // _N_PROBES], {}
    for name, values in probes.items():
        if values.dtype.kind not in "biuf":
            words = {str(word) for word in values.dropna() if not _IDENTIFIER.match(str(word))}
            is_named = _SYMBOL_COLUMN.search(plain_name(name)) is not None
            shares[name] = (sum(map(is_bundled, words)) + is_named * _LEAST_KNOWN * 2 * len(words)) / len(
                probes
            )
    return max(
        (name for name in shares if shares[name] >= _LEAST_KNOWN), key=shares.__getitem__, default=None
    )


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

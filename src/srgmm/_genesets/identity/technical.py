"""Programs that the assay made: of a technical class of genes, or of off-target counts."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from srgmm._genesets._identifiers import fold
from srgmm._genesets._technical import copied_from, is_uncharacterized, technical_class

from .genes import N_LEADING, Finding, RankedGenes

if TYPE_CHECKING:
    from collections.abc import Sequence

    from srgmm._genesets._markers import Identity

_MOST = 0.5  # of the weight
# A background has so many markers, which are so many of its genes, and no more than this is of one lineage.
_FEWEST_STRAYS, _MOSTLY_STRAYS, _ONE_LINEAGE = 12, 0.65, 0.6


def by_symbols(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Find a program that is mostly genes of the technical classes, and copies of genes."""
    symbols = [fold(key) for key in genes.keys[:N_LEADING]]
    is_named = np.array([not is_uncharacterized(symbol) for symbol in symbols])
    parents = [copied_from(symbol) for symbol in symbols]
    classes = np.array([technical_class(symbol) for symbol in symbols])
    groups = {name: classes == name for name in dict.fromkeys(classes) if name}
    if families := Counter(filter(None, parents)):
        is_copy = [
            bool(parent) or symbol in families for symbol, parent in zip(symbols, parents, strict=True)
        ]
        groups[f"{families.most_common(1)[0][0]} paralogues"] = np.array(is_copy) & ~classes.astype(bool)
    groups |= {own.name: genes.marks(own) > 0 for own in identities if own.kind == "technical"}
    is_technical = np.any([np.zeros(len(symbols)), *groups.values()], axis=0)
    if (
        not is_technical.any()
        or genes.weights @ is_technical < _MOST * (genes.weights @ is_named)
        or np.sum(is_technical | ~is_named) < 3
    ):
        return None
    return genes.finding(
        max(groups, key=lambda name: genes.weights @ groups[name]),
        "technical",
        "The leading genes",
        is_technical,
    )


def as_background(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Find that most genes are markers, but of many lineages, as a panel's off-target counts make them."""
    lineages: dict[str, list[Identity]] = {}
    for own in identities:
        if own.kind == "cell type":
            lineages.setdefault(own.lineage[-1], []).append(own)
    are_markers = np.array([genes.marks(*own) > 0 for own in lineages.values()], ndmin=2)
    is_marker = np.asarray(are_markers.any(axis=0))
    if is_marker.sum() < max(_FEWEST_STRAYS, _MOSTLY_STRAYS * len(is_marker)):
        return None
    if are_markers.sum(axis=1).max() > _ONE_LINEAGE * is_marker.sum():
        return None
    return genes.finding("Off-target background", "technical", "Markers of unrelated cells:", is_marker)

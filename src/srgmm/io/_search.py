"""What the report's search can find."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from srgmm._adata.columns import shown_names
from srgmm._adata.stored.collections import read_collections, top_sets
from srgmm._genesets._identifiers import fold, nomenclature
from srgmm._genesets._naming import read_naming
from srgmm.pl._terms import readable

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.stored.slots import Slots

_N_SETS = 50  # of each collection, for each program


def search_index(adata: AnnData, slots: Slots, gene_symbols: str | None) -> dict[str, list[Any]]:
    """List the names, the genes and the enriched sets, each as its spellings, a label and a number."""
    shown = list(map(str, shown_names(adata, gene_symbols)))
    labels = slots.labels(adata).astype(object).fillna("")
    confidence = adata.var[slots.confidence].fillna(0).round(2)
    rows = zip(shown, map(str, adata.var_names), _other_symbols(shown), labels, confidence, strict=True)
    return {
        "names": [([name], label, 0) for label, name in slots.names(adata).items() if name != label],
        "genes": [(list(dict.fromkeys([name, own, *others])), *found) for name, own, others, *found in rows],
        "sets": [
            ([readable(hit.term), hit.term], hit.cluster, hit.pval_adj)
            for collection in read_collections(adata, slots)
            for hit in top_sets(adata, slots, collection, _N_SETS).itertuples()
        ],
    }


def _other_symbols(names: list[str]) -> list[list[str]]:
    """Return each gene's approved and former symbols, but for the one that it has."""
    naming = read_naming(names)
    former: dict[str, list[str]] = {}
    for symbol, key in nomenclature(naming.organism).former.items() if naming.organism else []:
        former.setdefault(key, []).append(symbol)
    keys = map(naming.key, names)
    return [
        [x for x in (key, *former.get(key, [])) if fold(x) != fold(name)]
        for name, key in zip(names, keys, strict=True)
    ]

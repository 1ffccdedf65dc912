"""What the overview and the report say under a program's map."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, NamedTuple

from srgmm._adata.stored.collections import top_sets
from srgmm._adata.stored.display import leading_names, short_names
from srgmm._text import clipped

from ._terms import readable

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from srgmm._adata.stored.slots import Slots

_UNSTABLE, SIGNIFICANT = 0.5, 0.05
_WIDTH = 32  # letters


class Caption(NamedTuple):
    """A cluster in a few words. What does not apply is empty."""

    title: str  # its name, or else its leading genes
    genes: str  # those, if the title is a name
    facts: str  # its size, and any doubts
    enriched: str  # its top gene set

    def lines(self, scale: str) -> list[str]:
        """Return what goes under a tile whose colours run over `scale`."""
        wrap = textwrap.TextWrapper(_WIDTH, break_on_hyphens=False, max_lines=4, placeholder="…").wrap
        return [line for text in (scale, self.genes, self.facts, self.enriched) for line in wrap(text)]


def describe_programs(
    adata: AnnData, slots: Slots, gene_symbols: str | None, n_top: int = 3
) -> dict[str, Caption]:
    """Return the caption of each cluster."""
    titles, leading = (
        call(adata, slots, gene_symbols, n_top, max(25, 8 * n_top)) for call in (short_names, leading_names)
    )
    hits, captions = top_sets(adata, slots), {}
    enriched = {
        hit.cluster: f"Enriched: {clipped(readable(hit.term), 64)} ({_pvalue(hit.pval_adj)})"
        for hit in hits.itertuples()
    }
    for label, row in slots.summary(adata)["clusters"].rename(index=str).iterrows():
        notes = ["no shared pattern"] if row.get("background") else doubts_about(row)
        size = f"{int(row['n_genes']):,} gene{'' if row['n_genes'] == 1 else 's'}"
        genes = "" if row.get("background") or titles[label].startswith(leading[label]) else leading[label]
        captions[label] = Caption(titles[label], genes, ", ".join([size, *notes]), enriched.get(label, ""))
    return captions


def doubts_about(row: pd.Series) -> list[str]:
    """Return the reasons to be careful with a program, from its row in the table of clusters."""
    doubts = {
        "technical": row.get("kind") == "technical",
        f"left over from {row.get('leftover_of')}": bool(row.get("leftover_of")),
        "unstable": row.get("stability", 1) < _UNSTABLE,
        "not spatial": row.get("spatial_pval_adj", 0) > SIGNIFICANT,
        "genes do not go together": row.get("scored", True) and not row.get("coherent", True),
        "too few found": not row.get("scored", True),
    }
    return [doubt for doubt, applies in doubts.items() if applies]


def _pvalue(value: float) -> str:
    text = (
        "< 1e-99"
        if value < 1e-99
        else f"= {value:.0e}".replace("e-0", "e-")
        if value < 1e-3
        else f"= {value:.2g}"
    )
    return f"adj. p {text}".replace(" ", "\N{NO-BREAK SPACE}")

"""The clusters as gene sets."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from srgmm._adata.columns import gene_names
from srgmm._adata.container import get_table
from srgmm._adata.stored.clusters import is_background
from srgmm._adata.stored.display import ranked_genes
from srgmm._adata.stored.slots import Slots
from srgmm._logging import examples
from srgmm._options import check_integer

from ._files import check_target, write_text

if TYPE_CHECKING:
    from os import PathLike

    from srgmm._adata.container import Data


def write_gmt(
    adata: Data,
    path: str | PathLike[str],
    *,
    key: str = "srgmm",
    min_confidence: float = 0.0,
    n_top: int | None = None,
    gene_symbols: str | None = None,
    table_key: str | None = None,
) -> None:
    """Write the programs as a GMT file, for GSEA, Enrichr and the like.

    Each line is a set called ``srgmm_0``, ``srgmm_1``, …, with its leading genes first. A program's name is
    added, as in ``srgmm_0_T_cell``, and is in the description as it is spelt. The background is left out.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    path
        The file to write. One that exists is replaced.
    key
        The `key_added` of the fit.
    min_confidence
        Leave out genes with a lower confidence.
    n_top
        The most genes in a set.
    gene_symbols
        A column of `var` to use in place of `var_names`.
    table_key
        The table of a SpatialData that has several.

    Examples
    --------
    >>> sg.io.write_gmt(adata, "programs.gmt", min_confidence=0.9)
    """
    table, slots, target = get_table(adata, table_key, key), Slots(key), check_target(path)
    n_top = None if n_top is None else check_integer("n_top", n_top)
    names, lines = gene_names(table, gene_symbols), []
    for (label, genes), background in zip(
        ranked_genes(table, slots).items(), is_background(table, slots), strict=True
    ):
        sure = genes[table.var[slots.confidence].to_numpy()[genes] >= min_confidence]
        if not background and len(sure):
            members = list(dict.fromkeys(map(str, names[sure])))[:n_top]
            lines.append([*_heading(key, label, slots.names(table)[label]), *members])
    if not lines:
        raise ValueError(
            f"{key!r} has no program with a gene of confidence {min_confidence:g} or more to write."
        )
    if broken := [field for line in lines for field in line if re.search(r"[\t\r\n]", field)]:
        raise ValueError(
            f"A GMT file cannot hold tabs or line breaks, as in {examples(broken)}. Rename those."
        )
    write_text(target, "".join("\t".join(line) + "\n" for line in lines))


def _heading(key: str, label: str, name: str) -> tuple[str, str]:
    """Return a set's name, which other tools want as one word, and its description."""
    if name == label:
        return f"{key}_{label}", f"srgmm cluster {label}"
    return "_".join([key, label, *re.findall(r"[\w-]+", name)]), f"srgmm cluster {label}: {name}"

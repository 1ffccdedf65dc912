"""Read labels and names from the columns of ``var`` and ``obs``."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._genesets._identifiers import ensembl_symbols, fold, is_bundled
from srgmm._logging import examples
from srgmm._text import plain_name

if TYPE_CHECKING:
    from anndata import AnnData
    from numpy.typing import NDArray

_IDENTIFIER = re.compile(r"(?:ENS[A-Z]*G|FBgn|WBGene|AT[1-5CM]G|(?:MGI|HGNC):)\d+|\d+$")
_SYMBOL_COLUMN = re.compile(r"symbol|(?:gene|feature)names?$")
_LEAST_KNOWN = 0.25  # of a column's values are symbols; many genes have none
_N_PROBES = 500


def var_column(adata: AnnData, column: str, option: str) -> pd.Series:
    """Return the column of ``var`` that the argument `option` names."""
    if column not in adata.var:
        raise KeyError(
            f"`var` has no column {column!r}. Set `{option}` to one that it has: {examples(adata.var, 20)}."
        )
    return adata.var[column]


def obs_column(adata: AnnData, column: Any, option: str) -> pd.Series:
    """Return the column of ``obs`` that the argument `option` names."""
    if not isinstance(column, str) or column not in adata.obs:
        raise KeyError(
            f"`obs` has no column {column!r}. Set `{option}` to one that it has: {examples(adata.obs, 20)}."
        )
    return adata.obs[column]


def obs_groups(adata: AnnData, column: str, option: str) -> pd.Categorical:
    """Return a column of ``obs`` as a categorical of the strings that are in use."""
    values = obs_column(adata, column, option)
    groups = pd.Categorical(values.astype("string") if values.dtype == object else values)
    return groups.remove_unused_categories().rename_categories(str)


def gene_names(adata: AnnData, gene_symbols: str | None, option: str = "gene_symbols") -> NDArray[np.object_]:
    """Return the column `gene_symbols` wherever it has a value, and else ``var_names``."""
    names = adata.var_names.to_numpy(dtype=object)
    if gene_symbols is None:
        return names
    symbols = var_column(adata, gene_symbols, option).astype("string").fillna("").to_numpy(dtype=object)
    return np.where(symbols == "", names, symbols)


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


def gene_labels(adata: AnnData, key: str) -> pd.Series:
    """Return ``var[key]`` as a categorical of the strings that are in use."""
    if key not in adata.var:
        raise KeyError(
            f"`var` has no column {key!r}. Run `srgmm.tl.srgmm` first, or set `key` to a column of gene "
            f"labels. It has: {examples(adata.var, 20)}."
        )
    return adata.var[key].astype("category").cat.remove_unused_categories().cat.rename_categories(str)

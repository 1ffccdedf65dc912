"""Read labels and names from the columns of ``var`` and ``obs``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._logging import examples

if TYPE_CHECKING:
    from anndata import AnnData
    from numpy.typing import NDArray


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


def gene_labels(adata: AnnData, key: str) -> pd.Series:
    """Return ``var[key]`` as a categorical of the strings that are in use."""
    if key not in adata.var:
        raise KeyError(
            f"`var` has no column {key!r}. Run `srgmm.tl.srgmm` first, or set `key` to a column of gene "
            f"labels. It has: {examples(adata.var, 20)}."
        )
    return adata.var[key].astype("category").cat.remove_unused_categories().cat.rename_categories(str)

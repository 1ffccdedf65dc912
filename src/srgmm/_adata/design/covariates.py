"""What is to be removed from the expression first."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from srgmm._logging import examples, warn

from ..columns import obs_column

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats, Ints

_FEW_NUMERIC = 3  # up to so many get a cubic; more are mostly proportions, whose effect is linear
_FEW_VALUES = 30


class Design(NamedTuple):
    """Means are taken within strata, and numeric terms are regressed out."""

    strata: Ints  # (spots,) -1 for a spot that is not read
    terms: Floats  # (spots, terms)
    names: list[str]


def crossed(first: Ints, second: Ints) -> Ints:
    """Divide groups further. A spot that has -1 in either gets -1."""
    known, codes = (first >= 0) & (second >= 0), np.full(len(first), -1)
    codes[known] = np.unique(first[known] * (second.max() + 1) + second[known], return_inverse=True)[1]
    return codes


def read_design(adata: AnnData, sections: Ints, covariates: Any = None) -> Design:
    """Divide the `sections` by the categorical covariates, and expand the numeric ones."""
    names = [] if covariates is None else [covariates] if isinstance(covariates, str) else list(covariates)
    strata, numeric, placed = sections, [], sections >= 0
    for name in names:
        column = obs_column(adata, name, "covariates")
        is_numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
        values = column.to_numpy(dtype=np.float64, na_value=np.nan) if is_numeric else None
        if (missing := placed & (column.isna().to_numpy() if values is None else ~np.isfinite(values))).any():
            raise ValueError(
                f"The covariate {name!r} is missing for {missing.sum():,} spots "
                f"({examples(adata.obs_names[missing], 3)}). Fill it in, or leave those spots out."
            )
        if (column[placed].groupby(sections[placed], observed=True).nunique() == 1).all():
            warn(
                f"The covariate {name!r} has no effect: it is constant in each section, whose means are "
                "removed anyway."
            )
        elif values is None:
            strata = crossed(strata, pd.factorize(column.astype(str), sort=True)[0])
        else:
            numeric.append(np.where(placed, (values - values[placed].mean()) / values[placed].std(), 0))
            if pd.api.types.is_integer_dtype(column) and 2 < column.nunique() <= _FEW_VALUES:
                warn(
                    f"The covariate {name!r} is read as a number. If it names groups, use "
                    "`.astype('category')`."
                )
    powers = (1, 2, 3) if len(numeric) <= _FEW_NUMERIC else (1,)
    terms = np.reshape([values**power for values in numeric for power in powers], (-1, len(sections))).T
    n_means = len(np.unique(strata[placed])) + terms.shape[1]
    if names and n_means > placed.sum() / 2:
        raise ValueError(
            f"The covariates {examples(names)} leave too little to fit: they give {placed.sum():,} spots "
            f"{n_means:,} means of their own. Use fewer or coarser ones, and store numbers as numbers."
        )
    return Design(strata, terms, names)

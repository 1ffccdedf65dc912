"""What is to be removed from the expression first."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from srgmm._logging import examples, warn

from ..columns import obs_column
from ..positions.spacing import nearest_spots

if TYPE_CHECKING:
    from collections.abc import Sequence

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats, Ints

    from ..positions.layout import Layout

_FEW_NUMERIC = 3  # up to so many get a cubic; more are mostly proportions, whose effect is linear
_FEW_VALUES = 30
_EVEN = 0.5  # the lower quartile of the groups' sizes over their mean; a count has tails of rare values


class Sections(NamedTuple):
    """The parts of the data that are each judged and centred by themselves."""

    codes: Ints  # (spots,) places in `names`; -1 for a spot that is not read
    names: list[str]

    @classmethod
    def of(cls, layout: Layout) -> Sections:
        """Take those of `library_key`."""
        return cls(layout.sections, layout.section_names)

    def divided(self, groups: Ints, names: Sequence[str]) -> Sections:
        """Divide them further."""
        codes = crossed(self.codes, groups)
        present, firsts = np.unique(codes, return_index=True)
        pairs = ((self.names[self.codes[spot]], names[groups[spot]]) for spot in firsts[present >= 0])
        is_finer = len(present[present >= 0]) > len(np.unique(self.codes[codes >= 0]))
        return Sections(codes, [f"{own} {other}".strip() if is_finer else own for own, other in pairs])


class Design(NamedTuple):
    """Means are taken within strata, and numeric terms are regressed out."""

    sections: Sections
    strata: Ints  # (spots,) -1 for a spot that is not read
    terms: Floats  # (spots, terms)
    names: list[str]
    genomes: pd.Categorical | None = None  # (genes,) if there are several

    def params(self) -> dict[str, Any]:
        """Record it."""
        genomes = {} if self.genomes is None else {"genomes": list(self.genomes.categories)}
        return {"covariates": self.names or None, **genomes}


def as_list(columns: Any) -> list[str]:
    """Read an option that names no column, one, or several."""
    return [] if columns is None else [columns] if isinstance(columns, str) else list(columns)


def is_number(column: pd.Series) -> bool:
    """Tell a column of quantities from one of groups, by its type."""
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def lacks_value(column: pd.Series) -> Bools:
    """Mark the spots whose value is missing, or is a number that is not finite."""
    if is_number(column):
        return ~np.isfinite(column.to_numpy(dtype=np.float64, na_value=np.nan))
    return column.isna().to_numpy()


def is_constant_within(column: pd.Series, groups: Ints) -> bool:
    """Tell whether a column has one value in each group. The group -1 does not count."""
    return bool((column[groups >= 0].groupby(groups[groups >= 0], observed=True).nunique() <= 1).all())


def crossed(first: Ints, second: Ints) -> Ints:
    """Divide groups further. A spot that has -1 in either gets -1."""
    known, codes = (first >= 0) & (second >= 0), np.full(len(first), -1)
    codes[known] = np.unique(first[known] * (second.max() + 1) + second[known], return_inverse=True)[1]
    return codes


def read_design(adata: AnnData, sections: Sections, covariates: Any = None) -> Design:
    """Divide the `sections` by the categorical covariates, and expand the numeric ones."""
    names, strata, numeric, placed = as_list(covariates), sections.codes, [], sections.codes >= 0
    for name in names:
        column = obs_column(adata, name, "covariates")
        values = column.to_numpy(dtype=np.float64, na_value=np.nan) if is_number(column) else None
        if (missing := placed & lacks_value(column)).any():
            raise ValueError(
                f"The covariate {name!r} is missing for {missing.sum():,} spots "
                f"({examples(adata.obs_names[missing], 3)}). Fill it in, or leave those spots out."
            )
        if is_constant_within(column, sections.codes):
            continue
        if values is None:
            strata = crossed(strata, pd.factorize(column.astype(str), sort=True)[0])
        else:
            numeric.append(np.where(placed, (values - values[placed].mean()) / values[placed].std(), 0))
    powers = (1, 2, 3) if len(numeric) <= _FEW_NUMERIC else (1,)
    terms = np.reshape([values**power for values in numeric for power in powers], (-1, len(strata))).T
    n_means = len(np.unique(strata[placed])) + terms.shape[1]
    if names and n_means > placed.sum() / 2:
        raise ValueError(
            f"The covariates {examples(names)} leave too little to fit: they give {placed.sum():,} spots "
            f"{n_means:,} means of their own. Use fewer or coarser ones, and store numbers as numbers."
        )
    return Design(sections, strata, terms, names)


def warn_about_covariates(adata: AnnData, layout: Layout, design: Design) -> None:
    """Warn of covariates that do nothing to a fit, and of numbers that seem to name groups."""
    placed = layout.sections >= 0
    for name in design.names:
        if is_constant_within(column := adata.obs[name], layout.sections):
            warn(
                f"The covariate {name!r} has no effect on the programs: it is constant in each section, and "
                "they are found within sections. It does affect levels, so `srgmm.tl.compare` adjusts for it."
            )
        elif is_number(column) and _names_groups(column[placed].to_numpy(np.float64), layout, placed):
            warn(
                f"The covariate {name!r} is read as a number. If it names groups, such as fields or batches, "
                f"use `adata.obs[{name!r}] = adata.obs[{name!r}].astype('category')`."
            )


def _names_groups(values: Floats, layout: Layout, placed: Bools) -> bool:
    """Take whole numbers for names if they are few, or about equally common, or shared by adjacent spots."""
    sizes = np.unique(values, return_counts=True)[1]
    if len(sizes) <= 2 or (values != np.round(values)).any():
        return False
    if len(sizes) <= _FEW_VALUES or np.quantile(sizes, 0.25) >= max(_EVEN * sizes.mean(), 4):
        return True
    spots, neighbors, _ = nearest_spots(layout.points[placed], layout.sections[placed])
    by_chance = np.square(sizes / sizes.sum()).sum()
    return bool(np.mean(values[spots] == values[neighbors]) > (1 + by_chance) / 2)

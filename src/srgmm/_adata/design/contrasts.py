"""What a comparison adjusts for, and whether the study can still answer its question."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._engine.counts.residuals import sum_by
from srgmm._engine.study.linear import Contrasts
from srgmm._logging import examples, warn

from ..columns import obs_column
from .covariates import is_constant_within, is_number, lacks_value

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats

    from .samples import Samples

# Only its name can tell a technical column from one that restates the condition.
_TECHNICAL = re.compile(
    r"batch|slide|array|chip|flow_?cell|(?:^|[\W_])(?:run|lane|site|kit)(?:$|[\W_])", re.IGNORECASE
)
_INFLATED = 1.9  # the variance of an effect, over what it would be without the covariate


def read_contrasts(
    adata: AnnData, samples: Samples, reference: str | None, covariates: list[str], *, are_given: bool
) -> tuple[Contrasts, list[str]]:
    """Build the model of the units, and return the covariates in it. Those not given can be dropped."""
    firsts = np.unique(samples.units, return_index=True)[1]
    pairs = (
        pd.get_dummies(samples.table["pair"].iloc[firsts])
        if "pair" in samples.table
        else np.empty((len(firsts), 0))
    )
    place = None if reference is None else samples.groups.index(reference)
    plain = Contrasts(samples.group_codes[firsts], np.asarray(pairs, dtype=np.float64), place)
    unadjusted = _variances(plain)
    if plain.n_free < 1 or np.isnan(unadjusted).all():
        raise ValueError(
            "Too few pairs have samples in the same two groups. Check `pair_key`, or leave it out."
        )
    terms = {name: _terms(adata, samples, name) for name in covariates}
    if fault := _fault(plain, terms, samples):
        if are_given:
            raise ValueError(
                f"{fault} Add samples that break the tie, or leave out `covariates` and report the doubt."
            )
        warn(f"{fault} The comparison is not adjusted, so any hit may be their effect.")
        return plain, []
    adjusted = _with(plain, terms)
    inflation = _variances(adjusted) / unadjusted
    if (is_lost := np.isnan(inflation) & ~np.isnan(unadjusted)).any():
        lost = examples(np.compress(is_lost, np.delete(samples.groups, [] if place is None else place)))
        warn(
            f"The groups {lost} are confounded with {examples(terms)}, and cannot be compared. Their "
            "p-values are NaN."
        )
    elif np.nanmax(inflation) > _INFLATED:
        warn(
            f"The groups are partly confounded with {examples(terms)}. The comparison adjusts for that, but "
            f"rests on few samples: its errors are {np.nanmax(inflation) ** 0.5:.1f} times those of a "
            "balanced study."
        )
    _doubt_batches(adata, samples, adjusted, covariates)
    return adjusted, covariates


def _with(contrasts: Contrasts, terms: dict[str, Floats]) -> Contrasts:
    return contrasts._replace(others=np.hstack([contrasts.others, *terms.values()]))


def _variances(contrasts: Contrasts) -> Floats:
    """Return that of each effect, if all units are alike."""
    variances = np.square(contrasts.shares(np.ones(len(contrasts.groups)))).sum(axis=1)
    return np.delete(variances, [] if contrasts.reference is None else contrasts.reference)


def _fault(plain: Contrasts, terms: dict[str, Floats], samples: Samples) -> str | None:
    """Say why nothing can be tested with these terms, and blame one of them if one is enough."""
    for chosen in (*({name: own} for name, own in terms.items()), terms):
        if np.isnan(_variances(_with(plain, chosen))).all():
            return (
                f"obs[{samples.groupby!r}] is confounded with {examples(chosen)}: no test can tell a "
                "difference between the groups from one between the covariates' values."
            )
    if _with(plain, terms).n_free < 1:
        return f"With the covariates {examples(terms)}, no sample is left to tell how samples vary."
    return None


def _terms(adata: AnnData, samples: Samples, name: str) -> Floats:
    """Return ``(units, terms)``. A unit whose sections differ gets their mean."""
    column, pieces = obs_column(adata, name, "covariates"), samples.pieces.codes
    if (is_missing := lacks_value(column) & (pieces >= 0)).any():
        lacking = samples.table["sample"].iloc[np.unique(samples.of_spots[is_missing])].unique()
        raise ValueError(
            f"The covariate {name!r} is missing for the samples {examples(lacking)}. Fill it in, or leave "
            "them out."
        )
    if not is_constant_within(column, pieces):
        raise ValueError(
            f"The covariate {name!r} varies within sections, but those of a comparison describe samples, as "
            "batch and sex do. Leave it out, or give each sample one value of it, such as its mean."
        )
    _, firsts, sizes = np.unique(pieces[pieces >= 0], return_index=True, return_counts=True)
    spots = np.flatnonzero(pieces >= 0)[firsts]
    values, units = column.iloc[spots], samples.units[samples.of_spots[spots]]
    if is_number(column):
        terms = values.to_numpy(np.float64)[:, None]
        numbers, n_each = np.unique(terms, return_counts=True)
        if len(numbers) > 2 and (np.diff(numbers) == 1).all() and np.median(n_each) > 1:
            warn(
                f"The covariate {name!r} is read as a number. If it names groups, use `.astype('category')`."
            )
        terms = (terms - terms.mean()) / (terms.std() or 1)
    else:
        terms = pd.get_dummies(values.astype(str)).to_numpy(np.float64)
    return sum_by(units, sizes[:, None] * terms) / np.bincount(units, sizes)[:, None]


def _doubt_batches(adata: AnnData, samples: Samples, contrasts: Contrasts, covariates: list[str]) -> None:
    """Name a technical column that goes with the groups, and that was not given."""
    spots = samples.of_spots >= 0
    units = np.where(spots, samples.units[samples.of_spots], -1)
    for name, column in adata.obs.items():
        if name in (*covariates, samples.groupby) or not _TECHNICAL.search(str(name)):
            continue
        if column[spots].isna().any() or not is_constant_within(column, units):
            continue
        batches = column[spots].astype(str).groupby(units[spots]).first()
        terms = {name: pd.get_dummies(batches).to_numpy(np.float64)}
        inflation = _variances(_with(contrasts, terms)) / _variances(contrasts)
        if (
            batches.nunique() < len(batches)
            and not (inflation[~np.isnan(_variances(contrasts))] <= _INFLATED).all()
        ):
            way_out = (
                "No test can tell the two apart."
                if np.isnan(inflation).all()
                else f"Pass `covariates={name!r}`."
            )
            warn(
                f"obs[{name!r}] goes with the groups, so a hit of the comparison may be its effect. {way_out}"
            )

"""The record of a fit's input. It lies along the spots and the genes, so it follows any subset or join.

``obsm[key_input]`` has a row for each spot, ``var[key_total]`` each gene's sum, and ``uns[key]["input"]`` the
rest. Formats 1 to 3 have none of them.
"""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..container import loaded
from ..design.covariates import is_number
from .lengths import COVARIATES, POSITION, SECTION, STAMP, TOTAL

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Floats

    from ..expression.values import Expression
    from ..positions.layout import Layout
    from .slots import Slots


class Record(NamedTuple):
    """What a fit read."""

    spots: Floats  # (spots, columns); `lengths` names the columns
    genes: Floats | None  # (genes,) each one's sum, or NaN if it was zero throughout
    facts: Mapping[str, Any]

    @classmethod
    def of(cls, adata: AnnData, layout: Layout, read: Expression, stamp: int) -> Record:
        """Take it from what the fit has read anyway."""
        covariates = read.design.names
        sections = map(stamp_of, zip(layout.section_names, section_digests(layout, read), strict=True))
        spots = np.zeros((adata.n_obs, COVARIATES + len(covariates)))
        spots[:, STAMP] = stamp
        spots[:, SECTION] = np.array([*sections, np.nan])[layout.sections]
        spots[:, TOTAL] = np.where(layout.sections >= 0, read.facts.totals, np.nan)
        spots[:, POSITION][:, : layout.coordinates.shape[1]] = layout.coordinates
        for place, name in enumerate(covariates, COVARIATES):
            spots[:, place] = as_numbers(adata.obs[name])
        genes = np.where(read.facts.n_seen > 0, read.facts.sums.sum(axis=0), np.nan)
        is_derived = layout.key not in adata.obsm or (layout.is_unexpected and layout.key == "spatial")
        facts = {
            "stamp": stamp,
            "n_obs": adata.n_obs,
            "n_genes": int(np.isfinite(genes).sum()),
            "sum": float(np.nansum(genes)),
            "spots_digest": digest(_identities(spots)[read.spots]),
            "positions_key": "" if is_derived else layout.key,
            "stretch": 1.0,
            "counts_inferred": read.matrix.as_counts and read.matrix.source.form.hides_counts,
        }
        return cls(spots, genes, facts)

    @property
    def totals(self) -> Floats:
        """Each spot's total, or NaN if it was not placed."""
        return self.spots[:, TOTAL]

    @property
    def has_lost_genes(self) -> bool:
        """Whether genes that had values have been dropped."""
        return self.genes is not None and bool(np.isfinite(self.genes).sum() < self.facts["n_genes"])

    def is_of(self, spots: Bools) -> bool:
        """Tell whether these are just the spots that were fitted."""
        return bool(digest(_identities(self.spots)[spots]) == self.facts["spots_digest"])

    def entries(self, adata: AnnData, slots: Slots) -> list[tuple[Any, str, Any]]:
        """Return what is to be stored beside the summary."""
        return [(adata.obsm, slots.input, self.spots), (adata.var, slots.total, self.genes)]


def read_record(adata: AnnData, slots: Slots) -> Record | None:
    """Return the record if there is one, and refuse an object that has spots from outside the fit."""
    summary = slots.summary(adata)
    facts = summary.get("input")
    if facts is not None and slots.input in adata.obsm:
        spots = np.asarray(loaded(adata.obsm[slots.input]))
        genes = adata.var[slots.total].to_numpy(np.float64) if slots.total in adata.var else None
        _refuse_foreign(slots, int(np.sum(spots[:, STAMP] != facts["stamp"])))
        return Record(spots, genes, facts)
    if facts is not None:
        _refuse_foreign(slots, adata.n_obs - facts["n_obs"])
    elif not summary["params"].get("projected"):
        _refuse_foreign(slots, int(has_maps(adata, slots).sum()) - summary.get("n_spots", adata.n_obs))
    return None


def _refuse_foreign(slots: Slots, n_foreign: int) -> None:
    if n_foreign > 0:
        raise ValueError(
            f"{n_foreign:,} spots are not from the fit {slots.key!r}, as when samples are joined after they "
            "were fitted apart, so a label is not one program in all. Fit them jointly with "
            "`srgmm.tl.srgmm(adata, library_key=...)`, or score one fit on all with `srgmm.tl.project`."
        )


def has_maps(adata: AnnData, slots: Slots) -> Bools:
    """Mark the spots that have a value in any cluster's mean."""
    found = np.zeros(adata.n_obs, dtype=bool)
    for column in map(slots.mean, slots.clusters(adata)):
        if column in adata.obs:
            found |= adata.obs[column].notna().to_numpy()
    return found


def spot_identities(adata: AnnData, slots: Slots) -> Floats:
    """Return a number that tells each spot from the others whatever its name, or NaN if it was not fitted."""
    if (record := read_record(adata, slots)) is not None:
        return np.where(has_maps(adata, slots), _identities(record.spots), np.nan)
    means = adata.obs.filter(list(map(slots.mean, slots.clusters(adata))))
    return means.max(axis=1).to_numpy(dtype=np.float64, na_value=np.nan)


def _identities(spots: Floats) -> Floats:
    x, y, z = spots[:, POSITION].T
    return spots[:, TOTAL] + np.pi * x + np.e * y + np.euler_gamma * z


def digest(values: Floats) -> str:
    """Digest numbers, in whatever order they are."""
    return f"{int(pd.util.hash_array(values, categorize=False).sum()):016x}"


def stamp_of(parts: Iterable[Any]) -> int:
    """Digest some texts to a number that a float holds exactly."""
    return int(hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()[:12], 16)


def fit_stamp(labels: pd.Series, sections: Iterable[str]) -> int:
    """Identify a fit by the genes' labels and the digests of its sections."""
    pairs = [f"{gene} {label}" for gene, label in labels.dropna().items()]
    return stamp_of([*sorted(pairs), *sorted(sections)])


def as_numbers(column: pd.Series) -> Floats:
    """Return a column of quantities as it is, and one of groups as a number for each group's name."""
    if is_number(column):
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    codes, names = pd.factorize(column)
    return np.array([*(stamp_of([name]) % 2**32 for name in names), np.nan])[codes]


def section_digests(layout: Layout, expression: Expression) -> list[str]:
    """Identify each section by its spots' totals, whatever it and they are called."""
    totals = expression.facts.totals
    parts = (totals[spots[expression.facts.used[spots]]] for spots in layout.spots_by_section())
    return [hashlib.sha256(np.sort(part).astype(np.float32).tobytes()).hexdigest()[:16] for part in parts]

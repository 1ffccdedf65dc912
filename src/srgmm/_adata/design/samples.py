"""The samples of a study, and the groups and pairs that they fall into."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from srgmm._logging import examples, warn
from srgmm._text import plain_name

from ..columns import obs_groups
from .covariates import Sections

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Ints

    from ..positions.layout import Layout

_SUBJECTS = {"patient", "donor", "subject", "individual", "animal", "mouse"}


class Samples(NamedTuple):
    """The samples of a test. A sample that lies in several groups is a row in each."""

    of_spots: Ints  # (spots,) rows of `table`, or -1
    table: pd.DataFrame  # sample, group and perhaps pair
    groups: list[str]
    key: str
    groupby: str
    pieces: Sections  # the part of each section that is in one sample

    @property
    def group_codes(self) -> Ints:
        """Each row's place in `groups`."""
        return pd.Index(self.groups).get_indexer(self.table["group"]).astype(np.int64)

    @property
    def units(self) -> Ints:
        """What is tested: each row, but the rows of one pair and one group together."""
        if "pair" not in self.table:
            return np.arange(len(self.table))
        return self.table.groupby(["pair", "group"], sort=False).ngroup().to_numpy(dtype=np.int64)


def read_samples(
    adata: AnnData, layout: Layout, groupby: str, sample_key: str | None, pair_key: str | None, used: Bools
) -> Samples:
    """Find the sample of each spot that is `used`, and refuse a design that cannot be tested."""
    key = sample_key or layout.library_key
    if key is None:
        raise ValueError(
            "The unit of a comparison is the sample, not the spot. Name the column of `obs` with each spot's "
            "patient or animal in `sample_key`."
        )
    options = {"sample": (key, "sample_key"), "group": (groupby, "groupby")}
    options |= {} if pair_key is None else {"pair": (pair_key, "pair_key")}
    spots = pd.DataFrame({name: obs_groups(adata, *option) for name, option in options.items()})
    known = spots.notna().all(axis=1).to_numpy() & used
    if n_unknown := np.count_nonzero(~known & used):
        warn(
            f"{n_unknown:,} spots lack a value in {examples(column for column, _ in options.values())}, "
            "and are left out."
        )
    units = spots[known].groupby(list(options), observed=True)
    table, of_spots = units.size().index.to_frame(index=False), np.full(adata.n_obs, -1)
    of_spots[known] = units.ngroup()
    groups = list(table["group"].cat.remove_unused_categories().cat.categories)
    _check(table := table.astype(str), groupby, key)
    if sample_key is None:
        _doubt_sections(adata, key)
    return Samples(
        of_spots, table, groups, key, groupby, Sections.of(layout).divided(of_spots, list(table["sample"]))
    )


def _check(table: pd.DataFrame, groupby: str, key: str) -> None:
    sizes, by_sample = table["group"].value_counts(), table.groupby("sample")
    if len(sizes) < 2:
        raise ValueError(
            f"obs[{groupby!r}] has only the group {examples(sizes.index)}. A comparison needs two."
        )
    if "pair" not in table and (split := by_sample["group"].nunique() > 1).any():
        raise ValueError(
            f"The samples {examples(split.index[split])} lie in several groups, which makes the groups "
            f"dependent. For a paired test, pass `pair_key={key!r}`."
        )
    if "pair" in table and (split := by_sample["pair"].nunique() > 1).any():
        raise ValueError(
            f"The samples {examples(split.index[split])} lie in several pairs. Check `pair_key`."
        )
    if (sizes < 2).any():
        raise ValueError(
            f"The group {examples(sizes.index[sizes < 2])} has only one sample in obs[{key!r}], so a "
            "difference between groups cannot be told from one between samples, however many spots it "
            "has. Add samples, or leave the group out."
        )
    if "pair" in table and (table.groupby("pair")["group"].nunique() > 1).sum() < 2:
        raise ValueError(
            "Fewer than two pairs have samples in more than one group. Check `pair_key`, or leave it out."
        )


def _doubt_sections(adata: AnnData, key: str) -> None:
    for column in adata.obs:
        if (
            plain_name(column).removesuffix("id") in _SUBJECTS
            and adata.obs[column].nunique() < adata.obs[key].nunique()
        ):
            warn(
                f"Each section is taken for a sample, but several share a value of obs[{column!r}]. Those "
                f"are not independent: pass `sample_key={column!r}`."
            )
            return

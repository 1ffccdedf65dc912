"""The zone, the replicate, the sample and the group of each spot around some structures."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from srgmm._adata.columns import obs_groups
from srgmm._adata.design.covariates import crossed
from srgmm._logging import examples, warn

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.positions.layout import Layout
    from srgmm._adata.stored.structures import StructureSlots
    from srgmm._engine.compute.arrays import Floats, Ints

_MOST_GROUPS = 30


class Placement(NamedTuple):
    """What each spot that has counts belongs to. One without a distance, sample or group has -1 in all."""

    distances: Floats
    spacing: float
    zones: Ints
    replicates: Ints
    samples: Ints
    groups: Ints
    group_names: list[str]

    @classmethod
    def of(
        cls,
        adata: AnnData,
        layout: Layout,
        read: Ints,
        codes: Ints,
        own: StructureSlots,
        groupby: str | None,
        sample_key: str | None,
    ) -> Placement:
        """Place the spots that were `read`. `codes` are the structures of all spots."""
        from srgmm._engine.anatomy.canvas import spacing_of
        from srgmm._engine.anatomy.zones import find_replicates, find_zones
        from srgmm._engine.tissue.apart import set_apart

        distances, sections = own.distances(adata, layout), layout.sections
        samples = sections if sample_key is None else obs_groups(adata, sample_key, "sample_key").codes
        groups = (
            pd.Categorical([""] * adata.n_obs) if groupby is None else obs_groups(adata, groupby, "groupby")
        )
        if len(groups.categories) > _MOST_GROUPS:
            raise ValueError(
                f"obs[{groupby!r}] has {len(groups.categories):,} groups, and `groupby` takes up to "
                f"{_MOST_GROUPS}. Join some, or choose another column."
            )
        is_placed = np.isfinite(distances) & np.isin(sections, sections[codes >= 0]) & (sections >= 0)
        points = layout.points[is_placed]
        spacing = spacing_of(set_apart(points, sections[is_placed]))
        replicates = np.full(adata.n_obs, -1)
        replicates[is_placed] = find_replicates(
            points, sections[is_placed], codes[is_placed], distances[is_placed] / spacing
        )
        is_used = (is_placed & (samples >= 0) & (groups.codes >= 0))[read]
        if not is_used.any():
            raise ValueError(
                "No spot near a structure has a value in `groupby` and `sample_key`. Check those."
            )
        by_samples = sample_key is not None and groupby is None
        replicates = _renumbered((samples if by_samples else replicates)[read], is_used)
        zones = np.full(len(read), -1)
        zones[is_used] = find_zones(distances[read][is_used] / spacing, replicates[is_used])
        present = groups[read][is_used].remove_unused_categories().categories
        if groupby is not None and len(lost := groups.categories.difference(present)):
            warn(f"The groups {examples(lost)} have no structures, and get no curves.")
        return cls(
            distances=distances[read],
            spacing=spacing,
            zones=zones,
            replicates=replicates,
            samples=_renumbered(samples[read], is_used),
            groups=_renumbered(groups.codes[read], is_used),
            group_names=[] if groupby is None else list(present),
        )

    def replicates_in(self, group: int) -> Ints:
        """Return those of one group: its samples if it has enough, and else its structures."""
        is_own = self.groups == group
        has_samples = len(np.unique(self.samples[is_own])) > 2
        return _renumbered(self.samples if has_samples else self.replicates, is_own)

    def samples_of_groups(self, groupby: str) -> tuple[Ints, Ints] | None:
        """Return each spot's sample and each sample's group, unless there are too few for a test."""
        samples = crossed(self.samples, self.groups)
        groups = np.zeros(samples.max() + 1, np.int64)
        groups[samples[samples >= 0]] = self.groups[samples >= 0]
        if np.count_nonzero(np.bincount(groups) > 1) < 2:
            warn(
                f"The curves of {groupby!r} are not compared: that takes two samples with structures in each "
                "of two groups. The structures of one sample are no replicates of a condition."
            )
            return None
        return samples, groups


def _renumbered(codes: Ints, is_used: np.ndarray) -> Ints:
    found = np.full(len(codes), -1)
    found[is_used] = np.unique(codes[is_used], return_inverse=True)[1]
    return found

"""Read a stored fit's covariances back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..container import loaded
from .clusters import read_map
from .record import read_record

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Ints
    from srgmm._engine.covariance.correlation import Covariance, Section

    from .slots import Slots


@dataclass(frozen=True)
class StoredFactors:
    """The factors of a fit. A pool's row and column are those of one of its spots, its *holder*."""

    adata: AnnData
    slots: Slots
    sections: Ints  # (spots,) -1 for a spot that was not fitted
    ranks: Ints  # (spots,) of the spot or its pool
    holders: Ints  # (spots,)

    @property
    def is_pooled(self) -> bool:
        """Whether any spot is held by another."""
        return bool((self.holders != np.arange(len(self.holders))).any())

    def section(self, code: int) -> Section:
        """Put a section's spots in order."""
        from srgmm._engine.covariance.correlation import Section

        return Section.of(np.flatnonzero(self.sections == code), self.ranks, self.holders)

    def factor(self, cluster: str | int) -> sparse.csr_array:
        """Return a cluster's ``W``."""
        return _factor(self.adata, self.slots, cluster)

    def covariance(self, cluster: str | int, *, with_map: bool) -> Covariance:
        """Return a cluster's covariance, `with_map` if the genes were clustered by one."""
        from srgmm._engine.covariance.correlation import Covariance

        factor, summary = self.factor(cluster), self.slots.summary(self.adata)
        [label] = self.slots.clusters(self.adata, str(cluster))
        shared = self._map(label) if with_map and summary["params"]["cluster_by"] == "pattern" else None
        noise = summary["clusters"].rename(index=str).loc[label].get("pool_noise", 0)
        return Covariance(factor, shared, noise)

    def _map(self, label: str) -> np.ndarray:
        adata, slots = self.adata, self.slots
        if slots.summary(adata)["format_version"] < 3:
            return read_map(adata, slots.mean(label))
        if slots.regions not in adata.obsm:
            raise KeyError(f"obsm[{slots.regions!r}] is gone. Run `srgmm.tl.srgmm` again.")
        return np.asarray(adata.obsm[slots.regions])[:, slots.clusters(adata).index(label)]


def read_factors(adata: AnnData, slots: Slots, cluster: str | int) -> StoredFactors:
    """Check that the fit's spots are all there, and find the holders from one cluster's factor."""
    read_record(adata, slots)
    summary, factor = slots.require_own_fit(adata, "covariances"), _factor(adata, slots, cluster)
    sections, ranks = np.asarray(adata.obsm[slots.order]).astype(np.int64).T
    fitted, n_spots, holders = np.flatnonzero(sections >= 0), summary["n_spots"], np.arange(adata.n_obs)
    names, pools = np.unique(sections[fitted] << 32 | ranks[fitted], return_inverse=True)
    holds = np.diff(factor.indptr)[fitted] > 0
    if len(fitted) != n_spots or not len(names) == holds.sum() == summary.get("n_pools", n_spots):
        raise ValueError(
            f"The spots have changed since {slots.key!r} was fitted on {n_spots:,} of them, and this "
            "needs them all. Use the whole object, or refit the subset with `srgmm.tl.srgmm`."
        )
    holders[fitted] = fitted[holds][np.argsort(pools[holds])][pools]
    return StoredFactors(adata, slots, sections, ranks, holders)


def _factor(adata: AnnData, slots: Slots, cluster: str | int) -> sparse.csr_array:
    [label] = slots.clusters(adata, str(cluster))
    if slots.factor(label) not in adata.obsp or slots.order not in adata.obsm:
        raise KeyError(
            f"obsp[{slots.factor(label)!r}] or obsm[{slots.order!r}] is gone. Run `srgmm.tl.srgmm` again."
        )
    return sparse.csr_array(loaded(adata.obsp[slots.factor(label)]))

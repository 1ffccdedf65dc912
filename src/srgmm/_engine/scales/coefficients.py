"""Genes as whitened Haar coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..compute.cached import cached
from ..compute.columns import Columns, partition, select
from .matrix import CutMatrix

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints

# Fewer genes than these, or a smaller share of the votes, may be strays of one program and no background.
BACKGROUND_GENES, _BACKGROUND_VOTES = 20, 0.02


@dataclass(frozen=True)
class Coefficients(CutMatrix):
    """A gene that shares nothing with the others is, here, independent noise of variance at most about 1."""

    strata: Ints  # (cuts,)
    shares: Floats  # (genes,) of all counts
    levels: Floats  # (strata, genes) see `Residuals`
    measured: Bools | None  # (strata, genes) likewise
    votes: Floats  # (genes,) the shares, capped so that no gene speaks for the background alone
    outside: Floats  # (cuts,) `shift_of` the genes that were left out of `columns`; see `narrow`
    n_all: int  # the number of those that have a vote

    @cached
    def cells(self) -> np.ndarray:
        """Each cut's place among ``(bands, strata)``."""
        return (self.bands.astype(np.int64) * len(self.levels) + self.strata).astype(np.uint32)

    @cached
    def n_cuts(self) -> Ints:
        """The number of cuts ``(bands, strata)``."""
        return np.bincount(self.cells, minlength=len(self.sizes) * len(self.levels)).reshape(
            len(self.sizes), -1
        )

    @cached
    def n_measured(self) -> np.ndarray:
        """The number of cuts in each band at which each gene was measured, or one row for all genes."""
        return (
            self.sizes[None] * 1.0
            if self.measured is None
            else np.maximum(self.n_cuts * 1.0 @ self.measured, 1).T
        )

    def overlaps(self, band_weights: Floats) -> Floats:
        """Return the share ``(genes, genes)`` of the weighted cuts at which both genes were measured."""
        if self.measured is None:
            return np.ones((self.n_genes, self.n_genes))
        sizes = band_weights @ self.n_cuts
        return self.measured.T * sizes @ self.measured / sizes.sum()

    @cached
    def is_coarsest(self) -> Bools:
        """Mark the cuts of the coarsest band."""
        return self.bands == len(self.sizes) - 1

    @cached
    def coarsest(self) -> tuple[Floats, Floats]:
        """Each gene in the coarsest band ``(genes, cuts)``, and the share of that beyond the next band."""
        values = self._on(self.is_coarsest).to_dense().astype(np.float64)
        variances = self.energies / self.n_measured * self.scales**2
        finer = np.maximum(variances[:, -2:][:, 0], self.scales[:, 0] ** 2)
        return values, np.maximum(1 - finer / (variances[:, -1] + 1e-300), 0)

    def broad_z(self, correlations: Floats, shares: Floats) -> Floats:
        """Return the root of the likelihood ratio of a correlation in the coarsest band.

        It counts only as far as the `shares` of `coarsest`, since a small patch shows in the next band too.
        """
        explained = np.minimum(np.square(np.maximum(correlations, 0)), shares)
        return np.sqrt(-(self.sizes[-1] - 1) * np.log1p(-np.minimum(explained, 1 - 1e-6)))

    def take(self, genes: Ints) -> Coefficients:
        """Copy some of the genes."""
        return replace(
            self,
            columns=select(self.columns, genes, np.ones(len(self.bands), bool), self.threads),
            trend=self.trend and self.trend._replace(slopes=self.trend.slopes[genes]),
            scales=self.scales[genes],
            shares=self.shares[genes],
            levels=self.levels[:, genes],
            measured=None if self.measured is None else self.measured[:, genes],
            votes=self.votes[genes],
        )

    def narrow(self, genes: Ints) -> Coefficients:
        """Do as `take`, and keep what the other genes say of the background."""
        others = np.setdiff1d(np.arange(self.n_genes), genes)
        return replace(self.take(genes), outside=self.outside + self.shift_of(others))

    def only(self, genes: Ints) -> Coefficients:
        """Do as `narrow`, but leave each gene its place. The others become empty. `genes` must be sorted."""
        if len(genes) == self.n_genes:
            return self
        kept, sizes = self.narrow(genes), np.zeros(self.n_genes, np.int64)
        sizes[genes] = kept.columns.sizes
        columns = kept.columns._replace(starts=np.concatenate([[0], np.cumsum(sizes)]))
        is_kept = np.isin(np.arange(self.n_genes), genes)[:, None]
        trend = self.trend and self.trend._replace(slopes=self.trend.slopes * is_kept)
        return replace(self, columns=columns, trend=trend, outside=kept.outside)

    def emptied(self) -> Coefficients:
        """Drop all entries."""
        return replace(self, columns=Columns.empty(np.zeros(self.n_genes, np.int64), np.float32))

    def split(self, groups: Ints, n_groups: int) -> list[Coefficients]:
        """Divide the cuts into groups."""
        parts = partition(self.columns, groups, n_groups, self.threads)
        return [self._on(groups == group, columns) for group, columns in enumerate(parts)]

    def _on(self, cuts: Bools, columns: Columns | None = None) -> Coefficients:
        return replace(
            self,
            columns=columns or select(self.columns, np.arange(self.n_genes), cuts, self.threads),
            trend=self.trend and self.trend._replace(effects=self.trend.effects.compress(cuts, axis=1)),
            **{name: getattr(self, name)[cuts] for name in ("bands", "strata", "damping", "outside")},
        )

    def without_votes(self, genes: Ints) -> Coefficients:
        """Keep some genes out of the background."""
        votes = self.votes.copy()
        votes[genes] = 0
        rest = votes.sum() or 1
        changed = replace(
            self, votes=votes / rest, outside=self.outside / rest, n_all=self.n_all - len(genes)
        )
        vars(changed)["energies"] = self.energies  # which would take another pass
        return changed

    def shift_of(self, genes: Ints) -> Floats:
        """Add up, by their votes, how much some genes rise relative to their level."""
        return self.sum(genes, (self.votes / np.sqrt(self.shares + 1e-300))[:, None] * self.scales)

    def background_shift(self, members: Ints) -> Floats:
        """Return by how much the genes other than `members` rise together, as far as that can be told."""
        votes = max(1 - self.votes[members].sum(), 1e-9)
        trust = min(1, (self.n_all - len(members)) / BACKGROUND_GENES, votes / _BACKGROUND_VOTES) ** 2
        return trust * (self.outside + self.shift_of(np.setdiff1d(np.arange(self.n_genes), members))) / votes

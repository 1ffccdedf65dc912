"""Genes as whitened Haar coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from . import loops

if TYPE_CHECKING:
    from collections.abc import Callable

    from scipy.sparse import csc_array

    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.threads import Threads

_GENES_PER_TASK = 256
# Fewer genes than these, or a smaller share of the votes, may be strays of one program and no background.
_BACKGROUND_GENES, _BACKGROUND_VOTES = 20, 0.02


def over_genes(loop: Callable[..., None], n_genes: int, threads: Threads, *args: Any) -> None:
    """Run ``loop(genes, *args)`` on runs of the genes side by side."""
    runs = np.array_split(np.arange(n_genes), 1 + n_genes // _GENES_PER_TASK)
    threads.map(lambda genes: loop(genes, *args), runs)


@dataclass(frozen=True)
class Coefficients:
    """A gene that shares nothing with the others is, here, independent noise of variance at most about 1."""

    matrix: csc_array  # (cuts, genes) float32
    bands: Ints  # (cuts,)
    strata: Ints  # (cuts,)
    scales: Floats  # (genes, bands) what each gene was divided by
    damping: Floats  # (cuts,) what each cut was multiplied by
    shares: Floats  # (genes,) of all counts
    levels: Floats  # (strata, genes) see `Residuals`
    votes: Floats  # (genes,) the shares, capped so that no gene speaks for the background alone
    total: Floats  # (cuts,) `shift_of` all genes, those left out of `matrix` too
    n_all: int  # the number of those that have a vote
    threads: Threads
    coarse_noise: float = 1.0  # see `halved`

    @property
    def n_genes(self) -> int:
        """The number of columns."""
        return self.matrix.shape[1]

    @cached_property
    def columns(self) -> loops.Columns:
        """The matrix as the loops take it."""
        return loops.Columns.of(self.matrix)

    @cached_property
    def sizes(self) -> Ints:
        """The number of cuts in each band."""
        return np.maximum(np.bincount(self.bands, minlength=self.scales.shape[1]), 1)

    @cached_property
    def energies(self) -> Floats:
        """Each gene's sum of squares in each band."""
        out = np.zeros(self.scales.shape)
        over_genes(loops.add_energies, self.n_genes, self.threads, self.columns, self.bands, out)
        return out

    @cached_property
    def is_coarsest(self) -> Bools:
        """Mark the cuts of the coarsest band."""
        return self.bands == len(self.sizes) - 1

    @cached_property
    def coarsest(self) -> tuple[Floats, Floats]:
        """Each gene in the coarsest band ``(genes, cuts)``, and the share of that beyond the next band."""
        values = self.matrix[self.is_coarsest].T.toarray().astype(np.float64)
        variances = self.energies / self.sizes * self.scales**2
        finer = self.coarse_noise * np.maximum(variances[:, -2:][:, 0], self.scales[:, 0] ** 2)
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
            matrix=self.matrix[:, genes],
            scales=self.scales[genes],
            shares=self.shares[genes],
            levels=self.levels[:, genes],
            votes=self.votes[genes],
        )

    def halved(self, cuts: Bools) -> Coefficients:
        """Keep half of the cuts. The coarsest are too few for that, and count as twice as noisy instead."""
        return replace(self._on(cuts | self.is_coarsest, self.matrix), coarse_noise=2.0)

    def split(self, groups: Ints, n_groups: int) -> list[Coefficients]:
        """Divide the cuts into groups."""
        rows = self.matrix.tocsr()
        return [self._on(groups == group, rows) for group in range(n_groups)]

    def _on(self, cuts: Bools, matrix: Any) -> Coefficients:
        by_cut = {name: getattr(self, name)[cuts] for name in ("bands", "strata", "damping", "total")}
        return replace(self, matrix=matrix[cuts].tocsc(), **by_cut)

    def without_votes(self, genes: Ints) -> Coefficients:
        """Keep some genes out of the background."""
        votes = self.votes.copy()
        votes[genes] = 0
        rest = votes.sum() or 1
        total = (self.total - self.shift_of(genes)) / rest
        return replace(self, votes=votes / rest, total=total, n_all=self.n_all - len(genes))

    def sum(self, genes: Ints, weights: Floats) -> Floats:
        """Add up some genes. `weights` is ``(all genes, bands)``."""
        out = np.zeros(len(self.bands))
        loops.add_genes(genes, self.columns, self.bands, weights, out)
        return out

    def by_band(self, values: Floats) -> Floats:
        """Add up ``(K, cuts)`` to ``(K, bands)``."""
        return values @ (self.bands[:, None] == np.arange(len(self.sizes)))

    def shift_of(self, genes: Ints) -> Floats:
        """Add up, by their votes, how much some genes rise relative to their level."""
        return self.sum(genes, (self.votes / np.sqrt(self.shares + 1e-300))[:, None] * self.scales)

    def background_shift(self, members: Ints) -> Floats:
        """Return by how much the genes other than `members` rise together, as far as that can be told."""
        votes = max(1 - self.votes[members].sum(), 1e-9)
        trust = min(1, (self.n_all - len(members)) / _BACKGROUND_GENES, votes / _BACKGROUND_VOTES) ** 2
        return trust * (self.total - self.shift_of(members)) / votes

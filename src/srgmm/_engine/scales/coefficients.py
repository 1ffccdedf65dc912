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
_BACKGROUND_GENES, _BACKGROUND_VOTES = 20, 0.1


def over_genes(loop: Callable[..., None], n_genes: int, threads: Threads, *args: Any) -> None:
    """Run ``loop(genes, *args)`` on runs of the genes side by side."""
    runs = np.array_split(np.arange(n_genes), 1 + n_genes // _GENES_PER_TASK)
    threads.map(lambda genes: loop(genes, *args), runs)


@dataclass(frozen=True)
class Coefficients:
    """A gene that shares nothing with the others is, here, independent noise of variance at most about 1."""

    matrix: csc_array  # (cuts, genes) float32
    bands: Ints  # (cuts,)
    scales: Floats  # (genes, bands) what each gene was divided by
    shares: Floats  # (genes,) of all counts
    votes: Floats  # (genes,) the shares, capped so that no gene speaks for the background alone
    total: Floats  # (cuts,) `shift_of` all genes, those left out of `matrix` too
    n_all: int  # the number of those that have a vote
    threads: Threads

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

    def take(self, genes: Ints) -> Coefficients:
        """Copy some of the genes."""
        return replace(
            self,
            matrix=self.matrix[:, genes],
            scales=self.scales[genes],
            shares=self.shares[genes],
            votes=self.votes[genes],
        )

    def on(self, cuts: Bools) -> Coefficients:
        """Copy some of the cuts."""
        return replace(self, matrix=self.matrix[cuts], bands=self.bands[cuts], total=self.total[cuts])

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

"""Two sums of each program's genes. They share the program, and none of their counting noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..compute.cached import cached

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..counts.residuals import Residuals
    from ..mixture.members import Members

N_DEALT = 100  # fainter genes were chosen for agreeing with a smoothed map, and would make it seem smoother
_AMPLE_REFERENCE = 0.1  # of the counts; a smaller rest is noisy, and on a panel is mostly rare markers


def deal(members: Members, residuals: Residuals) -> Floats:
    """Return each gene's weights ``(genes, 2)``. The genes in no program make a reference, in two folds."""
    weights = np.zeros((len(residuals.shares), 2))
    for k in members.programs:
        leading = members.leading(k, N_DEALT)
        genes, own, folds = members.genes[leading], members.weights[leading], np.arange(1, len(leading) + 1)
        folds = folds // 2 % 2  # 0, 1, 1, 0, 0, …
        weights[genes, folds] = own / residuals.spreads[genes] / np.bincount(folds, own**2)[folds]
    free = np.flatnonzero(members.outside_programs(len(weights)))
    folds = residuals.n_seen[free].astype(np.int64) % 2  # as good as random, in any order of the genes
    weights[free, folds] = np.sqrt(residuals.shares[free]) / residuals.spreads[free] ** 2
    return weights


@dataclass(frozen=True)
class Folds:
    """Sums of residuals, ``(2, programs, spots)``, less what the genes in no program do.

    Counts are shares, so where one program is on, all others fall. The reference falls alike, and taking it
    away leaves each program by itself.
    """

    sums: np.ndarray  # float32
    depths: Floats  # (spots,)
    responses: Floats  # (2, programs) of a sum, over √depth, to a rise of its genes by 100%
    closure: float  # the part of that fall that is left in, for want of a reference
    shares: Floats  # (programs,) of all counts
    variances: Floats  # (programs,) the mean product of the folds, before the reference is taken away

    @classmethod
    def of(cls, sums: list[Floats], weights: Floats, members: Members, residuals: Residuals) -> Folds:
        """Take the two `Residuals.sum_clusters` for the `weights` of `deal`."""
        labels, programs = members.label_columns(len(weights)), members.programs
        is_free = np.append(members.background, True)
        in_clusters = labels[:, None] == np.arange(len(is_free))
        responses = np.array([residuals.levels @ (in_clusters * own[:, None]) for own in weights.T])
        share = 2 * ((residuals.shares * is_free[labels]) @ (weights > 0)).min()
        trust = min(share / _AMPLE_REFERENCE, 1) ** 2
        folds = np.empty((2, len(programs), len(residuals.depths)), np.float32)
        for own, of_clusters, response in zip(folds, sums, responses, strict=True):
            gains = trust * response[:, programs].T / (response[:, is_free].sum(axis=1) + 1e-300)
            reference = of_clusters[:, is_free].sum(axis=1)
            for row, k, gain in zip(own, programs, gains * response[:, is_free].any(axis=1), strict=True):
                row[:] = of_clusters[:, k] - gain[residuals.strata] * reference
        mean = np.average(responses, axis=1, weights=np.bincount(residuals.strata, residuals.depths))
        mean, shares = mean[:, programs], (residuals.shares @ in_clusters)[programs]
        variances = np.einsum("ik,ik->k", *sums)[programs] / len(sums[0]) + mean.prod(axis=0)
        return cls(folds, residuals.depths, mean, 1 - trust, shares, variances)

    def take(self, spots: Ints) -> Folds:
        """Keep some of the spots."""
        return replace(self, sums=self.sums[:, :, spots], depths=self.depths[spots])

    @cached
    def opposed(self) -> Floats:
        """The covariance of any program's one fold with any one's other, from counting to a fixed total."""
        products = np.outer(*self.responses)
        return -(self.closure**2) * (products + products.T) / 2

    def squares(self, k: int) -> Floats:
        """Return a program's square at each spot."""
        return self.sums[0, k] * self.sums[1, k] - self.opposed[k, k]


def read_folds(residuals: Residuals, members: Members) -> Folds:
    """Pass over the matrix."""
    weights = deal(members, residuals)
    sums = residuals.sum_clusters(members.label_columns(len(weights)), weights, len(members.background))
    return Folds.of(sums, weights, members, residuals)


def of_single_genes(residuals: Residuals, genes: Ints) -> Folds:
    """Make each gene both folds of a program of its own, noise and all."""
    labels = np.full(len(residuals.shares), len(genes))
    labels[genes] = np.arange(len(genes))
    [values] = residuals.sum_clusters(labels, 1 / residuals.spreads[:, None], len(genes))
    sums = np.broadcast_to(values[:, :-1].T, (2, len(genes), len(values)))
    return Folds(
        sums, residuals.depths, np.zeros((2, len(genes))), 0, residuals.shares[genes], values.var(axis=0)[:-1]
    )

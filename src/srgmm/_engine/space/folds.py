"""Two sums of each program's genes. They share the program, and none of their counting noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..compute.cached import cached

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..counts.residuals import Residuals
    from ..mixture.members import Members

N_DEALT = 100  # fainter genes were chosen for agreeing with a smoothed map, and would make it seem smoother
_AMPLE_REFERENCE = 0.1  # of the counts; a smaller rest is noisy, and on a panel is mostly rare markers
_LEAST_TRUST = 0.01  # less would change nothing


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
    """Sums of residuals. Counts are shares, so where one program is on, all others seem to fall."""

    sums: np.ndarray  # (2, programs, spots) float32
    depths: Floats  # (spots,)
    responses: Floats  # (2, programs) of a sum, over √depth, to a rise of its genes by 100%
    shares: Floats  # (programs,) of all counts
    closure: float = 1.0  # the part of that fall which is in the sums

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


class Dealt(NamedTuple):
    """The programs' folds, and those of the genes in no program, which fall as the programs do."""

    plain: Folds
    reference: Floats  # (2, spots)
    gains: Floats  # (2, programs, strata) how much of the reference is in each sum
    strata: Ints  # (spots,)
    trust: float  # from 0 to 1

    @classmethod
    def of(cls, sums: list[Floats], weights: Floats, members: Members, residuals: Residuals) -> Dealt:
        """Take the two `Residuals.sum_clusters` for the `weights` of `deal`."""
        labels, programs = members.label_columns(len(weights)), members.programs
        is_free = np.append(members.background, True)
        in_clusters = sparse.csr_array(
            (np.ones(len(labels)), (labels, range(len(labels)))), (len(is_free), len(labels))
        )
        # (2, K + 1, strata)
        responses = np.array([in_clusters * own @ residuals.levels.T for own in weights.T])
        of_reference = responses[:, is_free].sum(axis=1, keepdims=True)
        mean = np.average(
            responses[:, programs], axis=2, weights=np.bincount(residuals.strata, residuals.depths)
        )
        folds = np.empty((2, len(programs), len(residuals.depths)), np.float32)
        for fold, own in zip(folds, sums, strict=True):
            for row, k in zip(fold, programs, strict=True):
                row[:] = own[:, k]
        share = 2 * ((residuals.shares * is_free[labels]) @ (weights > 0)).min()
        return cls(
            Folds(folds, residuals.depths, mean, (in_clusters @ residuals.shares)[programs]),
            np.array([own[:, is_free].sum(axis=1, dtype=np.float64) for own in sums]),
            responses[:, programs] / np.where(of_reference > 0, of_reference, np.inf),
            residuals.strata,
            min(share / _AMPLE_REFERENCE, 1) ** 2,
        )

    def take(self, spots: Ints) -> Dealt:
        """Keep some of the spots."""
        return self._replace(
            plain=self.plain.take(spots), reference=self.reference[:, spots], strata=self.strata[spots]
        )

    def relative(self) -> Folds:
        """Take the reference away, which leaves each program by itself."""
        if self.trust < _LEAST_TRUST:
            return self.plain
        sums = self.plain.sums.copy()
        for fold, gains, reference in zip(sums, self.gains, self.reference, strict=True):
            for own, gain in zip(fold, gains, strict=True):
                own -= self.trust * gain[self.strata] * reference
        return replace(self.plain, sums=sums, closure=1 - self.trust)


def read_folds(residuals: Residuals, members: Members) -> Dealt:
    """Pass over the matrix. A program without genes gets sums of zero."""
    weights, labels = deal(members, residuals), members.label_columns(len(residuals.shares))
    sums = residuals.sum_clusters(labels, weights, len(members.background))
    return Dealt.of(sums, weights, members, residuals)


def of_single_genes(residuals: Residuals, genes: Ints) -> Folds:
    """Make each gene both folds of a program of its own, noise and all."""
    labels = np.full(len(residuals.shares), len(genes))
    labels[genes] = np.arange(len(genes))
    [values] = residuals.sum_clusters(labels, 1 / residuals.spreads[:, None], len(genes))
    sums = np.broadcast_to(values[:, :-1].T, (2, len(genes), len(values)))
    return Folds(sums, residuals.depths, np.zeros((2, len(genes))), residuals.shares[genes])

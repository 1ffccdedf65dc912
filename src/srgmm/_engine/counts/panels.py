"""Which genes each section measured. Joining samples of different panels fills the gaps with zeros.

Tissue can lack a gene too. But then other genes are nearly absent, whereas a panel has a gene or has not.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..compute.cached import cached

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints

LARGEST_PANEL = 6500  # genes; more are taken for a whole transcriptome
_SURE = 10.0  # counts expected; chance then gives none once in 20,000 times
_NEARLY = 0.2  # of the counts expected
_FEWEST_GONE, _LEAST_GONE = 3, 0.01  # genes, and their share of the sure ones; patients differ by less
_OVER_NEARLY = 4  # on tissue, the genes that are gone are no more than twice those that nearly are
_FEWEST_SPOTS = 20  # fewer can be of one type of cell
_SAME_PANEL = 0.9  # of the genes that either section surely lacks
_N_ROUNDS = 30  # of fitting shares and sizes in turn; each takes off the error of the genes that overlap


@dataclass(frozen=True)
class Panels:
    """What each section holds of each gene."""

    of_strata: Ints  # (strata,) the section of each
    n_spots: Ints  # (sections,)
    totals: Floats  # (sections,) of the counts; for other values, the number of spots
    sums: Floats  # (sections, genes)
    measured: Bools  # (sections, genes)
    gone: Bools  # (sections, genes) zero, where the other sections promise many counts
    is_counts: bool
    whole: Panels | None = None  # of which these are some genes

    @property
    def have_gaps(self) -> bool:
        """Whether any section lacks any gene."""
        return not self.measured.all()

    @cached
    def sizes(self) -> Floats:
        """The `totals` that the sections would have, had all measured all genes."""
        if self.whole is not None:
            return self.whole.sizes
        sizes = self.totals
        if self.have_gaps and self.is_counts:
            measured, sums = self.measured.astype(np.float64), self.sums.sum(axis=0)
            for _ in range(_N_ROUNDS):
                shares = sums / np.maximum(sizes @ measured, 1e-300)
                rest = (
                    self.totals.sum() - sums.sum()
                ) / sizes.sum()  # the share of the genes that do not vary
                sizes = self.totals * (shares.sum() + rest) / (measured @ shares + rest)
        return sizes

    @cached
    def shares(self) -> Floats:
        """Each gene's share of the counts where it was measured, or for other values its mean there."""
        return self.sums.sum(axis=0) / np.maximum(self.sizes @ self.measured, 1e-300)

    @property
    def typical(self) -> Floats:
        """What each gene adds to a weighted sum at a level of 1: its share of the counts, or else 1."""
        return self.shares if self.is_counts else np.ones(len(self.shares))

    def take(self, genes: Ints) -> Panels:
        """Keep some of the genes."""
        return replace(
            self, whole=self, **{name: getattr(self, name)[:, genes] for name in ("sums", "measured", "gone")}
        )


def find_gaps(amounts: Floats, n_spots: Ints, is_optional: Bools | bool = False) -> tuple[Bools, Bools]:
    """Return `Panels.measured` and `Panels.gone`, given how much was seen of each gene in each section.

    A gene that `is_optional` can be wholly absent from a sample that measured it, so its zeros are no gap.
    """
    measured = np.ones(amounts.shape, dtype=bool)
    if len(amounts) < 2:
        return measured, ~measured
    totals, is_zero = amounts.sum(axis=1, keepdims=True), (amounts == 0) & np.logical_not(is_optional)
    shares = np.where(amounts == 0, np.inf, amounts / np.maximum(totals, 1))
    lowest, second = np.partition(shares, 1, axis=0)[:2]
    elsewhere = np.where(shares == lowest, second, lowest)  # the lowest share that another section has
    expected = np.where(np.isfinite(elsewhere), elsewhere, 0) * totals
    is_sure = (expected >= _SURE) & np.logical_not(is_optional)
    gone, nearly = is_sure & is_zero, is_sure & ~is_zero & (amounts <= _NEARLY * expected)
    least, n_gone = (
        np.maximum(_LEAST_GONE * is_sure.sum(axis=1), _OVER_NEARLY * nearly.sum(axis=1)),
        gone.sum(axis=1),
    )
    waiting = np.flatnonzero((n_gone >= np.maximum(least, _FEWEST_GONE)) & (n_spots >= _FEWEST_SPOTS))

    # A rare gene is often missed in one section, but seldom in all that have the same panel.
    while len(waiting):
        first, seen = waiting[np.argmax(n_gone[waiting])], ~is_zero.all(axis=0)
        is_alike = is_zero[waiting][:, gone[first]].mean(axis=1) >= _SAME_PANEL
        is_alike &= gone[waiting][:, is_zero[first]].sum(axis=1) >= _SAME_PANEL * n_gone[waiting]
        alike, waiting = waiting[is_alike], waiting[~is_alike]
        measured[alike] = ~(is_zero[alike].all(axis=0) & seen) & ~gone[alike]
    return measured, gone & ~measured

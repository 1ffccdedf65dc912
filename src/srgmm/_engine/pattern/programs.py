"""Programs as the search holds them: a label for each gene, and weights for the few that make the map."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..mixture.interface import N_HUBS, weightiest

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints

FEWEST_MARKERS = 3  # two genes give one correlation, which cannot tell what each of them has of a map


class Programs(NamedTuple):
    """Disjoint sets of genes. A program's *markers* are its members that have weight."""

    labels: Ints  # (genes,) from 0 without gaps, or -1
    weights: Floats  # (genes,) in the program's map, up to 1

    @classmethod
    def none(cls, n_genes: int) -> Programs:
        """Leave every gene out."""
        return cls(np.full(n_genes, -1), np.zeros(n_genes))

    @classmethod
    def evenly(cls, labels: Ints) -> Programs:
        """Make markers of all members, and close the gaps between the labels."""
        return cls(labels, np.ones(len(labels))).renamed(np.arange(labels.max(initial=-1) + 1))

    @classmethod
    def marked(cls, labels: Ints, scores: Floats) -> Programs:
        """Make markers of each program's best members. No fewer than three can outweigh the others."""
        weights = np.zeros(len(labels))
        for k in np.unique(labels[scores > 0]):
            markers = weightiest((labels == k) & (scores > 0), scores, N_HUBS)
            weights[markers] = np.minimum(scores[markers] / scores[markers[:FEWEST_MARKERS]].min(), 1)
        return cls(labels, weights).renamed(np.arange(labels.max(initial=-1) + 1))

    @property
    def number(self) -> int:
        """The number of programs."""
        return int(self.labels.max(initial=-1)) + 1

    @property
    def matrix(self) -> np.ndarray:
        """The weights ``(genes, programs)``, in float32."""
        return ((self.labels == np.arange(self.number)[:, None]) * self.weights.astype(np.float32)).T

    def leading(self, n: int) -> Bools:
        """Mark the `n` members of each program that weigh most."""
        is_leading = np.zeros(len(self.labels), dtype=bool)
        for k in range(self.number):
            is_leading[weightiest(self.labels == k, self.weights, n)] = True
        return is_leading

    def among(self, genes: Ints) -> Programs:
        """Keep some of the genes."""
        return Programs(self.labels[genes], self.weights[genes]).renamed(np.arange(self.number))

    def spread(self, genes: Ints, n_genes: int) -> Programs:
        """Put these genes at their places among more, which are in no program."""
        labels, weights = Programs.none(n_genes)
        labels[genes] = self.labels
        weights[genes] = self.weights
        return Programs(labels, weights)

    def beside(self, new: Programs) -> Programs:
        """Add programs, which take their genes from these."""
        is_new = new.labels >= 0
        labels = np.where(is_new, new.labels + self.number, self.labels)
        weights = np.where(is_new, new.weights, self.weights)
        return Programs(labels, weights).renamed(np.arange(self.number + new.number))

    def renamed(self, names: Ints) -> Programs:
        """Join the programs that get one name, drop those named -1, and close the gaps."""
        labels = np.append(names, -1)[self.labels]
        labels[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)[1]
        return Programs(labels, self.weights * (labels >= 0))

    def keep(self, kept: Bools) -> Programs:
        """Drop the other programs."""
        return self.renamed(np.where(kept, np.arange(len(kept)), -1))

    def with_enough_markers(self) -> Programs:
        """Drop those with too few markers to make a map."""
        return self.keep(np.bincount(self.labels[self.weights > 0], minlength=self.number) >= FEWEST_MARKERS)

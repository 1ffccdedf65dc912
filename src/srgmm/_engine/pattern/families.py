"""One tree of the programs. Its cuts are the families, and any smaller number of clusters."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .factors import FactorModel
    from .network import Network
    from .programs import Programs

RELATED = 0.4  # the least likeness of two branches of a family


class Dendrogram(NamedTuple):
    """Programs joined two groups at a time."""

    cuts: list[Ints]  # each program's group after each step, from all apart to all in one
    n_families: int

    @classmethod
    def of(cls, similarities: Floats, sizes: Floats) -> Dendrogram:
        """Join by average linkage over the genes, so that a small program moves no large one."""
        cuts = [np.arange(len(sizes))]
        n_families = len(sizes)
        for n_groups in range(len(sizes), 1, -1):
            pairs = np.triu_indices(n_groups, 1)
            likeness = between_groups(similarities, sizes, cuts[-1])[pairs]
            first, second = np.transpose(pairs)[likeness.argmax()]
            joined = np.where(cuts[-1] == second, first, cuts[-1])
            cuts.append(joined - (joined > second))
            n_families -= bool(likeness.max() > RELATED)
        return cls(cuts, n_families)

    def cut(self, n_groups: int) -> Ints:
        """Return each program's group."""
        return self.cuts[-n_groups]

    @property
    def families(self) -> Ints:
        """Each program's family."""
        return self.cut(self.n_families)


def likeness_of(network: Network, programs: Programs, factors: FactorModel) -> tuple[Floats, Floats]:
    """Return the mean correlations between the programs' genes, freed of noise, and the programs' sizes.

    All members count, by their communality. So the result hardly depends on where related programs part.
    """
    loadings = (programs.labels[:, None] == np.arange(programs.number)) * np.maximum(factors.loadings, 1e-3)
    communalities = np.square(loadings)
    sizes = communalities.sum(axis=0)
    at_most = np.outer(sizes, sizes)
    if network.overlaps is not None:
        at_most = communalities.T @ network.overlaps @ communalities + 1e-12
    return np.clip(loadings.T @ network.correlations @ loadings / at_most, -1, 1), sizes


def between_groups(similarities: Floats, sizes: Floats, groups: Ints) -> Floats:
    """Return the mean similarities ``(groups, groups)``, with each program counted by its size."""
    members = (groups[:, None] == np.arange(groups.max() + 1)) * sizes[:, None]
    shares = members / members.sum(axis=0)
    return shares.T @ similarities @ shares

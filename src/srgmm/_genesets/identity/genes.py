"""A program's leading genes, and what is found in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Collection, Iterable, Mapping, Sequence

    from numpy.typing import NDArray

    from srgmm._genesets._markers import Identity

N_LEADING = 30
_N_QUOTED = 6


class Finding(NamedTuple):
    """What a program is, and why."""

    name: str
    kind: str
    evidence: str
    named_by: str = "genes"
    cell_type: Identity | None = None  # the bundled one that it is named after


@dataclass(frozen=True)
class RankedGenes:
    """A program's genes by falling weight, out of `n_measured`."""

    keys: list[str]
    shown: list[str]
    weights: NDArray[np.float64]  # of the leading ones; they sum to 1
    n_measured: int

    @classmethod
    def of(
        cls, keys: Sequence[str], shown: Sequence[str], loadings: NDArray[np.float64], n_measured: int
    ) -> RankedGenes:
        """Keep the first of several rows of one gene."""
        firsts = np.sort(np.unique(np.array(keys, dtype=object), return_index=True)[1])
        weights = np.maximum(loadings[firsts[:N_LEADING]], 1e-6) ** 2
        return cls([keys[i] for i in firsts], [shown[i] for i in firsts], weights / weights.sum(), n_measured)

    def marks(self, *identities: Identity) -> NDArray[np.float64]:
        """Return the part of each leading gene's weight that the markers of any of these explain."""
        leading = self.keys[:N_LEADING]
        return self.weights * [
            max((own.markers.get(key, 0) for own in identities), default=0) for key in leading
        ]

    def count(self, markers: Collection[str], n_first: int = N_LEADING) -> int:
        """Count the markers among the first genes."""
        return sum(key in markers for key in self.keys[:n_first])

    def pvalue(self, markers: Mapping[str, float], lengths: Iterable[int] = (5, 10, 20, N_LEADING)) -> float:
        """Return the chance of so many markers among the first genes, at the best of some `lengths`."""
        from scipy.stats import hypergeom

        ends = np.minimum(list(lengths), len(self.keys))
        found = np.cumsum([key in markers for key in self.keys[: ends.max()]])[ends - 1]
        return float(hypergeom.sf(found - 1, self.n_measured, len(markers), ends).min())

    def finding(self, name: str, kind: str, source: str, marks: Iterable[float]) -> Finding:
        """Quote the first of the marked genes as the evidence."""
        genes = [gene for gene, mark in zip(self.shown, marks, strict=False) if mark]
        more = f" and {len(genes) - _N_QUOTED} more" * (len(genes) > _N_QUOTED)
        return Finding(name, kind, f"{source} {', '.join(genes[:_N_QUOTED])}{more}")

"""Say what a program is from its leading genes, or that they do not tell. A wrong name is worse than none."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srgmm._genesets._identifiers import fold
from srgmm._genesets._technical import copied_from, is_uncharacterized, technical_class

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping, Sequence

    from numpy.typing import NDArray

    from srgmm._genesets._markers import Identity

_N_LEADING = 30
_N_QUOTED = 6
# Shares are of the squared loadings of the leading genes. The less that a name's markers explain, the lower
# the p-value that is asked of them. About a hundred names are tried, and a small panel allows no low p-value.
_SHARES, _LOG_PVALUES = (0.15, 0.2, 0.35), (-8, -4, -2.2)
_LEAST, _ENOUGH, _MOST = *_SHARES[:2], 0.5
_CLEAR_LEAD = 0.6  # a rival must explain less than this part of what the best name does


class Finding(NamedTuple):
    """What a program is, and why."""

    name: str
    kind: str
    evidence: str
    named_by: str = "genes"
    gene: str = ""  # the first of the evidence, which tells it from a namesake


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
        weights = np.maximum(loadings[firsts[:_N_LEADING]], 1e-6) ** 2
        return cls([keys[i] for i in firsts], [shown[i] for i in firsts], weights / weights.sum(), n_measured)

    def marks(self, *identities: Identity) -> NDArray[np.float64]:
        """Return the part of each leading gene's weight that the markers of any of these explain."""
        leading = self.keys[:_N_LEADING]
        return self.weights * [
            max((own.markers.get(key, 0) for own in identities), default=0) for key in leading
        ]

    def pvalue(self, markers: Mapping[str, float], lengths: Iterable[int] = (5, 10, 20, _N_LEADING)) -> float:
        """Return the chance of so many markers among the first genes, at the best of some `lengths`."""
        from scipy.stats import hypergeom

        ends = np.minimum(list(lengths), len(self.keys))
        found = np.cumsum([key in markers for key in self.keys[: ends.max()]])[ends - 1]
        return float(hypergeom.sf(found - 1, self.n_measured, len(markers), ends).min())

    def finding(self, name: str, kind: str, source: str, marks: Iterable[float]) -> Finding:
        """Quote the first of the marked genes as the evidence."""
        genes = [gene for gene, mark in zip(self.shown, marks, strict=False) if mark]
        more = f" and {len(genes) - _N_QUOTED} more" * (len(genes) > _N_QUOTED)
        return Finding(name, kind, f"{source} {', '.join(genes[:_N_QUOTED])}{more}", gene=genes[0])


def identify(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Decide the technical classes first, since their genes are among the markers of many studies."""
    return _by_symbols(genes, identities) or _by_bundled_markers(genes, identities)


def _by_symbols(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Find a program that is mostly genes of the technical classes, and copies of genes."""
    symbols = [fold(key) for key in genes.keys[:_N_LEADING]]
    is_named = np.array([not is_uncharacterized(symbol) for symbol in symbols])
    parents = [copied_from(symbol) for symbol in symbols]
    classes = np.array([technical_class(symbol) for symbol in symbols])
    groups = {name: classes == name for name in dict.fromkeys(classes) if name}
    if families := Counter(filter(None, parents)):
        is_copy = [
            bool(parent) or symbol in families for symbol, parent in zip(symbols, parents, strict=True)
        ]
        groups[f"{families.most_common(1)[0][0]} paralogues"] = np.array(is_copy) & ~classes.astype(bool)
    groups |= {own.name: genes.marks(own) > 0 for own in identities if own.kind == "technical"}
    is_technical = np.any([np.zeros(len(symbols)), *groups.values()], axis=0)
    if (
        not groups
        or genes.weights @ is_technical < _MOST * (genes.weights @ is_named)
        or np.sum(is_technical | ~is_named) < 3
    ):
        return None
    return genes.finding(
        max(groups, key=lambda name: genes.weights @ groups[name]),
        "technical",
        "The leading genes",
        is_technical,
    )


def by_own_markers(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Find the user's list that stands out. A list can be short, so all the program's genes count."""
    members, lengths = set(genes.keys), (5, 10, _N_LEADING, 100, len(genes.keys))
    scored = []
    for own in identities:
        shared = members & own.markers.keys()
        if shared and (2 * len(shared) >= len(own.markers) or genes.marks(own).sum() >= _ENOUGH):
            scored.append((-np.log(max(genes.pvalue(own.markers, lengths), 1e-300)), own))
    scored.sort(key=lambda pair: -pair[0])
    if not scored or scored[0][0] < -np.log(0.05 / len(identities)):
        return None
    (strength, best), rival = scored[0], scored[1][0] if len(scored) > 1 else 0
    if rival > (1 + _CLEAR_LEAD) / 2 * strength:
        return None
    found = genes.finding(best.name, best.kind, "Your markers", (key in best.markers for key in genes.keys))
    return found._replace(named_by="your markers")


def _by_bundled_markers(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Find the name that clearly leads; else what the rivals have in common; else both, if both are there."""
    candidates = [own for own in identities if _is_supported(genes, own)]
    if not candidates:
        return None
    marks = {own.name: genes.marks(own, *own.broader) for own in candidates}
    best = max(candidates, key=lambda own: (marks[own.name].sum(), len(own.broader)))
    lineage = [own.name for own in (best, *best.broader)]

    def beyond(first: Identity, second: Identity) -> float:
        return float(np.maximum(marks[first.name] - marks[second.name], 0).sum())

    others = (own for own in candidates if own.name not in lineage)
    rival = max(others, key=lambda own: beyond(own, best) - _CLEAR_LEAD * beyond(best, own), default=None)
    if rival is None or beyond(rival, best) < _CLEAR_LEAD * beyond(best, rival):
        return _finding(genes, best)
    if common := next((own for own in rival.broader if own.name in lineage), None):
        return _finding(genes, common, best, rival)
    if beyond(rival, best) < _ENOUGH:
        return None
    first, second = (_finding(genes, own) for own in sorted((best, rival), key=lambda own: own.kind))
    return first._replace(
        name=f"{first.name} + {second.name}", evidence=f"{first.evidence}. {second.evidence}"
    )


def _is_supported(genes: RankedGenes, identity: Identity) -> bool:
    """Ask for enough markers, more than chance gives, and half as many as those of the broader names."""
    own, share = genes.marks(identity), genes.marks(identity, *identity.broader).sum()
    if np.count_nonzero(own) < (2 if own.sum() >= _MOST else 3):
        return False
    if own.sum() < max(
        _ENOUGH if identity.kind == "technical" else _LEAST, genes.marks(*identity.broader).sum() / 2
    ):
        return False
    return bool(genes.pvalue(identity.markers) <= 10 ** np.interp(share, _SHARES, _LOG_PVALUES))


def _finding(genes: RankedGenes, identity: Identity, *narrower: Identity) -> Finding:
    marks = genes.marks(identity, *identity.broader, *narrower)
    return genes.finding(identity.name, identity.kind, "The markers", marks)

"""Match a program to markers, or say that they do not tell. A wrong name is worse than none."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srgmm._genesets._markers import common_ancestor

from .genes import N_LEADING, Finding, RankedGenes
from .technical import by_symbols

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

    from srgmm._genesets._markers import Identity

_N_DEFINING = 50  # the first genes, among which a defining marker has to be
_SIGNIFICANT = 0.05
FEWEST_MARKERS = 2  # one gene is no evidence
# Shares are of the squared loadings of the leading genes. The less that a name's markers explain, the lower
# the p-value that is asked of them. Hundreds of names are tried, and a small panel allows no low p-value.
_SHARES, _LOG_PVALUES = (0.15, 0.2, 0.35), (-8, -4, -2.2)
_LEAST_SHARE, _CLEAR_SHARE = _SHARES[:2]
_SHARE_OF_TWO = 0.5  # what is asked where there are only two markers
_OF_SUBTYPE = 0.1  # the least share of its own markers
_BESIDE_TYPE = 0.3  # and the least ratio of that to the share of the broader names
_CLEAR_LEAD = 0.6  # a rival must explain less than this part of what the best name does


def identify(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Decide the technical classes first, since their genes are among the markers of many studies."""
    return by_symbols(genes, identities) or _by_bundled_markers(genes, identities)


def by_own_markers(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Find the user's list that stands out. A list can be short, so all the program's genes count."""
    members, lengths = set(genes.keys), (5, 10, N_LEADING, 100, len(genes.keys))
    scored = []
    for own in identities:
        shared = members & own.markers.keys()
        if len(shared) >= FEWEST_MARKERS and (
            2 * len(shared) >= len(own.markers) or genes.marks(own).sum() >= _CLEAR_SHARE
        ):
            scored.append((-np.log(max(genes.pvalue(own.markers, lengths), 1e-300)), own))
    scored.sort(key=lambda pair: -pair[0])
    if not scored or scored[0][0] < -np.log(_SIGNIFICANT / len(identities)):
        return None
    (strength, best), rival = scored[0], scored[1][0] if len(scored) > 1 else 0
    if rival > (1 + _CLEAR_LEAD) / 2 * strength:
        return None
    found = genes.finding(best.name, best.kind, "Your markers", (key in best.markers for key in genes.keys))
    return found._replace(named_by="your markers")


def _by_bundled_markers(genes: RankedGenes, identities: Sequence[Identity]) -> Finding | None:
    """Name the type of cell and the state apart. A program can be both, as dividing B cells are."""
    matches = [match for own in identities if (match := _match(genes, own))]
    found = [
        *_leaders([own for own in matches if own.identity.kind == "cell type"]),
        *_leaders([own for own in matches if own.identity.kind != "cell type"]),
    ]
    if not found:
        return None
    best = max(found, key=lambda own: own.marks.sum())
    second = max((own for own in found if own is not best), key=lambda own: own.beyond(best), default=None)
    names = [best]
    if second is not None:
        adds_type = second.identity.kind == "cell type" != best.identity.kind
        if second.beyond(best) >= (_LEAST_SHARE if adds_type else _CLEAR_SHARE) and (
            adds_type or second.rivals(best)
        ):
            names = sorted([best, second], key=lambda own: own.identity.kind)
    findings = [genes.finding(x.identity.name, x.identity.kind, "The markers", x.marks) for x in names]
    types = [own.identity for own in names if own.identity.kind == "cell type"]
    return findings[0]._replace(
        name=" + ".join(own.name for own in findings),
        evidence=". ".join(own.evidence for own in findings),
        cell_type=types[0] if len(types) == 1 else None,
    )


class _Match(NamedTuple):
    """An identity, and the weight of each leading gene that it explains."""

    identity: Identity
    marks: NDArray[np.float64]

    def beyond(self, other: _Match) -> float:
        return float(np.maximum(self.marks - other.marks, 0).sum())

    def rivals(self, other: _Match) -> bool:
        return self.beyond(other) >= _CLEAR_LEAD * other.beyond(self)


def _leaders(matches: Sequence[_Match]) -> list[_Match]:
    """Find the name that clearly leads; else what the rivals have in common; else both, if both are there."""
    if not matches:
        return []
    best = max(matches, key=lambda own: (own.marks.sum().round(9), len(own.identity.broader)))
    while rivals := [x for x in matches if _are_apart(x.identity, best.identity) and x.rivals(best)]:
        rival = max(rivals, key=lambda own: own.beyond(best))
        common = common_ancestor(best.identity, rival.identity)
        if common is None:
            return [best, rival] if rival.beyond(best) >= _CLEAR_SHARE else []
        best = _Match(common, np.maximum(best.marks, rival.marks))
    return [best]


def _are_apart(first: Identity, second: Identity) -> bool:
    return first.name not in second.lineage and second.name not in first.lineage


def _match(genes: RankedGenes, identity: Identity) -> _Match | None:
    """Ask for enough markers, a defining one among them, and more than chance gives."""
    n_markers = genes.count(identity.markers)
    if n_markers < FEWEST_MARKERS or not _is_defined(genes, identity):
        return None
    own, marks = genes.marks(identity).sum(), genes.marks(identity, *identity.broader)
    if (
        (n_markers == FEWEST_MARKERS and marks.sum() < _SHARE_OF_TWO)
        or marks.sum() < (_CLEAR_SHARE if identity.kind == "technical" else _LEAST_SHARE)
        or own < _OF_SUBTYPE
        or not _stands_out(genes, identity)
        or genes.pvalue(identity.markers) > 10 ** np.interp(marks.sum(), _SHARES, _LOG_PVALUES)
    ):
        return None
    return _Match(identity, marks)


def or_parent(genes: RankedGenes, identity: Identity) -> Identity:
    """Return the parent of a subtype whose defining markers the genes lack."""
    return identity if _is_defined(genes, identity) or not identity.broader else identity.broader[0]


def _is_defined(genes: RankedGenes, identity: Identity) -> bool:
    return identity.defining is None or genes.count(identity.defining, _N_DEFINING) > 0


def _stands_out(genes: RankedGenes, identity: Identity) -> bool:
    """Tell a subtype from its type: by the weight of its markers, or by two of its defining ones."""
    is_led = genes.count(identity.defining or ()) >= FEWEST_MARKERS
    return is_led or bool(genes.marks(identity).sum() >= _BESIDE_TYPE * genes.marks(*identity.broader).sum())


def among_relatives(
    genes: RankedGenes, identities: Sequence[Identity], named: Sequence[Identity]
) -> Finding | None:
    """Try again with only the types that a family is `named` after, their parents and their subtypes.

    So few names leave little room for chance, and less is asked of the markers.
    """
    related = [own for own in identities if not all(_are_apart(own, other) for other in named)]
    is_of_one_kind = bool(named) and common_ancestor(*named) is not None
    # Without a defining marker a subtype still tells of its parent, but a type needs the whole family.
    known = {x.name for own in named for x in (own, *own.broader) if x.broader or is_of_one_kind}
    matches = [
        _Match(or_parent(genes, own), genes.marks(own, *own.broader))
        for own in related
        if genes.count(own.markers) >= FEWEST_MARKERS
        and (own.name in known or _is_defined(genes, own))
        and _stands_out(genes, own)
        and genes.pvalue(own.markers) < _SIGNIFICANT / len(related)
    ]
    if len(leaders := _leaders(matches)) != 1:
        return None
    identity, marks = leaders[0]
    found = genes.finding(identity.name, identity.kind, "Its family, and the markers", marks)
    return found._replace(named_by="family", cell_type=identity)


def speaks_against(genes: RankedGenes, identities: Sequence[Identity], name: Identity) -> bool:
    """Tell whether the markers of another cell type have some weight, and more than those of this one."""
    weights = {True: 0.0, False: 0.0}
    for own in identities:
        if own.kind == "cell type" and genes.count(own.markers):
            is_other = _are_apart(own, name)
            weights[is_other] = max(weights[is_other], genes.marks(own).sum())
    return weights[True] > max(_LEAST_SHARE, 2 * weights[False])

"""The families of a fit, as a reader is shown them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

from .clusters import read_families
from .display import short_names
from .names import BY_USER, read_annotation, technical_labels

if TYPE_CHECKING:
    from anndata import AnnData

    from .slots import Slots

_DETAILS = re.compile(r"(?: \([^()]*\))+$")
_MOST_NAMES = 3  # in a title


class Family(NamedTuple):
    """Two or more related programs."""

    label: str
    title: str
    members: list[str]

    @property
    def heading(self) -> str:
        """Its label and its title."""
        return f"Family {self.label}: {self.title}"


def shown_families(adata: AnnData, slots: Slots, labels: list[str], gene_symbols: str | None) -> list[Family]:
    """Return the families that have several members among `labels`. Technical programs stand apart.

    A title says what the largest of these members is called, and then which other names they have.
    """
    family_of, technical = read_families(adata, slots), technical_labels(adata, slots)
    members: dict[str, list[str]] = {}
    for label in slots.clusters(adata):
        if label in labels and label not in technical:
            members.setdefault(family_of[label], []).append(label)
    called, known = dict(short_names(adata, slots, gene_symbols)), known_names(adata, slots)
    return [
        Family(label, _title(own, called, known), own)
        for label in slots.clusters(adata)
        if len(own := members.get(label, [])) > 1
    ]


def known_names(adata: AnnData, slots: Slots) -> dict[str, str]:
    """Return the names that say what a program is: the user's, and suggested ones without their details."""
    names = {}
    for label, row in read_annotation(adata, slots).iterrows():
        if row["named_by"] == BY_USER:
            names[label] = row["name"]
        elif row["kind"] != "unknown" and row["name"] != label:
            names[label] = _DETAILS.sub("", row["name"])
    return names


def _title(members: list[str], called: dict[str, str], known: dict[str, str]) -> str:
    largest, *others = members
    first = known.get(largest, called[largest])
    names = list(dict.fromkeys([first, *(known[label] for label in others if label in known)]))
    return " · ".join(names[:_MOST_NAMES] + ["…"] * (len(names) > _MOST_NAMES))

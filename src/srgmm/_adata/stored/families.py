"""The families of a fit, as a reader is shown them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

from srgmm._genesets._markers import lineage_of

from .clusters import read_families
from .display import short_names
from .names import BY_USER, read_annotation, technical_labels

if TYPE_CHECKING:
    import pandas as pd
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
    """Return the families that have several members among `labels`. Technical programs stand apart."""
    family_of, technical = read_families(adata, slots), technical_labels(adata, slots)
    members: dict[str, list[str]] = {}
    for label in slots.clusters(adata):
        if label in labels and label not in technical:
            members.setdefault(family_of[label], []).append(label)
    names = family_names(adata, slots, gene_symbols)
    return [
        Family(label, names[label], own)
        for label in slots.clusters(adata)
        if len(own := members.get(label, [])) > 1
    ]


def family_names(adata: AnnData, slots: Slots, gene_symbols: str | None) -> dict[str, str]:
    """Return a name for each family, by its label. It follows the members' names, so it is never stale."""
    members: dict[str, list[str]] = {}
    for label, family in read_families(adata, slots).items():
        members.setdefault(family, []).append(label)
    called, known = dict(short_names(adata, slots, gene_symbols)), known_names(adata, slots)
    annotation = read_annotation(adata, slots)
    # A name that came from the family says nothing of it.
    known = {label: name for label, name in known.items() if annotation["named_by"][label] != "family"}
    return {family: _title(own, called, known, annotation) for family, own in members.items()}


def known_names(adata: AnnData, slots: Slots) -> dict[str, str]:
    """Return the names that say what a program is: the user's, and suggested ones without their details."""
    names = {}
    for label, row in read_annotation(adata, slots).iterrows():
        if row["named_by"] == BY_USER:
            names[label] = row["name"]
        elif row["kind"] != "unknown" and row["name"] != label:
            names[label] = _DETAILS.sub("", row["name"])
    return names


def _title(
    members: list[str], called: dict[str, str], known: dict[str, str], annotation: pd.DataFrame
) -> str:
    """Name each kind of cell in a family once, by what its programs have in common.

    States and technical programs count only where there is no cell type, or as the largest member.
    """
    largest, kinds = members[0], annotation["kind"]
    named = [label for label in members if label in known]
    types = [label for label in named if kinds[label] not in ("state", "technical") or label == largest]
    shared: dict[str, list[str]] = {}  # the lineage that those of one root have in common
    for label in types if any(kinds[label] == "cell type" for label in named) else named:
        is_users = annotation["named_by"][label] == BY_USER
        for lineage in [(known[label],)] if is_users else map(lineage_of, known[label].split(" + ")):
            shared[lineage[-1]] = [name for name in shared.get(lineage[-1], lineage) if name in lineage]
    names = [lineage[0] for lineage in shared.values()]
    if largest not in known:
        names.insert(0, called[largest])
    return " · ".join(names[:_MOST_NAMES] + ["…"] * (len(names) > _MOST_NAMES))

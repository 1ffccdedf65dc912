"""The names that a program can get, with their markers. ``NOTICE`` credits the sources."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Set

    from srgmm._genesets._naming import Naming

MARKERS = Path(__file__).with_name("markers.tsv")
_SUPPORTING = 0.5  # the weight of a gene that single-cell studies agree on, beside a well-known marker's 1


@dataclass(frozen=True)
class Identity:
    """A cell type, a state or a technical class."""

    name: str
    kind: str
    markers: dict[str, float]  # the weight of each, by its key in the data
    broader: tuple[Identity, ...] = ()  # those that it is a case of, nearest first
    defining: frozenset[str] | None = None  # the markers of which its cells show at least one, if it has such
    beside: str = ""  # a name that the tissue must show first, as a macula densa needs a kidney

    @property
    def lineage(self) -> list[str]:
        """Its name, and then the broader ones."""
        return [own.name for own in (self, *self.broader)]


def common_ancestor(first: Identity, *others: Identity) -> Identity | None:
    """Return the narrowest identity that all are cases of."""
    return next((x for x in (first, *first.broader) if all(x.name in own.lineage for own in others)), None)


@cache
def _read_rows() -> list[dict[str, str]]:
    with MARKERS.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@cache
def lineage_of(name: str) -> tuple[str, ...]:
    """Return a name, and the bundled ones that it is a case of, nearest first."""
    parent = next((row["parent"] for row in _read_rows() if row["name"] == name), "")
    return (name, *lineage_of(parent)) if parent else (name,)


def bundled_identities(naming: Naming, measured: Set[str]) -> list[Identity]:
    """Return the bundled names, each with those of its markers that were `measured`."""

    def keys_of(genes: str) -> list[str]:
        exact = [
            key
            for gene in genes.split()
            if naming.organism == "mouse" or gene.isupper()
            for key in naming.keys(gene, "human" if gene.isupper() else "mouse")
            if key in measured
        ]
        starts = tuple(gene.removesuffix("*") for gene in genes.split() if gene.endswith("*"))
        return exact + [key for key in (measured if starts else ()) if key.startswith(starts)]

    found: dict[str, Identity] = {}
    for row in _read_rows() if naming.organism else []:
        defining = keys_of(row["defining"])
        markers = dict.fromkeys(keys_of(row["supporting"]), _SUPPORTING)
        markers |= dict.fromkeys([*defining, *keys_of(row["markers"])], 1.0)
        broader = (parent, *parent.broader) if (parent := found.get(row["parent"])) else ()
        required = frozenset(defining) if row["defining"] else None
        found[row["name"]] = Identity(row["name"], row["kind"], markers, broader, required, row["beside"])
    return list(found.values())

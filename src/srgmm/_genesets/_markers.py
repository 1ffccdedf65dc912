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


@cache
def _read_rows() -> list[dict[str, str]]:
    with MARKERS.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def bundled_identities(naming: Naming, measured: Set[str]) -> list[Identity]:
    """Return the bundled names, each with those of its markers that were `measured`."""
    found: dict[str, Identity] = {}
    for row in _read_rows() if naming.organism else []:
        weights = dict.fromkeys(row["supporting"].split(), _SUPPORTING) | dict.fromkeys(
            row["markers"].split(), 1.0
        )
        markers = {
            key: weight
            for gene, weight in weights.items()
            if naming.organism == "mouse" or gene.isupper()
            for key in naming.keys(gene, "human" if gene.isupper() else "mouse")
            if key in measured
        }
        broader = (parent, *parent.broader) if (parent := found.get(row["parent"])) else ()
        found[row["name"]] = Identity(row["name"], row["kind"], markers, broader)
    return list(found.values())

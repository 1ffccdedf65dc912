"""Reduce the many names of a gene to one key: its approved symbol, folded."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

from srgmm._genesets._table import read_table

Organism = Literal["human", "mouse"]
ORGANISMS: tuple[Organism, ...] = get_args(Organism)

_ENSEMBL_VERSION = re.compile(r"^(ENS[A-Z]*G\d+)-.*")
_COPY_NUMBER = re.compile(r"-\d+$")
_JOINT = re.compile(r"/|[._](?=[A-Z])")
_R_PREFIX = re.compile(r"^X(?=\d)")


def fold(name: str) -> str:
    """Remove what does not tell genes apart: case, R's dots for dashes, and Ensembl's version."""
    return _ENSEMBL_VERSION.sub(r"\1", name.strip().upper().replace(".", "-"))


def stem(folded: str) -> str:
    """Remove the number that scanpy and R append to a repeated name."""
    return _COPY_NUMBER.sub("", folded)


@dataclass(frozen=True)
class Nomenclature:
    """The gene names of one organism."""

    symbols: frozenset[str]
    """The approved symbols, as they are spelt."""
    current: dict[str, str]
    """The key of each folded symbol and identifier."""
    former: dict[str, str]
    """The key of each folded former symbol. None of them is another gene's symbol, former or approved."""

    def find(self, name: str) -> str | None:
        """Return the key of a gene in the table. A name is taken whole before any of it is cut off."""
        folded = fold(name)
        for candidate in folded, stem(folded), _R_PREFIX.sub("", folded), folded.partition("/")[0]:
            if key := self.current.get(candidate) or self.former.get(candidate):
                return key
        return None

    def targets(self, name: str) -> list[str]:
        """Return the keys of all genes behind a joint target such as ``TPSAB1/B2``, or none for another name.

        R and file names spell its slash as a dot or an underscore.
        """
        first, *endings = _JOINT.split(name.strip().upper())
        if not (endings and all(endings)) or fold(name) in self.current or (key := self.find(first)) is None:
            return []
        others = [self._completed(first, ending) for ending in endings]
        return [key, *filter(None, others)] if "/" in name or all(others) else []

    def _completed(self, first: str, ending: str) -> str | None:
        """Put an `ending` in place of as little of `first` as makes a gene. A number replaces a number."""
        start = first.rstrip("0123456789") if ending[:1].isdigit() else first
        spellings = [start[:length] + ending for length in range(len(start), 2, -1)]
        return next(filter(None, map(self.current.get, [*spellings, ending])), None)

    def key(self, name: str) -> str:
        """Return the key of any gene: one that is not in the table goes by its own name."""
        return self.find(name) or fold(name)


@cache
def nomenclature(organism: Organism) -> Nomenclature:
    """Index the names of an organism."""
    table = read_table()
    genes = table[table["organism"] == organism]
    current, former = {}, {}
    for symbol, ids, names in zip(genes["symbol"], genes["ids"], genes["former"], strict=True):
        key = fold(symbol)
        current.update(dict.fromkeys([key, *ids.split()], key))
        former.update(dict.fromkeys(map(fold, names.split()), key))
    return Nomenclature(frozenset(genes["symbol"]), current, former)


@cache
def orthologs(source: Organism) -> dict[str, list[str]]:
    """Map the keys of `source` to those of the other organism."""
    table = read_table()
    mapping: dict[str, list[str]] = {}
    for human, mice in zip(table["symbol"], table["orthologs"], strict=True):
        for mouse in mice.split():
            origin, target = (human, mouse) if source == "human" else (mouse, human)
            mapping.setdefault(fold(origin), []).append(fold(target))
    return mapping


@cache
def ensembl_symbols() -> dict[str, str]:
    """Map the Ensembl IDs of both organisms to their symbols."""
    table = read_table()
    pairs = zip(table["ids"], table["symbol"], strict=True)
    return {name: symbol for ids, symbol in pairs for name in ids.split() if name.startswith("ENS")}


def detect_organism(names: Iterable[str]) -> Organism:
    """Return the organism in which more of the names are current, in any letter case.

    Most symbols differ between the two only in case, which users change. So case decides close calls only.
    """
    spelt = set(names)
    folded = set(map(fold, spelt))

    def support(organism: Organism) -> float:
        known = nomenclature(organism)
        usual_case = len(spelt & known.symbols) > len(spelt) / 2
        return len(folded & known.current.keys()) + 1.5 * usual_case

    return max(ORGANISMS, key=support)


def is_bundled(name: str) -> bool:
    """Tell whether the bundled table has a gene, in any organism."""
    return any(nomenclature(organism).find(name) for organism in ORGANISMS)

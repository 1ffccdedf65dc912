"""How one data set names its genes, and the keys by which those of any other are matched to them."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

from srgmm._genesets._identifiers import (
    ORGANISMS,
    Organism,
    detect_organism,
    fold,
    is_bundled,
    nomenclature,
    orthologs,
)

if TYPE_CHECKING:
    from collections.abc import Collection, Iterable

_PREFIX_ENDS = re.compile(r"[-_.:|]+")
_LEAST_KNOWN = 0.25
_WHOLE_GENOME = 12_000  # known names; with that many it is no matter how many others there are


@dataclass(frozen=True)
class Naming:
    """Human and mouse genes go by their approved symbols, and others by their names as spelt."""

    organism: Organism | None
    prefixes: dict[str, Organism]  # of genomes
    spellings: dict[str, list[str]]  # the data's names, without prefix, that each folded name stands for

    def split(self, name: str) -> tuple[str, Organism | None]:
        """Take off a genome's prefix, and return the organism that it stands for."""
        prefix = next((prefix for prefix in self.prefixes if name.startswith(prefix)), "")
        return name[len(prefix) :], self.prefixes.get(prefix)

    def key(self, name: str) -> str:
        """Return the key of one of the data's genes."""
        return name.strip() if self.organism is None else self.keys(name, self.organism)[0]

    def keys(self, name: str, origin: Organism | None) -> list[str]:
        """Return the keys of a gene that is named as in `origin`. It can have several orthologs."""
        if self.organism is None:
            spelt = self.spellings.get(fold(name), [])
            return spelt if len(spelt) == 1 else [name.strip()]
        name, of_prefix = self.split(name)
        origin = of_prefix or origin
        if origin not in (None, self.organism) and (key := nomenclature(origin).find(name)):
            return orthologs(origin).get(key, [key])
        return [nomenclature(self.organism).key(name)]

    def is_known(self, name: str) -> bool:
        """Tell whether the bundled table has the gene."""
        return is_bundled(self.split(name)[0])


def read_naming(names: Collection[str], organism: str = "auto") -> Naming:
    """Find the prefixes of genomes and, unless it is given, the organism."""
    prefixes = _genome_prefixes(names)
    bare = [Naming(None, prefixes, {}).split(name)[0] for name in names]
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(name.strip() for name in bare):
        spellings.setdefault(fold(name), []).append(name)
    if organism == "auto":
        organism = "other" if _is_other_organism(bare, spellings) else detect_organism(bare)
    return Naming(next((known for known in ORGANISMS if known == organism), None), prefixes, spellings)


def are_row_numbers(names: Collection[str]) -> bool:
    """Tell row numbers from Entrez IDs, of which most are known, and many are in the hundred thousands."""
    if not all(name.isdecimal() for name in names):
        return False
    numbers = sorted(map(int, names))
    is_a_run = numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
    return is_a_run or (numbers[-1] < 100_000 and _share_known(names) < 0.8)


def _share_known(names: Iterable[str]) -> float:
    marks = [is_bundled(name) for name in names]
    return sum(marks) / max(len(marks), 1)


def _is_other_organism(names: list[str], spellings: dict[str, list[str]]) -> bool:
    """Many symbols of flies and fish are also human ones, in another case."""
    share = _share_known(names)
    if share * len(names) > _WHOLE_GENOME:
        return False
    has_twins = any(len({name.lower() for name in spelt}) < len(spelt) for spelt in spellings.values())
    is_lower_case = sum(name.islower() for name in names) > len(names) / 3
    return share < _LEAST_KNOWN or (share < 0.7 and (has_twins or is_lower_case))


def _genome_prefixes(names: Collection[str]) -> dict[str, Organism]:
    """Find the beginnings that many unknown names share, and without which they are known."""
    unknown = [name for name in names if not is_bundled(name)]
    counts = Counter(name[: end.end()] for name in unknown for end in _PREFIX_ENDS.finditer(name))
    prefixes: dict[str, Organism] = {}
    for prefix in sorted((p for p, count in counts.items() if count >= max(5, len(names) / 100)), key=len):
        rests = [name[len(prefix) :] for name in unknown if name.startswith(prefix)]
        is_new = not prefix.startswith(tuple(prefixes))
        if is_new and _share_known(rest for rest in rests if not rest.isdecimal()) > _LEAST_KNOWN:
            prefixes[prefix] = detect_organism(rests)
    return prefixes

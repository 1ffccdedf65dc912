"""How one data set names its genes, and the keys by which those of any other are matched to them."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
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
# Identifiers, assemblies, histocompatibility genes and gene models.
_OF_HUMAN_OR_MOUSE = re.compile(
    r"ENS(?:MUS)?G\d|GRC[hm]\d|hg\d\d|mm\d\d|(?i:HLA|H2)[-.][A-Z]|Gm\d{4}|\w+Rik$"
)
_OF_OTHER_MAMMALS = re.compile(
    r"ENS(?!MUS)[A-Z]{3,4}G\d|(?i:m?RatBN|Rnor|GRCr\d|rn\d$|Sscrofa|susScr|Mmul|Macaca|CanFam|ARS-UCD)"
    r"|(?i:RT1|SLA|DLA|BOLA|MAMU|MAFA)[-.](?:[A-Z]|\d+$)|C(?:\d+|X)H(?:\d+|X)orf|RGD\d{6}|AABR\d"
)
_LEAST_KNOWN = 0.25
_WHOLE_GENOME = 12_000  # known names; with that many it is no matter how many others there are


@dataclass(frozen=True)
class Naming:
    """Human and mouse genes go by their approved symbols, and others by their names as spelt."""

    organism: Organism | None
    prefixes: dict[str, Organism]  # of genomes
    spellings: dict[str, list[str]]  # the data's names, without prefix, that each folded name stands for
    joint: dict[str, str] = field(
        default_factory=dict
    )  # the key of the target that measures a gene with others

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
            keys = orthologs(origin).get(key, [key])
        else:
            keys = [nomenclature(self.organism).key(name)]
        return [self.joint.get(key, key) for key in keys]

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
    known = next((known for known in ORGANISMS if known == organism), None)
    return Naming(known, prefixes, spellings, {} if known is None else _joint_targets(bare, known))


def _joint_targets(names: list[str], organism: Organism) -> dict[str, str]:
    """Give all genes of a joint target the key of its first, but for those that are measured alone too."""
    known = nomenclature(organism)
    alone = set(map(fold, names))
    joint: dict[str, str] = {}
    for name in names:
        if targets := known.targets(name):
            joint |= dict.fromkeys({known.key(name), *targets} - (alone - {fold(name)}), targets[0])
    return joint


def is_other_mammal(names: Collection[str], organism: Organism, identifiers: Iterable[str]) -> bool:
    """Tell a rat or a pig, whose symbols are so like ours that the bundled table matches them.

    `identifiers` are whatever else is said of the genes, such as their Ensembl IDs and their genome.
    """
    words = [*names, *identifiers]
    n_foreign = sum(_OF_OTHER_MAMMALS.match(word) is not None for word in words)
    n_own = sum(_OF_HUMAN_OR_MOUSE.match(word) is not None for word in words)
    is_spelt_as_rodent = sum(name[:1].isupper() and name[1:].islower() for name in names) > len(names) / 2
    return n_foreign > max(n_own, 1) or (organism == "human" and is_spelt_as_rodent and not n_own)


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

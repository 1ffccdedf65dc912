"""Sets that have a line each, as in a GMT file, or a column each."""

import re
from collections.abc import Callable, Iterable
from itertools import zip_longest

from srgmm._logging import examples, warn

from .text import Rows

FORMAT = "Each line of a GMT file is a set's name, a description and its genes, separated by tabs."
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
WEIGHT = re.compile(rf"(?<=\S)\s*[,:;|=]\s*({_NUMBER})$|\s*\(({_NUMBER})\)$")
_HEADERS = {"target", "gene", "genes", "symbol", "genesymbol", "genename", "description"}

GeneShare = Callable[[Iterable[str]], float]  # of some fields


def parse_gmt(rows: Rows, source: str, gene_share: GeneShare) -> dict[str, list[str]]:
    """Return the genes of each set. `source` names the file in messages."""
    if _has_a_set_in_each_column(rows, source, gene_share):
        rows = [list(column) for column in zip_longest(*rows, fillvalue="") if any(column)]
    elif (
        len(rows) > 1 and len(rows[0]) > 1 and rows[0][1].lower() in _HEADERS and not gene_share(rows[0][2:])
    ):
        rows = rows[1:]
    if nameless := [row for row in rows if not row[0]]:
        raise ValueError(
            f"In {source}, the genes {examples(filter(None, nameless[0]), 3)} have no set. {FORMAT}"
        )

    is_long = all(not any(row[2:]) for row in rows)  # a line for each gene of each set
    first_gene = 1 if is_long or _lacks_descriptions(rows, source, gene_share) else 2
    sets = _collect([(row[0], _genes(row[first_gene:])) for row in rows], source, merge=is_long)
    if not any(sets.values()):
        raise ValueError(f"There are no genes in {source}. {FORMAT}")
    if empty := [term for term, genes in sets.items() if not genes]:
        warn(f"In {source}, {examples(empty)} have no genes. {FORMAT}")
    return sets


def _has_a_set_in_each_column(rows: Rows, source: str, gene_share: GeneShare) -> bool:
    """Tell GMX from GMT. Sets can be named after genes, but then the first line has genes too."""
    if source.lower().removesuffix(".gz").endswith(".gmx"):
        return True
    return len(rows) > 2 and gene_share(row[0] for row in rows[2:]) > 0.5 > gene_share(rows[0][1:])


def _lacks_descriptions(rows: Rows, source: str, gene_share: GeneShare) -> bool:
    """Tell whether the second fields are genes. One that repeats the set's name or a number describes it."""
    seconds = [row[1] if len(row) > 1 and row[1] != row[0] else "" for row in rows]
    others = [field for row in rows[:200] for field in row[2:22] if field]
    if "" in seconds or (all(map(str.isdigit, seconds)) and not all(map(str.isdigit, others))):
        return False
    lacks = gene_share(seconds) > max(0.5 * gene_share(others), 0.2)
    if lacks:
        warn(
            f"{source} has no descriptions, since {examples(seconds, 3)} look like genes. They are read as "
            "such."
        )
    return lacks


def _genes(fields: list[str]) -> list[str]:
    """Keep the genes that are up. A weight follows its gene in one field, or has a field of its own."""
    fields = [field for field in fields if field]
    is_number = [re.fullmatch(_NUMBER, field) is not None for field in fields]
    alternate = (
        len(fields) > 1 and all(is_number[1::2]) and (not any(is_number[::2]) or "." in "".join(fields[1::2]))
    )
    if alternate:
        weights = zip_longest(fields[::2], fields[1::2], fillvalue="1")
        return [gene for gene, weight in weights if float(weight) > 0]
    found = [(field, WEIGHT.search(field)) for field in fields]
    return [
        WEIGHT.sub("", field) for field, weight in found if not weight or float(weight[1] or weight[2]) > 0
    ]


def _collect(lines: list[tuple[str, list[str]]], source: str, *, merge: bool) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    taken, repeated = {term for term, _ in lines}, []
    for term, genes in lines:
        if merge:
            sets.setdefault(term, []).extend(genes)
            continue
        name, copy = term, 1
        while (copy > 1 and name in taken) or sets.setdefault(name, genes) != genes:
            copy += 1
            name = f"{term} ({copy})"
        if copy > 1:
            repeated.append(name)
    if repeated:
        warn(f"{source} gives different sets the same name. The later ones are called {examples(repeated)}.")
    return sets

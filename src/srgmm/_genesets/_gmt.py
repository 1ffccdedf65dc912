"""Read GMT files, and the files that people save in their place."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Callable, Iterable
from itertools import zip_longest

from srgmm._logging import examples, warn
from srgmm._text import plain_name

_FORMAT = "Each line of a GMT file is a set's name, a description and its genes, separated by tabs."
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WEIGHT = re.compile(rf"(?<=\S)\s*[,:;|=]\s*{_NUMBER}$|\s*\({_NUMBER}\)$")
_NO_DESCRIPTION = {"", "na", "n/a", "nan", "none", "null", "-", "."}
_SET = {"source", "set", "geneset", "term", "pathway", "gsname"}
_GENE = {"target", "gene", "symbol", "genesymbol", "genename"}
_HEADERS = {*_GENE, "genes", "description"}

Rows = list[list[str]]


def parse_gmt(content: bytes, source: str, is_gene: Callable[[str], bool]) -> dict[str, list[str]]:
    """Return the genes of each set. `source` names the file in messages."""
    text, is_guessed = _decode(content, source)
    rows = _split(text, source)

    def gene_share(fields: Iterable[str]) -> float:
        names = [_WEIGHT.sub("", field) for field in fields if field]
        return sum(name.lower() not in _NO_DESCRIPTION and is_gene(name) for name in names) / max(
            len(names), 1
        )

    if (long := _named_columns(rows)) is not None:
        rows = long
    elif _has_a_set_in_each_column(rows, source, gene_share):
        rows = [list(column) for column in zip_longest(*rows, fillvalue="") if any(column)]
    elif (
        len(rows) > 1 and len(rows[0]) > 1 and rows[0][1].lower() in _HEADERS and not gene_share(rows[0][2:])
    ):
        rows = rows[1:]
    if nameless := [row for row in rows if not row[0]]:
        raise ValueError(
            f"In {source}, the genes {examples(filter(None, nameless[0]), 3)} have no set. {_FORMAT}"
        )

    is_long = all(not any(row[2:]) for row in rows)  # a line for each gene of each set
    first_gene = 1 if is_long or _lacks_descriptions(rows, source, gene_share) else 2
    sets = _collect([(row[0], _genes(row[first_gene:])) for row in rows], source, merge=is_long)
    if not any(sets.values()):
        raise ValueError(f"There are no genes in {source}. {_FORMAT}")
    if empty := [term for term, genes in sets.items() if not genes]:
        warn(f"In {source}, {examples(empty)} have no genes. {_FORMAT}")
    if is_guessed and (
        doubtful := [x for term, genes in sets.items() for x in (term, *genes) if not x.isascii()]
    ):
        warn(
            f"{source} is not Unicode text, and is read as Western Windows text. If {examples(doubtful, 3)} "
            "look wrong, save the file as UTF-8."
        )
    return sets


def _split(text: str, source: str) -> Rows:
    lines = re.split(r"\r\n?|\n", text)
    lines = [line for line in lines if not re.fullmatch(r'[\s,;"]*|sep=.|```\w*|"?#[^\t]*\t*', line)]
    separator = "\t" if any("\t" in line.strip() for line in lines) else max(",;", key=text.count)
    try:
        records = list(csv.reader(lines, delimiter=separator, strict=True))
    except csv.Error:  # a stray quotation mark
        records = [line.split(separator) for line in lines]
    rows = [[field.strip().strip('"').strip() for field in record] for record in records]
    while rows and all(len(row) > 1 and not row[0] for row in rows):
        rows = [row[1:] for row in rows]
    while len(rows) > 1 and not any(rows[0][1:]) and any(rows[1][1:]):  # a title
        warn(f"The first line of {source}, {rows.pop(0)[0][:60]!r}, has no genes and is skipped.")
    if rows and all(len(row) == 1 for row in rows):
        raise ValueError(f"Line 1 of {source} is not a gene set: {lines[0][:60]!r}. {_FORMAT}")
    return rows


def _named_columns(rows: Rows) -> Rows | None:
    """Return the sets and the genes, if a header names a column for each."""
    header = [plain_name(field) for field in rows[0]] if rows else []
    columns = [next((i for i, name in enumerate(header) if name in names), None) for names in (_SET, _GENE)]
    if columns[0] is None or columns[1] is None or any(any(row[len(header) :]) for row in rows):
        return None
    return [[row[columns[0]], row[columns[1]]] for row in rows[1:] if len(row) > max(columns[0], columns[1])]


def _has_a_set_in_each_column(rows: Rows, source: str, gene_share: Callable[[Iterable[str]], float]) -> bool:
    """Tell GMX from GMT. Sets can be named after genes, but then the first line has genes too."""
    if source.lower().removesuffix(".gz").endswith(".gmx"):
        return True
    return len(rows) > 2 and gene_share(row[0] for row in rows[2:]) > 0.5 > gene_share(rows[0][1:])


def _lacks_descriptions(rows: Rows, source: str, gene_share: Callable[[Iterable[str]], float]) -> bool:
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
    """Drop the weights, whether they follow a gene in its field or have fields of their own."""
    names = [_WEIGHT.sub("", field) for field in fields if field]
    weights = [re.fullmatch(_NUMBER, name) is not None for name in names]
    alternate = (
        len(names) > 1 and all(weights[1::2]) and (not any(weights[::2]) or "." in "".join(names[1::2]))
    )
    return names[::2] if alternate else names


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


def _decode(content: bytes, source: str) -> tuple[str, bool]:
    """Return the text, and whether its code page is a guess. All of them agree on ASCII."""
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{source} is a damaged gzip file ({error}). Download it again.") from error
    try:
        return content.decode(encoding := _encoding(content)), False
    except UnicodeDecodeError as error:
        if encoding == "utf-8-sig" and b"\0" not in content:
            return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
        raise ValueError(
            f"{source} is not a text file. Save the sets as text with tabs, in UTF-8."
        ) from error


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:  # one half of an ASCII character
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8-sig"

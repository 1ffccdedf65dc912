"""Tell which form a file or a DataFrame has, and read it."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from srgmm._logging import examples, warn
from srgmm._text import plain_name

from .gmt import FORMAT, WEIGHT, parse_gmt
from .tables import N_BEST, named_columns, read_table
from .text import decode, lines_of, split

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from .gmt import GeneShare
    from .text import Rows

Sets = dict[str, list[str]]

# Blanks, and numbers that are far more likely values than Entrez IDs.
_NO_GENE = re.compile(r"na|n/a|nan|none|null|[-.]|\d\d?|[-+]?\d*[.,][-+\de]+|\de-\d+", re.IGNORECASE)
_MOST_TITLES = 10  # lines above a header
_GENE_LISTS = ("genesymbols", "genes", "markers", "positive", "up")  # keys beside a set's other facts
_OF_SCANPY = ("names", "scores", "logfoldchanges", "pvals", "pvals_adj")


def share_of(is_gene: Callable[[str], bool]) -> GeneShare:
    """Return a function that gives the share of genes among some fields. Empty ones do not count."""

    def gene_share(fields: Iterable[str]) -> float:
        names = [WEIGHT.sub("", field) for field in fields if field]
        return sum(not _NO_GENE.fullmatch(name) and is_gene(name) for name in names) / max(len(names), 1)

    return gene_share


def read_file(content: bytes, source: str, gene_share: GeneShare) -> Sets:
    """Return the genes of each set. `source` names the file in messages."""
    text, is_guessed = decode(content, source)
    lines = lines_of(text)
    if re.match(r'\s*(?:\{\s*["\'}]|\[\s*["{\[\]])', text) or ".json" in source.lower()[-8:]:
        sets = _read_json(text, source, gene_share)
    elif (table := _under_header(lines)) is not None:
        sets = read_table(table, source, gene_share)
    elif _is_a_table(rows := _plain_rows(lines, source), gene_share):
        has_header = len(rows[0]) != 2 or not gene_share(rows[0])
        header = rows[0] if has_header else ["first column", "second column"]
        sets = read_table(_as_frame(header, rows[has_header:]), source, gene_share)
    else:
        sets = parse_gmt(rows, source, gene_share)
    if is_guessed and (
        doubtful := [x for term, genes in sets.items() for x in (term, *genes) if not x.isascii()]
    ):
        warn(
            f"{source} is not Unicode text, and is read as Western Windows text. If {examples(doubtful, 3)} "
            "look wrong, save the file as UTF-8."
        )
    return sets


def read_frame(frame: pd.DataFrame, source: str, gene_share: GeneShare) -> Sets:
    """Read a table by its columns, or else take each column of genes for a set."""
    if not any(named_columns(frame.columns)):
        columns = {name: own.dropna().map(str) for name, own in frame.items()}
        if columns and all(gene_share(own[:200]) > 0.5 for own in columns.values()):
            return {str(name): list(own) for name, own in columns.items()}
    has_labels = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    if has_labels and not all(named_columns(frame.columns)):
        frame = frame.reset_index(allow_duplicates=True)
    return read_table(frame, source, gene_share)


def read_mapping(members: Mapping[Any, Any], source: str, gene_share: GeneShare) -> Sets:
    """Read lists of genes or their weights by name, or the results that scanpy keeps in ``uns``."""
    if getattr(getattr(members.get("names"), "dtype", None), "names", None):
        columns = {name: pd.DataFrame(members[name]).unstack() for name in _OF_SCANPY if name in members}
        return read_table(pd.DataFrame(columns).reset_index(level=0, names="group"), source, gene_share)
    lists = {str(term): _gene_list(genes) for term, genes in members.items()}
    if bad := [term for term, genes in lists.items() if genes is None]:
        raise TypeError(f"Each gene set must be a list of genes, and these are not: {examples(bad)}.")
    return {term: genes or [] for term, genes in lists.items()}


def _gene_list(genes: Any) -> list[str] | None:
    if isinstance(genes, pd.Series) and genes.dtype.kind in "fiu" and genes.index.dtype.kind not in "iu":
        genes = genes.to_dict()
    if isinstance(genes, Mapping):
        by_name = {
            plain_name(name): value for name, value in genes.items() if pd.api.types.is_list_like(value)
        }
        if lists := [by_name[name] for name in _GENE_LISTS if name in by_name]:
            return _gene_list(lists[0])
        genes = (
            None
            if by_name
            else [x for x, weight in genes.items() if not pd.api.types.is_number(weight) or weight > 0]
        )
    if not pd.api.types.is_list_like(genes) or any(map(pd.api.types.is_list_like, genes := list(genes))):
        return None
    return [str(gene) for gene in genes if pd.notna(gene)]


def only_up(sets: Sets) -> Sets:
    """Drop the genes that end in a minus, as in UCell, and cut sets that are rankings of all genes."""
    sets = {term: [x.removesuffix("+") for x in genes if not x.endswith("-")] for term, genes in sets.items()}
    first, *others = [*sets.values()] or [[]]
    if len(first) > N_BEST and others and all(x != first and set(x) == set(first) for x in others):
        return {term: genes[:N_BEST] for term, genes in sets.items()}
    return sets


def _read_json(text: str, source: str, gene_share: GeneShare) -> Sets:
    expected = 'It must hold a list of genes for each name, as in {"T cell": ["CD3D", "CD3E"]}.'
    try:
        content = json.loads(text)
        if isinstance(content, dict):
            return read_mapping(content, source, gene_share)
        table = pd.DataFrame(content)
    except (TypeError, ValueError) as error:
        cause = str(error).rstrip(".")
        raise ValueError(f"{source} cannot be read as gene sets in JSON: {cause}. {expected}") from None
    return read_table(table, source, gene_share)


def _under_header(lines: list[str]) -> pd.DataFrame | None:
    """Return the table under the first line that names its columns, with whatever separator that has."""
    for place, line in enumerate(lines[:_MOST_TITLES]):
        for separator in "\t;,| ":
            header = split([line], separator)[0]
            is_gmt = len(header) > 2 and header[1].lower() == "description" and not any(header[3:])
            if all(named_columns(header)) and not is_gmt:
                rows = [row for row in split(lines[place + 1 :], separator) if row != header]
                table = _as_frame(header, rows)
                is_filled = max(map(len, rows), default=0) >= len("\t".join(header).rstrip().split("\t"))
                if is_filled and table.shape[1] <= len(header) + 1:
                    return table
    return None


def _as_frame(header: list[str], rows: Rows) -> pd.DataFrame:
    """R leaves the name of the first column out. Any other column without a name is called by its number."""
    table = pd.DataFrame(rows, dtype=object).fillna("")
    if all(len(row) == len(header) + 1 for row in rows) and (table.iloc[:, -1:] != "").any(axis=None):
        header = ["", *header]
    width = max(len(header), *(place + 1 for place, own in table.items() if (own != "").any()), 0)
    names = [
        name or f"column {place + 1}" for place, name in enumerate(header + [""] * (width - len(header)))
    ]
    return table.reindex(columns=range(width), fill_value="").set_axis(names, axis=1)


def _plain_rows(lines: list[str], source: str) -> Rows:
    """Split lines that have no known header, and drop empty first columns and a title."""
    separator = "\t" if any("\t" in line.strip() for line in lines) else max(",;", key="".join(lines).count)
    rows = split(lines, separator)
    while rows and all(len(row) > 1 and not row[0] for row in rows):
        rows = [row[1:] for row in rows]
    while len(rows) > 1 and not any(rows[0][1:]) and any(rows[1][1:]):
        warn(f"The first line of {source}, {rows.pop(0)[0][:60]!r}, has no genes and is skipped.")
    if rows and all(len(row) == 1 for row in rows):
        raise ValueError(
            f"Line 1 of {source} is not a gene set: {lines[0][:60]!r}. {FORMAT} A table needs a column that "
            "names the set, such as 'cell_type', and one of genes, such as 'gene'."
        )
    return rows


def _is_a_table(rows: Rows, gene_share: GeneShare) -> bool:
    """Tell a table by its column or two of genes, with other columns after them or with repeated names."""
    body = rows[1:201]
    if rows and any(named_columns(rows[0])) and not any(map(gene_share, rows[:201])):
        return True  # which lacks a column, and is to be refused as a table
    if len(body) < 2 or len({len(row) for row in body}) > 1:
        return False
    columns = [column for column in zip(*body, strict=True) if any(column)]
    shares = [gene_share(column) for column in columns if sum(map(bool, column)) > len(body) / 2]
    repeats = len(columns) > 2 and 2 * len(set(columns[0])) <= len(set(map(tuple, body)))
    return sum(share > 0.5 for share in shares) in (1, 2) and (shares[-1] < 0.1 or repeats)

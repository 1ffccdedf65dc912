"""Read GMT files, also after a spreadsheet or another platform has saved them."""

import codecs
import gzip
import zlib

_FORMAT = "Each line of a GMT file is a set's name, a description and its genes, separated by tabs."


def parse_gmt(content: bytes, source: str) -> dict[str, list[str]]:
    """Return the genes of each set. `source` names the file in errors."""
    sets: dict[str, list[str]] = {}
    for number, line in enumerate(_decode(content, source).splitlines(), start=1):
        term, *rest = (field.strip().strip('"').strip() for field in line.split("\t"))
        genes = [gene for gene in rest[1:] if gene]
        if not genes and (not term or term.startswith("#")):
            continue
        if not term or not rest:
            raise ValueError(f"Line {number} of {source} is not a gene set: {line[:60]!r}. {_FORMAT}")
        if sets.setdefault(term, genes) != genes:
            raise ValueError(f"Line {number} of {source} gives {term!r} other genes than before. Rename it.")
    if not any(sets.values()):
        raise ValueError(f"There are no genes in {source}. {_FORMAT}")
    return sets


def _decode(content: bytes, source: str) -> str:
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{source} is a damaged gzip file ({error}). Download it again.") from error
    try:
        return content.decode(_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"Line {line} of {source} is not Unicode text. Save the file as UTF-8.") from error


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:  # one half of an ASCII character
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8-sig"

"""From the bytes of a file to rows of fields."""

import codecs
import csv
import gzip
import re
import zlib

Rows = list[list[str]]


def lines_of(text: str) -> list[str]:
    """Leave out empty lines, comments and Excel's hint at the separator."""
    lines = re.split(r"\r\n?|\n", text)
    return [line for line in lines if not re.fullmatch(r'[\s,;"]*|sep=.|```\w*|"?#[^\t]*\t*', line)]


def split(lines: list[str], separator: str) -> Rows:
    """Return the fields of each line, without their quotation marks."""
    try:
        records = list(
            csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t", strict=True)
        )
    except csv.Error:  # a stray quotation mark
        records = [line.split(separator) for line in lines]
    return [[field.strip().strip('"').strip() for field in record] for record in records]


def decode(content: bytes, source: str) -> tuple[str, bool]:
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
            f"{source} is not a text file. Save the sets as text in UTF-8, or pass a DataFrame, such as "
            "that of `pandas.read_excel`."
        ) from error


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content[:2]:  # one half of an ASCII character
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8-sig"

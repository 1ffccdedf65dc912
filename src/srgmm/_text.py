"""Names and numbers as people type them."""

import re


def plain_name(name: object) -> str:
    """Reduce the name of a column to its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", str(name)).lower()


def two_digits(value: float) -> str:
    """Spell a number with two significant digits."""
    return f"{float(f'{value:.2g}'):,g}"


def clipped(text: str, width: int) -> str:
    """Cut a text to `width` letters, and show that it was cut."""
    return text if len(text) <= width else f"{text[: width - 1]}…"

"""Names and numbers as people type them."""

import re


def plain_name(name: object) -> str:
    """Reduce the name of a column to its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", str(name)).lower()


def two_digits(value: float) -> str:
    """Spell a number with two significant digits."""
    return f"{float(f'{value:.2g}'):,g}"

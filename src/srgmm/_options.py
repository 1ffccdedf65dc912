"""Checks of scalar options."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from srgmm._engine.compute.threads import available_cores


class Default(str):
    """A default that can be told from the same text, given."""

    __slots__ = ()


def check_choice(name: str, value: Any, choices: Sequence[str | None]) -> None:
    """Require one of `choices`."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"`{name}` must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_integer(name: str, value: Any, lowest: int = 1, highest: int | None = None) -> int:
    """Require a whole number within bounds."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_integer or int(value) < lowest or (highest is not None and int(value) > highest):
        bounds = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise ValueError(f"`{name}` must be an integer {bounds}, not {value!r}.")
    return int(value)


def check_positive(name: str, value: Any, *, finite: bool = False) -> float:
    """Require a number above zero, which may be infinite unless it has to be `finite`."""
    if not isinstance(value, Real) or not float(value) > 0 or (finite and math.isinf(value)):
        raise ValueError(f"`{name}` must be a {'finite ' * finite}number above 0, not {value!r}.")
    return float(value)


def resolve_jobs(n_jobs: Any) -> int:
    """Count threads: `None` and -1 are all available cores, -2 is all but one, and so on."""
    cores = available_cores()
    if n_jobs is None:
        return cores
    if isinstance(n_jobs, Integral) and n_jobs < 0:
        return max(cores + 1 + int(n_jobs), 1)
    return check_integer("n_jobs", n_jobs)

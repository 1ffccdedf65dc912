"""Maximise a smooth function of a few bounded parameters that is cheapest to evaluate many points at once."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Callable

    from .arrays import Bools, Floats

_DIFFERENCE = 1e-2
_LONGEST_STEP = 1.5
_FLAT = 0.2  # the least curvature assumed, so that rounding errors cannot steer along a flat direction
_STEP_LENGTHS = (np.array([2.0, 1.0, 0.4]), np.array([0.15, 0.04, 0.01, 0.002]))


def maximize(
    objective: Callable[[Floats], Floats],
    x: Floats,
    lower: Floats,
    upper: Floats,
    *,
    tol: float,
    max_steps: int = 40,
) -> tuple[Floats, float]:
    """Take projected Newton steps, with finite differences, until one promises or gains less than `tol`.

    `objective` maps ``(points, parameters)`` to ``(points,)``, also a little beyond the bounds.
    """
    x = np.clip(x, lower, upper)
    for _ in range(max_steps):
        at_lower, at_upper = x <= lower, x >= upper
        value, gradient, hessian = _derivatives(objective, x, at_lower, at_upper)
        direction = _direction(gradient, hessian, at_lower, at_upper)
        if not gradient @ direction > tol:
            break
        for lengths in _STEP_LENGTHS:
            points = np.clip(x + lengths[:, None] * direction, lower, upper)
            gains = np.nan_to_num(objective(points) - value, nan=-np.inf)
            if gains.max() > 0:
                x, value = points[gains.argmax()], value + gains.max()
                break
        if gains.max() < tol:
            break
    return x, float(value)


def _is_held(direction: Floats, at_lower: Bools, at_upper: Bools) -> Bools:
    return (at_lower & (direction <= 0)) | (at_upper & (direction >= 0))


@cache
def _pairs(n: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(n, 1)


def _derivatives(
    objective: Callable[[Floats], Floats], x: Floats, at_lower: Bools, at_upper: Bools
) -> tuple[float, Floats, Floats]:
    """Leave out the mixed derivatives of the parameters that are pressed against a bound."""
    steps, (a, b), is_inside = np.eye(len(x)) * _DIFFERENCE, _pairs(len(x)), ~(at_lower | at_upper)
    inner, corners = is_inside[a] & is_inside[b], x + (steps[a] + steps[b])
    values = objective(np.vstack([x, x + steps, x - steps, corners[inner]]))
    up, down, both = np.split(values[1:] - values[0], [len(x), 2 * len(x)])
    gradient, hessian, mixed = (up - down) / (2 * _DIFFERENCE), np.diag(up + down), np.full(len(a), np.nan)
    mixed[inner], is_free = both, ~_is_held(gradient, at_lower, at_upper)
    if (leaving := is_free[a] & is_free[b] & ~inner).any():
        mixed[leaving] = objective(corners[leaving]) - values[0]
    hessian[a, b] = hessian[b, a] = mixed - up[a] - up[b]
    return values[0], gradient, np.nan_to_num(hessian) / _DIFFERENCE**2


def _direction(gradient: Floats, hessian: Floats, at_lower: Bools, at_upper: Bools) -> Floats:
    """Go uphill along each axis of curvature, holding the parameters that would leave their bounds."""
    direction, held = gradient, np.zeros(len(gradient), dtype=bool)
    while True:
        held |= _is_held(direction, at_lower, at_upper)
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(~held, ~held)])
        slopes = gradient[~held] @ axes
        direction = np.zeros(len(gradient))
        direction[~held] = axes @ (
            slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST_STEP + _FLAT)
        )
        if not (_is_held(direction, at_lower, at_upper) & ~held).any():
            return direction

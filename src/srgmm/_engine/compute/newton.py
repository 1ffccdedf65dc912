"""Maximise a smooth function of a few bounded parameters that is cheapest to evaluate many points at once."""

from __future__ import annotations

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
        value, gradient, hessian = _derivatives(objective, x)
        direction = _direction(gradient, hessian, at_lower=x <= lower, at_upper=x >= upper)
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


def _derivatives(objective: Callable[[Floats], Floats], x: Floats) -> tuple[float, Floats, Floats]:
    steps, (a, b) = np.eye(len(x)) * _DIFFERENCE, np.triu_indices(len(x), 1)
    values = objective(x + np.vstack([np.zeros_like(x), steps, -steps, steps[a] + steps[b]]))
    up, down, both = np.split(values[1:] - values[0], [len(x), 2 * len(x)])
    hessian = np.diag(up + down)
    hessian[a, b] = hessian[b, a] = both - up[a] - up[b]
    return values[0], (up - down) / (2 * _DIFFERENCE), np.nan_to_num(hessian) / _DIFFERENCE**2


def _direction(gradient: Floats, hessian: Floats, *, at_lower: Bools, at_upper: Bools) -> Floats:
    """Go uphill along each axis of curvature, holding the parameters that would leave their bounds."""
    direction, held = gradient, np.zeros(len(gradient), dtype=bool)
    while True:
        held |= (at_lower & (direction <= 0)) | (at_upper & (direction >= 0))
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(~held, ~held)])
        slopes = gradient[~held] @ axes
        direction = np.zeros(len(gradient))
        direction[~held] = axes @ (
            slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST_STEP + _FLAT)
        )
        if not ((at_lower & (direction < 0)) | (at_upper & (direction > 0))).any():
            return direction

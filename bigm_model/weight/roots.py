"""Where a condition starts to hold. The answer is always on the side where it does."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bigm_model._types import Bools, Floats

Condition: TypeAlias = Callable[[Floats], Bools]
"""Tests many values at once."""

_AT_ONCE = 24
_PRECISION = 1e-11


def first_on(grid: Floats, holds: Condition) -> float | None:
    """The first value of an increasing grid that holds, refined against the one before it."""
    for start in range(0, len(grid), 4 * _AT_ONCE):
        hits = np.flatnonzero(holds(grid[start : start + 4 * _AT_ONCE]))
        if len(hits):
            k = start + hits[0]
            return _refined(grid[k - 1], grid[k], holds) if k else float(grid[0])
    return None


def least_weight(holds: Condition, scale: float) -> float | None:
    """The least weight that meets a condition which stays met above it."""
    powers = scale * 16.0 ** np.arange(-14, 40)
    return first_on(np.r_[0, powers[powers < 1e300]], holds)


def _refined(low: float, high: float, holds: Condition) -> float:
    for _ in range(12):
        if high - low <= _PRECISION * high:
            break
        grid = np.linspace(low, high, _AT_ONCE + 2)
        k = int(np.argmax(np.r_[False, holds(grid[1:-1]), True]))
        low, high = grid[k - 1], grid[k]
    return float(high)

"""The true least weight, by enumeration."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bigm_model._logspace import log_by_level, log_sum
from bigm_model._types import Floats
from bigm_model.errors import LimitError
from bigm_model.program import Program, Quadratic
from bigm_model.search.mip import infeasible
from bigm_model.weight.sums import Sums

MOST_BITS = 26
_LOW_BITS = 13
_HIGH_AT_ONCE = 128


def check_size(program: Program) -> None:
    if len(program) > MOST_BITS:
        raise LimitError(
            f'method="exact" enumerates at most {MOST_BITS} bits, and this model has '
            f'{len(program):,}. Use method="algorithm1".'
        )


def enumerated(program: Program, beta: float, threshold: float) -> Sums:
    """The Gibbs mass of every penalty level, and of the good and the poor feasible points."""
    good: Any = -math.inf
    poor: Any = -math.inf
    penalties: Floats = np.empty(0)
    masses: Floats = np.empty(0)
    for f, v in zip(_cube(program.objective), _cube(program.penalty), strict=True):
        v = np.rint(v + program.penalty.offset)
        good = np.logaddexp(good, log_sum(-beta * f[(v == 0) & (f <= threshold)]))
        poor = np.logaddexp(poor, log_sum(-beta * f[(v == 0) & (f > threshold)]))
        penalties, masses = log_by_level(
            np.r_[penalties, v[v > 0]], np.r_[masses, -beta * f[v > 0]]
        )
    if good == poor == -math.inf:
        raise infeasible(program, range(len(program.system)))
    return Sums(beta, float(good), float(poor), penalties, masses)


def _cube(function: Quadratic) -> Iterator[Floats]:
    """The function on all bit strings, in chunks: high half + low half + their coupling."""
    size, upper = len(function), function.upper.toarray()
    split = min(size, _LOW_BITS)
    halves = []
    for part in (slice(split), slice(split, size)):
        width = len(function.linear[part])
        x = ((np.arange(1 << width)[:, None] >> np.arange(width)) & 1).astype(float)
        halves.append((x, ((x @ upper[part, part] + function.linear[part]) * x).sum(axis=1)))
    (low, low_value), (high, high_value) = halves
    field = low @ upper[:split, split:]
    for first in range(0, len(high), _HIGH_AT_ONCE):
        rows = slice(first, first + _HIGH_AT_ONCE)
        yield (high[rows] @ field.T + low_value + high_value[rows, None]).ravel()

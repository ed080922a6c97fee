"""What every kind of constraint block provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bigm_model._logspace import log_by_level, log_mass
from bigm_model._types import Bits, Floats, Ints


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A block whose symmetries move any feasible point to any other, laid out as a grid.

    A feasible point has at most one bit on in each row, and at most `quota[i]` in the column of
    bit i. A uniform one has bit i on with probability quota[i] / population.

    The block has a repair that respects the symmetries, clears surplus bits and then sets missing
    ones. For one of the pairs (s, c) in `steps`, it sets at most s·v bits and clears at most c·v,
    where v is the block's penalty.
    """

    row: Ints
    column: Ints
    quota: Ints
    population: int
    steps: tuple[tuple[float, float], ...]


class Block(ABC):
    """Rows that share bits. n(v) is the number of its bit strings with penalty v.

    Counts may be replaced by upper bounds, and strings may be put at a lower positive level than
    their own. Both only raise Σ n(v)·exp(−t·v), which is all that the weight depends on.
    """

    kind: str
    exact = True
    """Whether `log_count` is exact and `draw` works."""
    symmetry: Symmetry | None = None
    log_count: float
    """log n(0), the number of feasible points."""
    least_penalty: float
    """No infeasible string has a lower penalty."""

    @abstractmethod
    def log_excess(self, t: Any) -> Floats:
        """An upper bound on log Σ_{v>0} n(v)·exp(−t·v), for each t ≥ 0."""

    @abstractmethod
    def levels(self, most: float) -> tuple[Floats, Floats]:
        """The penalties v from 0 to `most` that occur, and log n(v)."""

    def draw(self, rng: np.random.Generator, count: int) -> Bits:
        """Independent uniform feasible points, one a row. Only `exact` blocks have them."""
        raise TypeError(f"A {self.kind} block has no uniform draws.")


class Levelled(Block):
    """A block that lists all its levels."""

    def __init__(self, penalties: Any, log_counts: Floats) -> None:
        self._penalties, self._log_counts = log_by_level(penalties, log_counts)
        self._infeasible = self._penalties > 0
        self.log_count = float(self._log_counts[~self._infeasible].max(initial=-np.inf))
        self.least_penalty = float(self._penalties[self._infeasible].min(initial=np.inf))

    def log_excess(self, t: Any) -> Floats:
        return log_mass(self._log_counts[self._infeasible], self._penalties[self._infeasible], t)

    def levels(self, most: float) -> tuple[Floats, Floats]:
        low = self._penalties <= most
        return self._penalties[low], self._log_counts[low]

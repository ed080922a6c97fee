"""One row with any coefficients: a budget, or a knapsack with its slack."""

from __future__ import annotations

import math

import numpy as np

from bigm_model._logspace import log_sum
from bigm_model._types import Bits
from bigm_model.program import System
from bigm_model.structure.block import Levelled
from bigm_model.structure.budget import Budget


class Row(Levelled):
    """Counts by a dynamic programme over partial sums, and draws by walking it backwards.

    Bits are complemented so that every coefficient is positive and the target is in the lower half.
    Partial sums then only grow, and those far past the target share the table's last column.
    """

    kind = "single row"

    def __init__(self, system: System) -> None:
        self._steps = np.abs(system.A.data)
        self._complemented, self._target, last = _oriented(system)
        self._gadget = int(system.gadget[0])
        table = np.full((len(self._steps) + 1, last + 1), -np.inf)
        table[0, 0] = 0.0
        for before, after, step in zip(table, table[1:], self._steps.tolist(), strict=False):
            after[:] = before
            short = max(last - step, 0)
            np.logaddexp(after[step:last], before[:short], out=after[step:last])
            after[last] = np.logaddexp(after[last], log_sum(before[short:]))
        self._table = table
        super().__init__(system.cost(np.arange(last + 1) - self._target), table[-1])

    @staticmethod
    def match(system: System, budget: Budget) -> Row | None:
        if len(system) == 1 and budget.spend(system.A.nnz * (_oriented(system)[2] + 1)):
            return Row(system)
        return None

    def draw(self, rng: np.random.Generator, count: int) -> Bits:
        exactly = math.exp(self._table[-1, self._target] - self.log_count)
        total = self._target + self._gadget * (rng.random(count) >= exactly)
        points = np.zeros((len(self._steps), count), np.int8)
        for i in reversed(range(len(self._steps))):
            off = np.exp(self._table[i, total] - self._table[i + 1, total])
            points[i] = on = rng.random(count) >= off
            total -= on * self._steps[i]
        return np.asarray(points.T ^ self._complemented, np.int8)


def _oriented(system: System) -> tuple[Bits, int, int]:
    """Which bits to complement, the target after that, and the last partial sum to tell apart."""
    a, gadget = system.A.data, int(system.gadget[0])
    total, target = int(np.abs(a).sum()), int(system.b[0] - np.minimum(a, 0).sum())
    complemented = a < 0
    if 2 * target + gadget > total:
        complemented, target = ~complemented, total - target - gadget
    # The last column's penalty must outweigh the 2ⁿ strings that it may hold.
    reach = max(64, 3 * math.isqrt(len(a)))
    return complemented.astype(np.int8), target, min(total, target + reach)

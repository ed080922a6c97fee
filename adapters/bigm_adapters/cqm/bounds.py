"""Finite bounds for the integers that were declared without them."""

from __future__ import annotations

import math
from collections import defaultdict, deque

import numpy as np

from bigm_adapters.cqm.listing import Form, Listing, Row, some
from bigm_model.errors import InfeasibleError, ModelError

Interval = tuple[float, float]

# Rows can tighten each other by one unit at a time; stop after this many visits per row.
_VISITS = 20


def close_bounds(listing: Listing) -> list[Interval]:
    """Each variable's whole-numbered range. A declared bound is kept; a missing one is derived.

    Derived bounds are implied by the hard rows, so no feasible point is lost.
    """
    box = _Box(listing)
    box.propagate()
    for index in sorted(box.open):
        for side in (0, 1):
            if math.isinf(box.ranges[index][side]):
                box.solve(index, side)
    return [(lower, upper) for lower, upper in box.ranges]


def term_ranges(form: Form, ranges: list[Interval] | list[list[float]]) -> list[Interval]:
    """The least and the greatest value of each linear term, then of each product."""
    found = [_times((c, c), (ranges[i][0], ranges[i][1])) for i, c in form.linear]
    for i, j, c in form.quadratic:
        low, high = _times((ranges[i][0], ranges[i][1]), (ranges[j][0], ranges[j][1]))
        found.append(_times((c, c), (max(low, 0) if i == j else low, high)))
    return found


def _times(first: Interval, second: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _inward(value: float, side: int, slack: float = 1e-9) -> float:
    """A lower (side 0) or upper bound made whole, forgiving rounding errors."""
    if math.isinf(value):
        return value
    slack = min(slack * max(1.0, abs(value)), 0.25)
    return float(math.floor(value + slack) if side else math.ceil(value - slack))


class _Rest:
    """Sums of all the values but one, where some may be infinite."""

    def __init__(self, values: list[float]) -> None:
        self.values = values
        self.finite = math.fsum(filter(math.isfinite, values))
        self.infinite = [value for value in values if math.isinf(value)]

    def without(self, position: int) -> float:
        value = self.values[position]
        if len(self.infinite) > math.isinf(value):
            return self.infinite[0]
        return self.finite if math.isinf(value) else self.finite - value


class _Box:
    def __init__(self, listing: Listing) -> None:
        self.labels = [variable.label for variable in listing.variables]
        self.rows = [row for row in listing.rows if row.soft is None]
        self.ranges = [[_inward(v.lower, 0), _inward(v.upper, 1)] for v in listing.variables]
        for variable, (lower, upper) in zip(listing.variables, self.ranges, strict=True):
            if not lower <= upper or lower == math.inf or upper == -math.inf:
                raise InfeasibleError(
                    f"no integer lies between the bounds of {variable.label!r}, "
                    f"{variable.lower:g} and {variable.upper:g}"
                )
        self.open = {
            index: sides
            for index, bounds in enumerate(self.ranges)
            if (sides := [side for side in (0, 1) if math.isinf(bounds[side])])
        }
        self.rows_of: dict[int, list[int]] = defaultdict(list)
        for position, row in enumerate(self.rows if self.open else []):
            for index in row.form.support() & self.open.keys():
                self.rows_of[index].append(position)

    def propagate(self, start: int | None = None) -> None:
        """Bound each open variable by what the other terms of a row leave for it."""
        lists = self.rows_of.values() if start is None else [self.rows_of[start]]
        waiting = {position for positions in lists for position in positions}
        queue = deque(sorted(waiting))
        for _ in range(_VISITS * len(self.rows)):
            if not queue:
                return
            waiting.remove(position := queue.popleft())
            for index in self._tighten(self.rows[position]):
                fresh = [other for other in self.rows_of[index] if other not in waiting]
                waiting.update(fresh)
                queue.extend(fresh)

    def _tighten(self, row: Row) -> set[int]:
        ranges = term_ranges(row.form, self.ranges)
        least, most = _Rest([low for low, _ in ranges]), _Rest([high for _, high in ranges])
        terms = [*((i, None, c) for i, c in row.form.linear), *row.form.quadratic]
        changed = set()
        for position, (index, other, c) in enumerate(terms):
            if not c or index not in self.open or other not in (None, index):
                continue
            low, high = sorted(
                (
                    (row.lower - row.form.offset - most.without(position)) / c,
                    (row.upper - row.form.offset - least.without(position)) / c,
                )
            )
            if other is not None:
                high = math.sqrt(max(high, 0.0))
                low = -high
            for side in self.open[index]:
                if self._narrow(index, side, _inward((low, high)[side], side), row):
                    changed.add(index)
        return changed

    def _narrow(self, index: int, side: int, bound: float, row: Row | None = None) -> bool:
        bounds = self.ranges[index]
        if not (bound < bounds[1] if side else bound > bounds[0]):
            return False
        bounds[side] = bound
        if bounds[0] > bounds[1]:
            culprit = f"constraint {row.label!r} leaves" if row else "the constraints leave"
            raise InfeasibleError(f"{culprit} no value for {self.labels[index]!r}")
        return True

    def solve(self, index: int, side: int) -> None:
        """Find a bound that only several rows together imply, by a linear programme."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import coo_array

        rows = [row for row in self.rows if row.form.linear and not row.form.quadratic]
        if self.rows_of[index] and rows:
            entries = [(c, r, i) for r, row in enumerate(rows) for i, c in row.form.linear]
            values, at_rows, at_columns = zip(*entries, strict=True)
            matrix = coo_array((values, (at_rows, at_columns)), (len(rows), len(self.ranges)))
            lower = [row.lower - row.form.offset for row in rows]
            upper = [row.upper - row.form.offset for row in rows]
            direction = np.zeros(len(self.ranges))
            direction[index] = -1 if side else 1
            found = milp(
                direction,
                constraints=LinearConstraint(matrix.tocsr(), lower, upper),
                bounds=Bounds(*np.array(self.ranges).T),
                options={"presolve": False, "time_limit": 10},
            )
            if found.status == 2:
                raise InfeasibleError(
                    f"the constraints on {self.labels[index]!r} and the rest contradict each other"
                )
            if found.status == 0:
                self._narrow(index, side, _inward(found.x[index], side, slack=1e-6))
                self.propagate(index)
                return
        others = [self.labels[i] for i in self.open if i > index and math.inf in self.ranges[i]]
        raise ModelError(
            f"the integer {self.labels[index]!r} has no {('lower', 'upper')[side]} bound, and the "
            "constraints imply none; give it one, so that it fits in a finite number of bits"
            + (f" (check {some(others)} too)" if others else "")
        )

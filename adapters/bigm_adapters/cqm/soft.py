"""Soft constraints as terms of the objective, where that can be done exactly."""

from __future__ import annotations

import itertools
import math
from typing import Any

from bigm_adapters.cqm.bounds import Interval, term_ranges
from bigm_adapters.cqm.listing import Row
from bigm_model.errors import ModelError

# Each further variable can double the number of products in an interpolated cost.
_MAX_INTERPOLATED = 4


def soft_cost(
    row: Row, value: Any, variables: list[Any], ranges: list[Interval], kinds: list[str]
) -> Any:
    """What dimod charges for `row`: its weight times the violation, or its square.

    `value` is the expression of the row's form, and `variables` are the model's own.
    """
    assert row.soft is not None
    weight, penalty = row.soft
    power = 2 if penalty == "quadratic" else 1
    terms = term_ranges(row.form, ranges)
    least = row.form.offset + math.fsum(low for low, _ in terms)
    most = row.form.offset + math.fsum(high for _, high in terms)

    if row.lower <= least and most <= row.upper:
        return 0
    if least >= row.upper or (row.lower == row.upper and power == 2):
        return weight * (value - row.upper) ** power
    if most <= row.lower:
        return weight * (row.lower - value) ** power

    support = sorted(row.form.support())
    two_valued = all(kinds[i] == "spin" or ranges[i][1] - ranges[i][0] == 1 for i in support)
    if two_valued and len(support) <= _MAX_INTERPOLATED:
        # One indicator for each assignment, times the cost of that assignment.
        cost: Any = 0
        for corner in itertools.product(*(ranges[i] for i in support)):
            point = dict(zip(support, corner, strict=True))
            total = row.form.offset + sum(c * point[i] for i, c in row.form.linear)
            total += sum(c * point[i] * point[j] for i, j, c in row.form.quadratic)
            term = weight * max(row.lower - total, total - row.upper, 0) ** power
            for i, here in point.items():
                there = sum(ranges[i]) - here
                term = term * ((variables[i] - there) / (here - there))
            cost = cost + term
        return cost

    raise ModelError(
        f"the soft constraint {row.label!r} has a cost that is not a polynomial of low degree; "
        "make it hard, or add an integer variable for its violation and charge for that in the "
        "objective"
    )

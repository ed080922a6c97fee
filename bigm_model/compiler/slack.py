"""Ranges as equalities and gadgets, with slack bits where a range is wider than one."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from bigm_model._types import Ints
from bigm_model.compiler.bits import Bitset
from bigm_model.compiler.integers import binary_steps
from bigm_model.compiler.ranges import Ranges
from bigm_model.errors import InfeasibleError
from bigm_model.expressions.rows import Rows
from bigm_model.program import System


def add_slack(ranges: Ranges, bits: Bitset) -> tuple[System, tuple[Hashable, ...]]:
    """The system, and the label of each of its rows."""
    merged, bounds = ranges.rows.merged(), ranges.bounds
    length = len(merged)
    fixed = merged.column == 0
    constant = np.bincount(merged.row[fixed], merged.value[fixed], length)
    row, column = merged.row[~fixed], merged.column[~fixed]
    value = merged.value[~fixed].astype(np.int64)

    divisor = np.zeros(length, np.int64)
    np.gcd.at(divisor, row, value)
    divisor[divisor == 0] = 1
    value //= divisor[row]
    least = np.bincount(row, np.minimum(value, 0), length).astype(np.int64)
    most = np.bincount(row, np.maximum(value, 0), length).astype(np.int64)
    lower = np.maximum(-((constant - bounds.lower).astype(np.int64) // divisor), least)
    upper = np.minimum((bounds.upper - constant).astype(np.int64) // divisor, most)
    for k in np.flatnonzero(lower > upper)[:1].tolist():
        raise InfeasibleError(
            f"The constraint {bounds.labels[k]!r} cannot hold: no sum of its coefficients gives "
            "the value that it asks for. Relax or remove it."
        )
    keep = (lower > least) | (upper < most)

    start = np.searchsorted(row, np.arange(length + 1))
    index = np.cumsum(keep) - 1
    slack: list[tuple[int, int, int]] = []
    for k in np.flatnonzero(keep & (upper - lower > 1)).tolist():
        coefficients = value[start[k] : start[k + 1]]
        room = upper[k] - least[k] if lower[k] == least[k] else most[k] - lower[k]
        if (lower[k] == least[k] or upper[k] == most[k]) and _at_most_one(coefficients, room):
            coefficients[:] = np.sign(coefficients)
            negative, positive = (coefficients < 0).sum(), (coefficients > 0).sum()
            lower[k] = -negative if lower[k] == least[k] else positive - 1
            upper[k] = lower[k] + 1
            continue
        for j, step in enumerate(binary_steps(int(upper[k] - lower[k]))):
            slack.append((k, bits.add(f"slack{index[k]}.bit{j}", int(index[k])), step))
        lower[k] = upper[k]

    extra = np.array(slack, np.int64).reshape(-1, 3).T
    entries = np.r_[row, extra[0]], np.r_[column, extra[1]] - 1, np.r_[value, extra[2]]
    rows = Rows.from_entries(*entries, length).take(np.flatnonzero(keep))
    priority = bounds.priority * np.where(bounds.as_written, divisor, 1.0) ** 2
    A = sparse.csr_array(rows.csr(len(bits)), dtype=np.int64)
    system = System(A, lower[keep], (upper > lower)[keep], priority[keep])
    return system, tuple(bounds.where(keep).labels)


def _at_most_one(coefficients: Ints, room: int) -> bool:
    """Whether any one of the terms fits in the room, but no two do."""
    sizes = np.sort(np.abs(coefficients))
    return bool(len(sizes) > 1 and sizes[-1] <= room < sizes[0] + sizes[1])

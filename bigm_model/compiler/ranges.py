"""Linear rows with two bounds: what the passes hand on before slack is added."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bigm_model._types import Bools, Floats
from bigm_model.expressions.rows import Rows, offsets


class Range(NamedTuple):
    """lower ≤ Σ coefficients·bits ≤ upper."""

    bits: Sequence[int]
    coefficients: Sequence[float]
    lower: float
    upper: float
    label: Hashable
    priority: float = 1.0


@dataclass(frozen=True, eq=False)
class Bounds:
    """Everything about some rows but their left sides."""

    lower: Floats
    upper: Floats
    priority: Floats
    as_written: Bools
    """Integer equalities, whose penalty stays the square of the residual that the user wrote."""
    labels: list[Hashable]

    def where(self, keep: Bools) -> Bounds:
        labels = [self.labels[k] for k in np.flatnonzero(keep).tolist()]
        return Bounds(
            self.lower[keep], self.upper[keep], self.priority[keep], self.as_written[keep], labels
        )


@dataclass(frozen=True, eq=False)
class Ranges:
    """Many ranges with integer coefficients and bounds. Column 0 may hold a constant."""

    rows: Rows
    bounds: Bounds

    @staticmethod
    def of(ranges: Sequence[Range]) -> Ranges:
        rows = Rows(
            offsets(np.array([len(r.bits) for r in ranges], dtype=int)),
            np.array([bit for r in ranges for bit in r.bits], dtype=int),
            np.array([value for r in ranges for value in r.coefficients], dtype=float),
        )
        numbers = np.array([(r.lower, r.upper, r.priority) for r in ranges], float).reshape(-1, 3)
        lower, upper, priority = numbers.T
        labels = [r.label for r in ranges]
        return Ranges(rows, Bounds(lower, upper, priority, np.zeros(len(ranges), bool), labels))

    @staticmethod
    def concatenate(parts: Sequence[Ranges]) -> Ranges:
        bounds = [part.bounds for part in parts]
        return Ranges(
            Rows.concatenate([part.rows for part in parts]),
            Bounds(
                np.concatenate([b.lower for b in bounds]),
                np.concatenate([b.upper for b in bounds]),
                np.concatenate([b.priority for b in bounds]),
                np.concatenate([b.as_written for b in bounds]),
                [label for b in bounds for label in b.labels],
            ),
        )

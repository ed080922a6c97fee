"""Constraint rows, and the row that a square stands for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bigm_adapters.pyqubo.numbers import NOISE, common_unit
from bigm_adapters.pyqubo.polynomials import Poly, coefficients, extremes


@dataclass(frozen=True)
class Row:
    """lower ≤ terms ≤ upper: an equality, or a range of width one.

    Its penalty was strength·(terms − lower)², or strength·(terms − lower)(terms − upper)/2.
    """

    terms: Poly
    lower: float
    upper: float
    strength: float
    unit: float = 1.0
    """What a step of one in `terms` was as written; 0 if the terms are not integers."""
    centred: bool = False
    """It is a range that was written as a square."""

    @property
    def key(self) -> tuple[object, ...]:
        return tuple(sorted(self.terms.items())), self.lower, self.upper

    @property
    def attainable(self) -> bool:
        """False if it plainly cannot hold."""
        least, most = extremes(self.terms)
        whole = not self.unit or self.lower == round(self.lower)
        return whole and least <= self.upper and self.lower <= most

    def as_square(self) -> tuple[float, Poly]:
        """A weight and a base whose square differs from the penalty by a constant."""
        weight = self.strength if self.lower == self.upper else self.strength / 2
        return weight, {**self.terms, (): -(self.lower + self.upper) / 2}


@dataclass(frozen=True)
class Split:
    """A penalty that is never below `floor`, and equals it exactly where all the rows hold."""

    rows: list[Row]
    floor: float
    certain: bool = True
    """False if the rows may contradict each other although the penalty is a sound one."""

    def reaches_zero(self, noise: float) -> bool:
        """Whether the floor is 0, or the 1/4 that (s − 1/2)², "at most one", is never below."""
        ranges = [row for row in self.rows if row.lower != row.upper]
        # Once multiplied out, such a square looks like a sum of products, which has no 1/4.
        readings: tuple[list[Row], ...] = (
            [],
            ranges,
            [r for r in ranges if r.centred],
            [r for r in ranges if len(r.terms) > 2],
        )
        floors = (math.fsum(row.strength / 8 for row in rows) for rows in readings)
        return any(abs(self.floor - floor) <= noise for floor in floors)

    def times(self, weight: float) -> Split:
        rows = [replace(row, strength=row.strength * weight) for row in self.rows]
        return Split(rows, self.floor * weight, self.certain)

    @staticmethod
    def total(splits: Iterable[Split]) -> Split:
        splits = list(splits)
        return Split(
            [row for split in splits for row in split.rows],
            math.fsum(split.floor for split in splits),
            all(split.certain for split in splits),
        )


def split_square(base: Poly, noise: float = NOISE) -> Split:
    """base² as base = 0 in coprime integers, or as a range if it is centred between two."""
    constant = base.get((), 0.0)
    terms = {monomial: base[monomial] for monomial in sorted(base) if monomial and base[monomial]}
    if not terms:
        return Split([], constant**2)
    values = coefficients(terms)
    unit = common_unit(values, noise)
    if unit is None:
        return Split([Row(terms, -constant, -constant, 1.0, unit=0.0)], 0.0)
    if values.max() < 0:
        unit = -unit
    whole = np.rint(values / unit)
    terms = dict(zip(terms, whole.tolist(), strict=True))
    target = -constant / unit + 0.0
    halves = round(2 * target) / 2
    if abs(target - halves) <= min(noise * (abs(target) + np.abs(whole).sum()), 0.1):
        target = halves
    # (2a + 4b − 3)² is an equality that cannot hold; only these two forms mean "either side".
    if target % 1 == 0.5 and (np.abs(whole).max() == 1 or math.isclose(abs(unit), 1)):
        row = Row(terms, target - 0.5, target + 0.5, 2 * unit**2, abs(unit), centred=True)
        return Split([row], unit**2 / 4)
    return Split([Row(terms, target, target, unit**2, abs(unit))], 0.0)

"""Constraints as integer polynomials in the user's variables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby
from typing import Any

import numpy as np

from bigm_model._types import EXACT_INTEGERS, Bools, Floats, Ints, totals
from bigm_model.compiler.integers import Encoding
from bigm_model.compiler.ranges import Bounds
from bigm_model.errors import InfeasibleError, ModelError
from bigm_model.expressions import Constraint, Registry, Scalar
from bigm_model.expressions.monomials import Monomials, expand
from bigm_model.expressions.polynomials import Polynomials
from bigm_model.expressions.registry import element_labels
from bigm_model.expressions.scalar import gather

_LARGEST_COEFFICIENT = 10**7  # a scaled row's penalty has the square of this, near float64's end
_LARGEST_DENOMINATOR = 10**6
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Scaled:
    """One row per constraint element: lower ≤ polynomial ≤ upper, in multiples of `unit`."""

    polynomials: Polynomials
    bounds: Bounds
    unit: Floats
    stated: tuple[Floats, Floats]
    """The two bounds before they were rounded to multiples of `unit`."""
    constraint: Ints
    constraint_labels: list[Hashable]

    def over_bits(self, encoding: Encoding, registry: Registry) -> tuple[Monomials, Bounds]:
        on_bits = encoding.to_bits(self.polynomials)
        return expand(on_bits, all_binary, registry.check_terms), self.bounds

    def violations(self, values: Ints) -> Floats:
        """By how much each point (rows) misses each constraint (columns), in the user's units."""
        left = self.polynomials.evaluate(values)  # type: ignore[arg-type]
        point, row = np.nonzero((left < self.bounds.lower) | (left > self.bounds.upper))
        value = left[point, row]
        amount = np.maximum(self.stated[0][row] - value, value - self.stated[1][row])
        missed = np.zeros((len(values), len(self.constraint_labels)))
        np.add.at(missed, (point, self.constraint[row]), amount * self.unit[row])
        return missed


def all_binary(numbers: Ints) -> object:
    return np.full(numbers.shape, "b")


def scale(registry: Registry, constraints: Sequence[Constraint], encoding: Encoding) -> Scaled:
    """Scale each row to integers, and drop the rows that always hold."""
    sizes = [constraint._relation._expression.size for constraint in constraints]
    owner = np.repeat(np.arange(len(constraints)), sizes).astype(int)
    length = len(owner)
    labels = [label for c in constraints for label in element_labels(c.label, c.shape)]
    sides = [constraint._relation._bounds() for constraint in constraints]
    lower, upper = (np.array([b for side in sides for b in side[k]], float) for k in (0, 1))
    equality = lower == upper

    terms = expand(_left_sides(constraints), registry.kinds, registry.check_terms)
    if not np.isfinite(terms.value).all():
        label = labels[terms.element[np.argmin(np.isfinite(terms.value))]]
        raise ModelError(f"A coefficient of the constraint {label!r} overflows; rescale it.")
    fixed = terms.degree == 0
    constant = totals(terms.element[fixed], terms.value[fixed], length)
    terms = terms.where(~fixed)

    unit = np.array([constraint.resolution or 0.0 for constraint in constraints])[owner]
    rounded = unit > 0
    fractional = totals(terms.element, ~_is_whole(terms.value), length) > 0
    start = np.searchsorted(terms.element, np.arange(length + 1))
    for row in np.flatnonzero(fractional & ~rounded).tolist():
        unit[row] = _common_unit(terms.value[start[row] : start[row + 1]], labels[row])
    unit[unit == 0] = 1.0
    terms = replace(terms, value=np.rint(terms.value / unit[terms.element]))

    low, high = (lower - constant) / unit, (upper - constant) / unit
    # Rounding error in a bound, such as 0.1 + 0.2 for 0.3, must not shut out an integer.
    size = totals(terms.element, np.abs(terms.value), length) + np.abs(constant / unit)
    below, above = (np.minimum(_ROUNDING * 8 * (size + np.abs(b)), 0.25) for b in (low, high))
    nearest = rounded & equality
    stated = np.where(nearest, np.rint(low), low), np.where(nearest, np.rint(high), high)
    least, most = _extremes(terms, encoding, length)
    lower = np.maximum(np.ceil(stated[0] - below), least)
    upper = np.minimum(np.floor(stated[1] + above), most)
    for row in np.flatnonzero(lower > upper)[:1].tolist():
        ends = [end[row] * unit[row] + constant[row] for end in (least, most, low, high)]
        raise InfeasibleError(_cannot_hold(labels[row], ends, unit[row]))
    keep = (lower > least) | (upper < most)
    for row in np.flatnonzero(keep & (np.maximum(-least, most) >= EXACT_INTEGERS))[:1].tolist():
        raise ModelError(
            f"The constraint {labels[row]!r} reaches values beyond 2**53, where float64 skips "
            "integers. Tighten the variables' bounds, or pass a coarser resolution=."
        )

    priority = np.array([constraint.priority for constraint in constraints], float)[owner]
    owners = [constraints[k].label for k in owner.tolist()]
    bounds = Bounds(lower, upper, priority, equality & ~fractional & ~rounded, owners).where(keep)
    terms = terms.where(keep[terms.element] & (terms.value != 0))
    terms = replace(terms, element=(np.cumsum(keep) - 1)[terms.element])
    return Scaled(
        terms.polynomials(int(keep.sum())),
        bounds,
        unit[keep],
        (stated[0][keep], stated[1][keep]),
        owner[keep],
        [constraint.label for constraint in constraints],
    )


def _left_sides(constraints: Sequence[Constraint]) -> Polynomials:
    parts = [Polynomials.constant(np.zeros(0))]
    expressions = (constraint._relation._expression for constraint in constraints)
    for scalar, group in groupby(expressions, key=lambda e: isinstance(e, Scalar)):
        run: list[Any] = list(group)
        parts += [gather(run)] if scalar else [e._polynomials() for e in run]
    return Polynomials.concatenate(parts)


def _is_whole(values: Floats) -> Bools:
    return np.asarray(np.abs(values - np.rint(values)) <= _ROUNDING * np.abs(values))


def _common_unit(values: Floats, label: Hashable) -> float:
    """The largest number of which all the values are whole multiples, up to rounding error."""
    sizes = np.unique(np.abs(values))
    for unit in (_unit_of_ratios(sizes), _decimal_unit(sizes)):
        if unit and sizes[-1] / unit <= _LARGEST_COEFFICIENT:
            return unit
    step = 10.0 ** math.floor(math.log10(sizes[-1] / 100))
    raise ModelError(
        f"The coefficients of the constraint {label!r} have no common unit that keeps them below "
        f"{_LARGEST_COEFFICIENT:,} as integers. Pass, for example, resolution={step:g} to "
        "add_constraint to round them to multiples of that."
    )


def _unit_of_ratios(sizes: Floats) -> float | None:
    """With larger denominators than these, every real number would pass for a fraction."""
    multiple = 1
    for ratio in (sizes / sizes[0]).tolist():
        fraction = Fraction(ratio).limit_denominator(_LARGEST_DENOMINATOR)
        multiple = math.lcm(multiple, fraction.denominator)
        if abs(fraction - Fraction(ratio)) > _ROUNDING * ratio or multiple > _LARGEST_COEFFICIENT:
            return None
    return float(sizes[0] / multiple)


def _decimal_unit(sizes: Floats) -> float | None:
    for digits in range(1, 10):
        scaled = sizes * 10**digits
        if scaled[-1] < 1e11 and _is_whole(scaled).all():
            return float(np.gcd.reduce(np.rint(scaled).astype(np.int64)) / 10**digits)
    return None


def _extremes(terms: Monomials, encoding: Encoding, length: int) -> tuple[Floats, Floats]:
    """Bounds on each row from the variables' bounds."""
    least = most = terms.value
    for variable in terms.variables.T:
        ends = encoding.lower[variable], encoding.upper[variable]
        corners = [side * end for side in (least, most) for end in ends]
        least, most = np.min(corners, axis=0), np.max(corners, axis=0)
    return totals(terms.element, least, length), totals(terms.element, most, length)


def _cannot_hold(label: Hashable, ends: list[float], unit: float) -> str:
    least, most, lower, upper = ends
    wanted = f"equal {lower:g}" if lower == upper else f"lie between {lower:g} and {upper:g}"
    return (
        f"The constraint {label!r} cannot hold: its left side runs from {least:g} to {most:g} in "
        f"multiples of {unit:g}, and must {wanted}. Relax or remove it."
    )

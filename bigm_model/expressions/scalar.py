"""Scalar expressions, made cheap enough for plain Python loops."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from math import isfinite
from typing import Any, TypeAlias

import numpy as np

from bigm_model.expressions.base import Expression, _numeric
from bigm_model.expressions.monomials import Monomials
from bigm_model.expressions.polynomials import Polynomials, Products
from bigm_model.expressions.registry import Registry
from bigm_model.expressions.rows import Rows

Term: TypeAlias = tuple[float, Any]
"""A coefficient times a tuple of variable numbers, a `_Square`, or one-element `Polynomials`."""

_NUMBERS = frozenset({int, float, bool, np.float64, np.float32, np.int64, np.int32})
_SHORT = 64


class _Square:
    """The square of a sum of terms of degree at most one."""

    __slots__ = ("terms",)

    def __init__(self, terms: list[Term]) -> None:
        self.terms = terms


class Scalar(Expression):
    """The sum of the first `_count` entries of `_terms`.

    A sum appends to the longer operand's list where nothing else has, and shares it. The operand
    keeps its own count, so it is unchanged, and `sum()` and `+=` take linear time.
    """

    __slots__ = ("_count", "_terms")

    def __init__(self, registry: Registry, terms: list[Term]) -> None:
        self._registry = registry
        self._terms = terms
        self._count = len(terms)

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    def sum(self, axis: None = None, **_: Any) -> Scalar:
        return self

    def __add__(self, other: Any) -> Any:
        if type(other) is Scalar:
            if other._registry is not self._registry:
                self._same_model(other)
            if other._count > self._count:
                self, other = other, self
            extra = other._terms[: other._count]
            if other._count > _SHORT and 8 * other._count > self._count:
                return Scalar(self._registry, _merged(self._terms[: self._count] + extra))
        elif type(other) in _NUMBERS and isfinite(other):
            extra = [(float(other), ())]
        else:
            other = _numeric(other, self)
            return _as_array(self) + other if other.shape else self + _plain(other)
        terms, count = self._terms, self._count
        if len(terms) == count:
            terms += extra
            total = Scalar(self._registry, terms)
            if total._count == count + len(extra):  # else another thread appended as well
                return total
        return Scalar(self._registry, terms[:count] + extra)

    __radd__ = __add__

    def __mul__(self, other: Any) -> Any:
        if type(other) is Scalar:
            if other._registry is not self._registry:
                self._same_model(other)
            if self._count == 1 == other._count:
                (a, left), (b, right) = self._terms[0], other._terms[0]
                if type(left) is tuple and type(right) is tuple:
                    return Scalar(self._registry, [(a * b, left + right)])
            return self._squared() if other is self else self._times(other)
        if type(other) in _NUMBERS and isfinite(other):
            factor = float(other)
            if self._count == 1:
                value, key = self._terms[0]
                return Scalar(self._registry, [(factor * value, key)])
            terms = self._terms[: self._count]
            return Scalar(self._registry, [(factor * value, key) for value, key in terms])
        other = _numeric(other, self)
        return _as_array(self) * other if other.shape else self * _plain(other)

    __rmul__ = __mul__

    def _squared(self) -> Scalar:
        terms = self._terms[: self._count]
        if all(type(key) is tuple and len(key) < 2 for _, key in terms):
            return Scalar(self._registry, [(1.0, _Square(terms))])
        return self._times(self)

    def _times(self, other: Scalar) -> Scalar:
        left, right = self._terms[: self._count], other._terms[: other._count]
        short = len(left) * len(right) <= 16 * _SHORT
        if short and all(type(key) is tuple for _, key in left + right):
            terms = [(a * b, tuple(sorted(u + v))) for a, u in left for b, v in right]
            return Scalar(self._registry, _merged(terms))
        first = self._polynomials()
        second = first if other is self else other._polynomials()
        return Scalar(self._registry, [(1.0, first.times(second, self._registry.check_terms))])

    def _polynomials(self, count: int | None = None) -> Polynomials:
        return gather([self])


def gather(scalars: Sequence[Scalar]) -> Polynomials:
    """Many scalars as one vector, converted in bulk."""
    terms = list(chain.from_iterable(s._terms[: s._count] for s in scalars))
    if len(scalars) == 1 == len(terms) and terms[0][0] == 1 and type(terms[0][1]) is Polynomials:
        return terms[0][1]
    length = len(scalars)
    owner = np.repeat(np.arange(length), [scalar._count for scalar in scalars]).astype(int)
    values = np.array([term[0] for term in terms], dtype=float)
    keys = [term[1] for term in terms]
    codes = np.array(
        [len(k) if type(k) is tuple else -1 if type(k) is _Square else -2 for k in keys], dtype=int
    )
    parts, targets = [Polynomials.constant(np.zeros(0))], [owner[:0]]
    for code in np.unique(codes).tolist():
        chosen = np.flatnonzero(codes == code)
        picked = keys if len(chosen) == len(keys) else [keys[k] for k in chosen.tolist()]
        if code >= 0:
            variables = np.zeros((len(chosen), code + 1), int)
            flat = np.fromiter(chain.from_iterable(picked), int, len(chosen) * code)
            variables[:, 1:] = flat.reshape(len(chosen), code)
            parts.append(Monomials(owner[chosen], variables, values[chosen]).polynomials(length))
            targets.append(np.arange(length))
        else:
            part = _squares(picked) if code == -1 else Polynomials.concatenate(picked)
            parts.append(part.mapped(lambda rows: rows.scaled(values[chosen])))  # noqa: B023
            targets.append(owner[chosen])
    return Polynomials.concatenate(parts).summed(np.concatenate(targets), length)


def _squares(squares: list[_Square]) -> Polynomials:
    terms = [term for square in squares for term in square.terms]
    forms = Rows(
        np.cumsum([0] + [len(square.terms) for square in squares]),
        np.array([key[0] if key else 0 for _, key in terms], dtype=int),
        np.array([value for value, _ in terms], dtype=float),
    )
    products = Products(Rows.single(np.arange(len(squares))), (forms, forms), square=True)
    return Polynomials(Polynomials.constant(np.zeros(len(squares))).linear, (products,))


def _merged(terms: list[Term]) -> list[Term]:
    """Like terms added, so that a recurrence such as e = e + e does not double in length."""
    totals: dict[Any, float] = defaultdict(float)
    for value, key in terms:
        totals[key] += value
    return [(value, key) for key, value in totals.items()]


def _plain(operand: Any) -> Any:
    return operand if isinstance(operand, Scalar) else float(operand)


def _as_array(scalar: Scalar) -> Any:
    from bigm_model.expressions.array import Array

    return Array.of(scalar)

"""What the printed penalties predict, beside what PyQUBO computes.

The unknowns θ are every coefficient of every part, then each part's whole numeric weight, then the
share of that weight that lies inside its Constraint, and last a constant 1.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from bigm_adapters.pyqubo.polynomials import Floats, Ints, Monomial, Poly, features, join, values_at
from bigm_adapters.pyqubo.terms import Shape, Term


class Unknowns:
    """The layout of θ, its printed value and a bound on its size."""

    def __init__(self, terms: Sequence[Term], shapes: Sequence[Shape]) -> None:
        self.monomials = [monomial for shape in shapes for monomial in shape.poly]
        self.start = np.cumsum([0] + [len(shape.poly) for shape in shapes])
        self.part = np.repeat(np.arange(len(shapes)), np.diff(self.start))
        self.squared = np.array([shape.squared for shape in shapes], dtype=bool)
        self.whole = len(self.monomials) + np.arange(len(shapes))
        self.inner = self.whole + len(shapes)
        scales = [term.scale for term in terms] + [term.inner for term in terms]
        values = [value for shape in shapes for value in shape.poly.values()]
        sizes = [shape.sizes[monomial] for shape in shapes for monomial in shape.poly]
        self.printed = np.array([*values, *(scale.number for scale in scales), 1.0])
        self.size = np.array([*sizes, *(scale.size for scale in scales), 1.0])

        pairs: list[tuple[int, int]] = []
        for shape, first in zip(shapes, self.start.tolist(), strict=False):
            slots = range(first, first + len(shape.poly))
            plain = ((slot, -1) for slot in slots)
            pairs += combinations_with_replacement(slots, 2) if shape.squared else plain
        factor = [*self.monomials, ()]
        self.index: dict[Monomial, int] = {}
        number = self.index.setdefault
        rows = [number(join(factor[i], factor[j]), len(self.index)) for i, j in pairs]
        # Entry e adds count[e]·θ[left[e]]·θ[right[e]] to the monomial numbered row[e].
        self.row = np.array(rows, dtype=np.int64)
        self.left, self.right = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        self.count = np.where((self.right >= 0) & (self.left != self.right), 2.0, 1.0)
        self.right = self.right % len(self.printed)

    def expansion(self, theta: Floats, gains: Floats) -> Floats:
        """Σ gain·weight·part, by monomial."""
        weights = (gains * theta[self.whole])[self.part[self.left]]
        values = weights * self.count * theta[self.left] * theta[self.right]
        return np.bincount(self.row, values, len(self.index)).astype(float)


class Observation(Protocol):
    observed: Floats
    size: Floats

    def predict(self, theta: Floats) -> Floats: ...

    def jacobian(self, theta: Floats) -> Any: ...


class Expansion:
    """The coefficients of the multiplied-out penalties, but for those in `hidden`."""

    def __init__(
        self, unknowns: Unknowns, poly: Poly, gains: Floats, hidden: Collection[Monomial]
    ) -> None:
        self._unknowns, self._gains = unknowns, gains
        size = unknowns.expansion(unknowns.size, np.abs(gains))
        seen = size > 0
        if hidden and seen.any():
            seen &= ~np.fromiter(map(hidden.__contains__, unknowns.index), bool)
        self._rows = np.flatnonzero(seen)
        self.size = size[seen]
        self.observed = np.zeros(0)
        if seen.any():
            self.observed = values_at(poly, unknowns.index)[seen]

    def predict(self, theta: Floats) -> Floats:
        return self._unknowns.expansion(theta, self._gains)[self._rows]

    def jacobian(self, theta: Floats) -> Any:
        u = self._unknowns
        part = u.part[u.left]
        columns = (u.left, u.right, u.whole[part])
        a, b, c = (theta[column] for column in columns)
        values = np.tile(self._gains[part] * u.count, 3) * np.concatenate([b * c, a * c, a * b])
        entries = (values, (np.tile(u.row, 3), np.concatenate(columns)))
        return sparse.csr_array(entries, shape=(len(u.index), len(theta)))[self._rows]


@dataclass
class Probes:
    """The values of constraints at points. `column[k]` is part k's constraint, or −1."""

    unknowns: Unknowns
    points: Ints
    values: Floats
    column: Ints
    gains: Floats

    def __post_init__(self) -> None:
        u = self.unknowns
        self._on = features(u.monomials, self.points)
        self._gains = np.where(self.column >= 0, self.gains, 0.0)
        self._column = np.maximum(self.column, 0)
        self._by_part = _grouping(u.part, len(u.whole))
        self._by_label = _grouping(self._column, self.values.shape[1])
        self.observed = self.values.ravel()
        # A constraint without terms at a point must be exactly zero there.
        self.size = np.maximum(self._values(u.size, np.abs(self._gains)), 1e-100)

    def predict(self, theta: Floats) -> Floats:
        return self._values(theta, self._gains)

    def jacobian(self, theta: Floats) -> Any:
        u = self.unknowns
        bases = self._bases(theta)
        slopes = np.where(u.squared, 2 * bases, 1.0) * self._gains * theta[u.inner]
        powers = bases ** (1 + u.squared) * self._gains
        values = np.hstack([self._on * slopes[:, u.part], powers])
        labels = np.concatenate([self._column[u.part], self._column])
        rows = np.arange(len(self.points))[:, None] * self.values.shape[1] + labels
        columns = np.broadcast_to(np.concatenate([np.arange(len(u.part)), u.inner]), rows.shape)
        entries = (values.ravel(), (rows.ravel(), columns.ravel()))
        return sparse.csr_array(entries, shape=(self.values.size, len(theta)))

    def _bases(self, theta: Floats) -> Floats:
        return np.asarray((self._on * theta[: len(self.unknowns.part)]) @ self._by_part)

    def _values(self, theta: Floats, gains: Floats) -> Floats:
        u = self.unknowns
        parts = self._bases(theta) ** (1 + u.squared) * gains * theta[u.inner]
        return np.asarray(parts @ self._by_label).ravel()


def _grouping(group: Ints, count: int) -> Any:
    entries = (np.ones(len(group)), (np.arange(len(group)), group))
    return sparse.csr_array(entries, shape=(len(group), count))

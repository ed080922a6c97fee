"""Relations between expressions, and the constraints made of them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from bigm_model._types import Floats
from bigm_model.errors import ModelError
from bigm_model.expressions import display
from bigm_model.expressions.monomials import Terms, expand
from bigm_model.expressions.registry import element_labels

if TYPE_CHECKING:
    from bigm_model.expressions.base import Expression


@dataclass(frozen=True, eq=False, slots=True)
class Relation:
    """lower ≤ expression ≤ upper, elementwise. Made by `==`, `<=`, `>=` and `between`."""

    _expression: Expression
    _lower: float | Floats
    _upper: float | Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self._expression.shape

    def __bool__(self) -> NoReturn:
        raise ModelError(
            f"The relation {display.cut(repr(self))} is used as a truth value. Write a range "
            "such as 0 <= e <= 1 as e.between(0, 1), and pass relations to add_constraint."
        )

    def __repr__(self) -> str:
        return display.text(self._expression, self._bounds(display.ROWS))

    def _repr_latex_(self) -> str:
        return f"${display.latex(self._expression, self._bounds(display.ROWS))}$"

    def _bounds(self, count: int | None = None) -> tuple[list[float], list[float]]:
        """The lower and upper bounds in row-major order: all, or the first `count`."""
        if not self.shape:
            return [float(self._lower)], [float(self._upper)]
        lower, upper = (np.broadcast_to(b, self.shape) for b in (self._lower, self._upper))
        return lower.flat[:count].tolist(), upper.flat[:count].tolist()


@dataclass(frozen=True, eq=False, slots=True)
class Constraint:
    """A relation as it was added to a model."""

    label: Hashable
    priority: int
    resolution: float | None
    _relation: Relation

    @property
    def shape(self) -> tuple[int, ...]:
        return self._relation.shape

    def rows(self) -> Iterator[tuple[Hashable, Terms, float, float]]:
        """For each element: its label, its terms without the constant, and its two bounds."""
        expression = self._relation._expression
        registry = expression._registry
        monomials = expand(expression._polynomials(), registry.kinds, registry.check_terms)
        for label, terms, lower, upper in zip(
            element_labels(self.label, self.shape),
            monomials.labelled(registry.labels, expression.size),
            *self._relation._bounds(),
            strict=True,
        ):
            constant = terms.pop((), 0.0)
            yield label, terms, lower - constant, upper - constant

    def __repr__(self) -> str:
        return f"{display.printable(self.label)}: {self._relation!r}"

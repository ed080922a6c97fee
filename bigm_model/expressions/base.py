"""What scalar and array expressions share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from bigm_model.errors import ModelError
from bigm_model.expressions import display
from bigm_model.expressions.monomials import Terms, expand
from bigm_model.expressions.operands import broadcast_shape, constant
from bigm_model.expressions.polynomials import Polynomials
from bigm_model.expressions.registry import Registry
from bigm_model.expressions.relation import Relation


class Expression(ABC):
    """A polynomial in a model's variables, or an array of them. Expressions never change."""

    __slots__ = ("_registry",)
    # These make NumPy and pandas operands defer to the reflected operators below.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    _registry: Registry

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def _polynomials(self, count: int | None = None) -> Polynomials:
        """The elements in row-major order: all, or the first `count`."""

    @abstractmethod
    def __add__(self, other: Any) -> Any: ...

    @abstractmethod
    def __mul__(self, other: Any) -> Any: ...

    @abstractmethod
    def _squared(self) -> Any: ...

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def terms(self) -> Terms:
        """A scalar's coefficients by tuple of variable labels; `()` is the constant."""
        if self.shape:
            raise ModelError(f"terms() needs a scalar; index or sum this array of {self.shape}.")
        registry = self._registry
        monomials = expand(self._polynomials(), registry.kinds, registry.check_terms)
        return monomials.labelled(registry.labels, 1)[0]

    def between(self, lower: Any, upper: Any) -> Relation:
        """The relation lower ≤ self ≤ upper. A bound may be an array, or infinite."""
        return self._bounded(*(constant(b, self, infinite=True) for b in (lower, upper)))

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> Any:
        return self

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Expression):
            return self + -other
        return self + (-other if type(other) in (int, float) else -_numeric(other, self))

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        divisor = constant(other, self)
        if not divisor.all():
            raise ModelError(f"{display.brief(self)} is divided by zero.")
        return self * (1 / divisor)

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise ModelError(f"Cannot divide by {display.brief(self)}; multiply both sides by it.")

    def __pow__(self, power: Any) -> Any:
        if not isinstance(power, Real) or power < 0 or not float(power).is_integer():
            raise ModelError(f"A power must be a whole number of at least 0, not {power!r}.")
        if power < 2:
            return self if power else self * 0 + 1
        result = self._squared()
        for _ in range(int(float(power)) - 2):
            result = result * self
        return result

    def __eq__(self, other: Any) -> Relation:  # type: ignore[override]
        if other is None or isinstance(other, str):
            return NotImplemented
        return self._compared(other, lower=True, upper=True)

    def __le__(self, other: Any) -> Relation:
        return self._compared(other, lower=False, upper=True)

    def __ge__(self, other: Any) -> Relation:
        return self._compared(other, lower=True, upper=False)

    def __ne__(self, other: Any) -> NoReturn:
        raise ModelError(f"{display.brief(self)} is compared with !=, < or >; use ==, <= or >=.")

    __lt__ = __gt__ = __ne__
    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise ModelError(f"{display.brief(self)} has no truth value until the model is solved.")

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_latex_(self) -> str:
        return f"${display.latex(self)}$"

    def _same_model(self, other: Expression) -> None:
        if other._registry is not self._registry:
            raise ModelError(
                f"{display.brief(self)} and {display.brief(other)} belong to different models; "
                "declare all variables on one."
            )

    def _compared(self, other: Any, lower: bool, upper: bool) -> Relation:
        if type(other) in (int, float) and abs(other) < 1e300:
            left, bound = self, other
        elif isinstance(other := _numeric(other, self), Expression):
            left, bound = self - other, 0.0
        else:
            left, bound = self, other
        return left._bounded(bound if lower else -math.inf, bound if upper else math.inf)

    def _bounded(self, lower: Any, upper: Any) -> Relation:
        if not (getattr(lower, "shape", ()) or getattr(upper, "shape", ())):
            return Relation(self, float(lower), float(upper))
        shape = broadcast_shape(self, np.shape(lower), np.shape(upper))
        expression = self if shape == self.shape else self + np.zeros(shape)
        return Relation(expression, np.array(lower), np.array(upper))


def _numeric(operand: Any, beside: Expression) -> Any:
    from bigm_model.expressions.array import as_operand

    return as_operand(operand, beside)

"""Checks of the numbers that meet an expression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from bigm_model._types import Floats
from bigm_model.errors import ModelError
from bigm_model.expressions import display

if TYPE_CHECKING:
    from bigm_model.expressions.base import Expression


def constant(operand: Any, beside: Expression, *, infinite: bool = False) -> Floats:
    """The operand as a dense array of floats."""
    if sparse.issparse(operand):
        beside._registry.check_terms(np.prod(operand.shape, dtype=float))
        operand = operand.toarray()
    try:
        values = np.asarray(operand)
        if operand is None or values.dtype.kind not in "biufO":
            raise TypeError
        values = values.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{display.brief(beside)} needs real numbers here, not {display.cut(repr(operand))}."
        ) from None
    bad = np.isnan(values) if infinite else ~np.isfinite(values)
    if bad.any():
        position = tuple(np.argwhere(bad)[0].tolist())
        raise not_finite(values[position], position, beside)
    return values


def not_finite(value: float, position: tuple[int, ...], beside: Expression) -> ModelError:
    where = f" at position {list(position)}" if position else ""
    return ModelError(
        f"The number {value}{where}, used with {display.brief(beside)}, is not finite; "
        "replace NaN and infinite coefficients."
    )


def broadcast_shape(expression: Expression, *shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(expression.shape, *shapes)
    except ValueError:
        others = " and ".join(str(shape) for shape in shapes if shape)
        raise ModelError(
            f"The shape {expression.shape} of {display.brief(expression)} does not broadcast "
            f"with {others}; reshape or transpose one side."
        ) from None

"""NumPy's functions on array expressions."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from bigm_model.expressions.array import Array, as_operand, joined

_METHODS = frozenset({"copy", "cumsum", "mean", "prod", "sum", "trace"})
_JOINS = frozenset({"column_stack", "concatenate", "hstack", "stack", "vstack"})
_REARRANGEMENTS = frozenset(
    {"broadcast_to", "delete", "diagonal", "expand_dims", "flip", "moveaxis", "ravel", "repeat"}
    | {"reshape", "roll", "squeeze", "swapaxes", "take", "tile", "transpose"}
)
# For each ufunc, the operator of its left operand and the reflected one of its right.
_OPERATORS = {
    "add": ("add", "radd"),
    "subtract": ("sub", "rsub"),
    "multiply": ("mul", "rmul"),
    "divide": ("truediv", "rtruediv"),
    "matmul": ("matmul", "rmatmul"),
    "power": ("pow", None),
    "equal": ("eq", "eq"),
    "not_equal": ("ne", "ne"),
    "less_equal": ("le", "ge"),
    "greater_equal": ("ge", "le"),
    "less": ("lt", "gt"),
    "greater": ("gt", "lt"),
}
_UNARY: dict[str, Callable[[Any], Any]] = {
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda array: array**2,
}


def ufunc(name: str, inputs: tuple[Any, ...]) -> Any:
    if name in _UNARY:
        return _UNARY[name](*inputs)
    reflected = not isinstance(inputs[0], Array)
    if not (method := _OPERATORS.get(name, (None, None))[reflected]):
        return NotImplemented
    return getattr(inputs[reflected], f"__{method}__")(inputs[not reflected])


def function(array: Array, called: Any, args: Any, kwargs: Any) -> Any:
    name, rest = called.__name__, args[1:]
    if name in _METHODS:
        return getattr(array, name)(*rest, **kwargs)
    if name in _JOINS:
        return joined(args[0], lambda parts: called(parts, *rest, **kwargs))
    if name in _REARRANGEMENTS or (name == "diag" and array.ndim == 2):
        return array._moved(lambda index: called(index, *rest, **kwargs))
    if name in ("shape", "ndim", "size"):
        return called(array._index, *rest, **kwargs)
    if name in ("triu", "tril"):
        return array * called(np.ones(array.shape), *rest, **kwargs)
    if name == "diff" and not rest and kwargs.keys() <= {"axis"}:
        last = np.swapaxes(array, kwargs.get("axis", -1), -1)
        return np.swapaxes(last[..., 1:] - last[..., :-1], kwargs.get("axis", -1), -1)
    if name in ("dot", "outer") and len(args) == 2 and not kwargs:
        left, right = (as_operand(operand, array) for operand in args)
        if name == "outer" and left.ndim and right.ndim:
            return left.reshape(-1, 1) * right.reshape(1, -1)
        if 1 <= left.ndim <= 2 and 1 <= right.ndim <= 2:
            return left @ right
    return NotImplemented

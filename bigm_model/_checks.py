"""Checks of numeric arguments."""

from __future__ import annotations

import math
import secrets
from numbers import Real
from typing import Any

import numpy as np

from bigm_model._types import Floats
from bigm_model.errors import ModelError


def _number(value: Any) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    number = _number(value)
    if not (0 < number < math.inf or (or_zero and number == 0)):
        least = "of at least 0" if or_zero else "above 0"
        raise ModelError(f"{name} must be a finite number {least}, not {value!r}.")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    number = _number(value)
    if not (number.is_integer() and number >= least):
        raise ModelError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    number = _number(value)
    if not 0 < number < 1:
        raise ModelError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return number


def real(name: str, value: Any) -> float:
    number = _number(value)
    if math.isnan(number):
        raise ModelError(f"{name} must be a number, not {value!r}.")
    return number


def seed(value: Any) -> int:
    """A seed; for None, a fresh one."""
    return secrets.randbits(32) if value is None else whole("seed", value, least=0)


def array(name: str, value: Any, ndim: int | None = None) -> Floats:
    try:
        values = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if values.dtype.kind not in "biufO" or value is None:
            raise TypeError
        values = values.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be an array of real numbers.") from None
    if ndim is not None and values.ndim != ndim:
        raise ModelError(f"{name} must be {ndim}-dimensional, not of shape {values.shape}.")
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist()
        raise ModelError(f"{name}{place or ''} is {values[tuple(place)]}; it must be finite.")
    return values

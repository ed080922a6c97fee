"""The variables of one model."""

from __future__ import annotations

import math
import operator
import uuid
from bisect import bisect_right
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bigm_model._types import EXACT_INTEGERS, Ints
from bigm_model.errors import LimitError, ModelError

MAX_COUPLINGS = 50_000_000
_ALWAYS_ALLOWED_TERMS = 10_000_000
RAISE_THE_LIMIT = "If memory allows, raise it with Model(max_couplings=...) or --max-couplings."


@dataclass(frozen=True, eq=False, slots=True)
class Declaration:
    """A scalar or array variable. `lower`, `upper` and `labels` have one entry per element."""

    name: Hashable
    kind: str
    shape: tuple[int, ...]
    lower: Ints
    upper: Ints
    encoding: str
    labels: list[Hashable]
    _first: int

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name!r}, shape {self.shape}>"


class Registry:
    """Numbers a model's variables from 1; number 0 stands for the constant 1."""

    def __init__(self, max_couplings: int = MAX_COUPLINGS) -> None:
        self.max_couplings = max_couplings
        self.token = uuid.uuid4().int  # identifies the model across pickling
        self.declarations: dict[Hashable, Declaration] = {}
        self.labels: list[Hashable] = [None]
        self.numbers: dict[Hashable, int] = {}
        self.definitions: dict[Hashable, Any] = {}
        self._in_order: list[Declaration] = []

    def declare(
        self, name: Hashable, kind: str, shape: Any, lower: Any, upper: Any, encoding: str
    ) -> Declaration:
        self.check_free(name)
        shape = _checked_shape(name, shape)
        self.check_terms(math.prod(shape), f"The variable {name!r}")
        if kind == "integer":
            lower, upper = _checked_bounds(name, lower, upper, shape)
        else:
            lower, upper = np.full(math.prod(shape), lower), np.full(math.prod(shape), upper)
        lower.flags.writeable = upper.flags.writeable = False
        labels = element_labels(name, shape)
        for names in (self.numbers, self.declarations, self.definitions):
            for label in names.keys() & labels if shape else ():
                self.check_free(label)
        first = len(self.labels)
        declaration = Declaration(name, kind, shape, lower, upper, encoding, labels, first)
        self.declarations[name] = declaration
        self._in_order.append(declaration)
        self.labels.extend(labels)
        self.numbers.update(zip(labels, range(first, len(self.labels)), strict=True))
        return declaration

    def check_free(self, name: Hashable) -> None:
        if not is_label(name):
            raise ModelError(f"A name must be a string or another hashable value, not {name!r}.")
        if name in self.numbers or name in self.declarations or name in self.definitions:
            raise ModelError(f"The name {name!r} is already in use; choose another.")

    def kinds(self, numbers: Ints) -> Any:
        """The kind of each variable in `numbers`, at a cost that follows their count."""
        distinct, inverse = np.unique(numbers, return_inverse=True)
        first = operator.attrgetter("_first")
        kinds = [
            self._in_order[bisect_right(self._in_order, number, key=first) - 1].kind
            if number
            else "binary"
            for number in distinct.tolist()
        ]
        return np.array(kinds, dtype="U1")[inverse].reshape(numbers.shape)

    def check_terms(self, count: float, what: str = "This expression") -> None:
        """Refuse to allocate more terms than a model within the limit needs (two a coupling)."""
        if count > max(2 * self.max_couplings, _ALWAYS_ALLOWED_TERMS):
            raise LimitError(
                f"{what} would hold {int(count):,} terms, too many for the limit of "
                f"{self.max_couplings:,} couplings. {RAISE_THE_LIMIT}"
            )


def is_label(name: Any) -> bool:
    try:
        hash(name)
    except TypeError:
        return False
    return name is not None and not (isinstance(name, str) and not name)


def element_labels(name: Hashable, shape: tuple[int, ...]) -> list[Hashable]:
    """`name` for a scalar, and `name[i][j]` in row-major order for an array."""
    labels = [name]
    for length in shape:
        suffixes = [f"[{i}]" for i in range(length)]
        labels = [f"{label}{suffix}" for label in labels for suffix in suffixes]
    return labels


def _checked_shape(name: Hashable, shape: Any) -> tuple[int, ...]:
    try:
        lengths = tuple(map(operator.index, shape if np.iterable(shape) else (shape,)))
        if all(length >= 0 for length in lengths):
            return lengths
    except TypeError:
        pass
    raise ModelError(f"The shape of {name!r} must be whole numbers of at least 0, not {shape!r}.")


def _checked_bounds(
    name: Hashable, lower: Any, upper: Any, shape: tuple[int, ...]
) -> tuple[Ints, Ints]:
    try:
        low, high = (np.broadcast_to(np.asarray(b, float), shape).ravel() for b in (lower, upper))
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"The bounds of {name!r} must be numbers, or arrays that fit its shape {shape}."
        ) from None
    if not (np.abs([low, high]) < EXACT_INTEGERS).all():
        raise ModelError(f"The bounds of {name!r} must be finite, and below 2**53 in size.")
    low, high = np.ceil(low), np.floor(high)
    if (low > high).any():
        raise ModelError(f"No integer lies between the bounds of {name!r}: {lower} and {upper}.")
    return low.astype(np.int64), high.astype(np.int64)

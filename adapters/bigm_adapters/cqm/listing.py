"""A quadratic model as plain lists: what CQMs, LP files and MPS files have in common."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field


@dataclass
class Variable:
    label: Hashable
    kind: str = "real"
    """One of "binary", "spin", "integer" and "real"."""
    lower: float = 0.0
    upper: float = math.inf
    encoding: str = "binary"


@dataclass
class Form:
    """A polynomial of degree two at most. Variables are indices into `Listing.variables`."""

    linear: list[tuple[int, float]] = field(default_factory=list)
    quadratic: list[tuple[int, int, float]] = field(default_factory=list)
    offset: float = 0.0

    def negated(self) -> Form:
        return Form(
            [(i, -c) for i, c in self.linear],
            [(i, j, -c) for i, j, c in self.quadratic],
            0.0 - self.offset,
        )

    def support(self) -> set[int]:
        return {i for i, _ in self.linear} | {v for i, j, _ in self.quadratic for v in (i, j)}

    def substituted(self, chosen: Collection[int], scale: float, shift: float) -> Form:
        """The form with scale·x + shift in place of each chosen variable x."""
        if not chosen:
            return self
        linear: dict[int, float] = defaultdict(float)
        quadratic, offset = [], self.offset
        for i, c in self.linear:
            a, b = (scale, shift) if i in chosen else (1, 0)
            linear[i] += c * a
            offset += c * b
        for i, j, c in self.quadratic:
            a, b = (scale, shift) if i in chosen else (1, 0)
            p, q = (scale, shift) if j in chosen else (1, 0)
            quadratic.append((i, j, c * a * p))
            linear[i] += c * a * q
            linear[j] += c * b * p
            offset += c * b * q
        return Form([(i, c) for i, c in linear.items() if c], quadratic, offset)


@dataclass
class Row:
    """The constraint lower ≤ form ≤ upper."""

    label: Hashable
    form: Form
    lower: float
    upper: float
    priority: int = 1
    resolution: float | None = None
    soft: tuple[float, str] | None = None
    """A soft constraint's weight, and whether its penalty is "linear" or "quadratic"."""


@dataclass
class Listing:
    variables: list[Variable] = field(default_factory=list)
    objective: Form = field(default_factory=Form)
    rows: list[Row] = field(default_factory=list)
    maximize: bool = False
    name: str = "model"


def some(labels: Iterable[Hashable]) -> str:
    """The first few labels, for a message."""
    labels = list(labels)
    shown = ", ".join(map(repr, labels[:3]))
    return shown if len(labels) <= 3 else f"{shown} and {len(labels) - 3:,} more"


def unused(name: str, taken: set[Hashable]) -> str:
    """`name`, with a numbered suffix if it is taken. The result is added to `taken`."""
    candidate, count = name, 1
    while candidate in taken:
        # Jumping ahead keeps thousands of equal names from taking quadratic time.
        count = count + 1 if count < 9 else max(count + 1, len(taken))
        candidate = f"{name}_{count}"
    taken.add(candidate)
    return candidate

"""Variables as affine forms of bits."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bigm_model._types import Bits, Floats, Ints
from bigm_model.compiler.bits import Bitset
from bigm_model.compiler.ranges import Range, Ranges
from bigm_model.errors import LimitError
from bigm_model.expressions import Declaration, Registry
from bigm_model.expressions.polynomials import Polynomials
from bigm_model.expressions.registry import RAISE_THE_LIMIT
from bigm_model.expressions.rows import Rows

ENCODINGS = ("binary", "unary", "one-hot", "domain-wall")


def binary_steps(span: int) -> list[int]:
    """The fewest steps whose subset sums are exactly 0 to `span`."""
    steps = [1 << k for k in range(span.bit_length() - 1)]
    return [*steps, span - sum(steps)] if span else []


@dataclass(frozen=True, eq=False)
class Encoding:
    """Variable i is `forms[i]`·(1, bits). The variables' bits come first in the program."""

    forms: Rows
    width: int
    lower: Floats
    upper: Floats
    one_hot: Ranges
    """The rows without which a one-hot integer has no value."""
    all_binary: bool

    def to_bits(self, polynomials: Polynomials) -> Polynomials:
        return polynomials if self.all_binary else polynomials.substituted(self.forms)

    def decode(self, points: Bits) -> tuple[Ints, Floats]:
        """The variables (after a leading 1), and how far each one-hot group is from one bit on."""
        bits = np.ones((len(points), self.width), np.int8)
        bits[:, 1:] = points[:, : self.width - 1]
        broken = np.abs(self.one_hot.rows.csr(self.width) @ bits.T - 1).T
        if self.all_binary:
            return bits, broken
        values = (self.forms.csr(self.width) @ bits.T).T
        return np.clip(values, self.lower, self.upper).astype(np.int64), broken


def encode(registry: Registry, bits: Bitset) -> tuple[Encoding, Ranges]:
    """The encoding, and the rows that keep its bits valid."""
    declarations = list(registry.declarations.values())
    lower = np.concatenate([[1.0], *(d.lower for d in declarations)])
    upper = np.concatenate([[1.0], *(d.upper for d in declarations)])
    owner: list[int] = []
    steps: list[int] = []
    one_hot: list[Range] = []
    walls: list[Range] = []
    for declaration in declarations:
        if declaration.kind != "integer":
            bits.labels.extend(declaration.labels)
            owner.extend(range(declaration._first, declaration._first + len(declaration.labels)))
            steps.extend([2 if declaration.kind == "spin" else 1] * len(declaration.labels))
            continue
        _check_size(declaration, registry)
        for number, label in enumerate(declaration.labels, declaration._first):
            own = _steps(int(upper[number]) - int(lower[number]), declaration.encoding)
            numbers = [bits.add(f"{label}.bit{k}") for k in range(len(own))]
            owner.extend([number] * len(own))
            steps.extend(own)
            name: Hashable = f"{declaration.encoding} encoding of {label}"
            if declaration.encoding == "one-hot" and own:
                one_hot.append(Range(numbers, [1] * len(own), 1, 1, name))
            elif declaration.encoding == "domain-wall":
                walls.extend(Range(pair, (1, -1), 0, 1, name) for pair in pairwise(numbers))
    shifted = np.flatnonzero(lower)
    forms = Rows.from_entries(
        np.r_[shifted, np.array(owner, int)],
        np.r_[np.zeros(len(shifted), int), np.arange(1, len(bits) + 1)],
        np.r_[lower[shifted], np.array(steps, float)],
        len(lower),
    )
    all_binary = all(d.kind == "binary" for d in declarations)
    encoding = Encoding(forms, len(bits) + 1, lower, upper, Ranges.of(one_hot), all_binary)
    return encoding, Ranges.of(one_hot + walls)


def _steps(span: int, encoding: str) -> list[int]:
    if encoding == "binary" or not span:
        return binary_steps(span)
    return list(range(span + 1)) if encoding == "one-hot" else [1] * span


def _check_size(declaration: Declaration, registry: Registry) -> None:
    if declaration.encoding == "binary":
        return
    spans = (declaration.upper - declaration.lower).astype(float)
    couplings = (spans * (spans + 1) / 2 if declaration.encoding == "one-hot" else spans).sum()
    if couplings > max(registry.max_couplings, 100_000):
        raise LimitError(
            f"The {declaration.encoding} encoding of {declaration.name!r} needs about "
            f"{couplings:,.0f} couplings, above the limit of {registry.max_couplings:,}. Use "
            f'encoding="binary". {RAISE_THE_LIMIT}'
        )

"""Short text and LaTeX for expressions, at a cost that does not grow with their size."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bigm_model.expressions.polynomials import Polynomials
from bigm_model.expressions.rows import Rows

if TYPE_CHECKING:
    from bigm_model.expressions.base import Expression

ROWS = 4
_TERMS = 6
_INNER_TERMS = 3

Bounds: TypeAlias = tuple[list[float], list[float]]


def printable(label: object) -> str:
    """The label with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def _latex_name(label: object) -> str:
    # \verb-like commands differ between renderers, but all know these escapes in math mode.
    special = {"\\": r"\backslash ", "^": r"\hat{}", "~": r"\sim ", " ": r"\ "}
    special |= {"<": r"\lt ", ">": r"\gt ", "`": "'"} | {c: "\\" + c for c in "#$%&_{}"}
    return r"\mathtt{" + "".join(special.get(c, c) for c in printable(label)) + "}"


@dataclass(frozen=True)
class _Style:
    name: Callable[[object], str]
    times: str
    squared: str
    dots: str
    equal: str
    at_most: str
    at_least: str


_TEXT = _Style(printable, "*", "**2", "...", "==", "<=", ">=")
_LATEX = _Style(_latex_name, r"\,", "^2", r"\dots", "=", r"\le", r"\ge")


def cut(string: str, length: int = 80) -> str:
    string = " ".join(string.split())
    return string if len(string) <= length else string[: length - 3] + "..."


def brief(expression: Expression) -> str:
    """A few words by which an error message points to an expression."""
    first = cut("".join(_lines(expression, None, _TEXT)[:1]), 60)
    return f"the array [{first}, ...]" if expression.shape else f"'{first}'"


def text(expression: Expression, bounds: Bounds | None = None) -> str:
    lines = _lines(expression, bounds, _TEXT)
    if not expression.shape:
        return lines[0]
    places = (list(map(int, np.unravel_index(k, expression.shape))) for k in range(len(lines)))
    lines = [f"  {place} {line}" for place, line in zip(places, lines, strict=True)]
    more = [f"  ... {expression.size - ROWS:,} more"] * (expression.size > ROWS)
    kind = "Relation" if bounds else "Expression"
    return "\n".join([f"{kind} of shape {expression.shape}", *lines, *more])


def latex(expression: Expression, bounds: Bounds | None = None) -> str:
    lines = _lines(expression, bounds, _LATEX)
    if not expression.shape:
        return lines[0]
    lines += [rf"\vdots\quad\text{{shape {expression.shape}}}"] * (expression.size > ROWS)
    return r"\begin{array}{l}" + r" \\ ".join(lines) + r"\end{array}"


def _lines(expression: Expression, bounds: Bounds | None, style: _Style) -> list[str]:
    elements = expression._polynomials(ROWS)
    labels = expression._registry.labels
    lines = [_sum(_terms(elements, k, labels, style), _TERMS, style) for k in range(len(elements))]
    if bounds:
        lines = [_related(*row, style) for row in zip(lines, *bounds, strict=True)]
    return lines


def _related(line: str, lower: float, upper: float, style: _Style) -> str:
    if lower == upper:
        return f"{line} {style.equal} {lower:g}"
    if upper == math.inf:
        return f"{line} {style.at_least} {lower:g}"
    prefix = f"{lower:g} {style.at_most} " if lower > -math.inf else ""
    return f"{prefix}{line} {style.at_most} {upper:g}"


def _terms(
    elements: Polynomials, k: int, labels: list[Hashable], style: _Style
) -> Iterator[tuple[float, str]]:
    for products in elements.products:
        for product, value in _entries(products.mix, k):
            factors = [_factor(factor, product, labels, style) for factor in products.factors]
            yield (
                value,
                factors[0] + style.squared if products.square else style.times.join(factors),
            )
    yield from _linear(elements.linear, k, labels, style)


def _factor(rows: Rows, k: int, labels: list[Hashable], style: _Style) -> str:
    terms = list(_linear(rows, k, labels, style))
    inner = _sum(iter(terms), _INNER_TERMS, style)
    return inner if len(terms) == 1 and terms[0][0] == 1 else f"({inner})"


def _linear(
    rows: Rows, k: int, labels: list[Hashable], style: _Style
) -> Iterator[tuple[float, str]]:
    for number, value in sorted(_entries(rows, k), key=lambda entry: not entry[0]):
        yield value, style.name(labels[number]) if number else ""


def _entries(rows: Rows, k: int) -> list[tuple[int, float]]:
    """The first few entries of a row, with like ones added."""
    span = slice(rows.start[k], rows.start[k + 1])
    columns, inverse = np.unique(rows.column[span], return_inverse=True)
    values = np.bincount(inverse, rows.value[span], len(columns))
    shown = np.flatnonzero(values)[: _TERMS + 2]
    return list(zip(columns[shown].tolist(), values[shown].tolist(), strict=True))


def _sum(terms: Iterator[tuple[float, str]], most: int, style: _Style) -> str:
    words = []
    for value, name in islice(terms, most):
        number = "" if abs(value) == 1 and name else f"{abs(value):g}"
        words += ["-" if value < 0 else "+", style.times.join(filter(None, [number, name]))]
    if next(terms, None):
        words += ["+", style.dots]
    return ("-" if words[0] == "-" else "") + " ".join(words[1:]) if words else "0"

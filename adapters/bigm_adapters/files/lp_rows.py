"""The objective and the rows of an LP file, read by dimod once they are known to be sound.

On its own, dimod's reader gives no line with its errors, takes "x y" for a sum, and refuses
ranges, "<", a minus before a bracket, and names such as `x[0]` or `inflow`. So the grammar is
checked here, and dimod gets the expressions under plain names.
"""

from __future__ import annotations

import math
import re
from collections.abc import Hashable

import dimod

from bigm_adapters.cqm.convert import read_form
from bigm_adapters.cqm.listing import Listing, Row, unused
from bigm_adapters.files.lp_tokens import Section
from bigm_adapters.files.numbers import number
from bigm_adapters.files.source import Source

# These match the kinds of tokens; see `Section`.
_LINEAR = re.compile(r"s*+(?:(?:nt?)?v|n)")
_PRODUCT = re.compile(r"s*+(?:nt?)?v(?:q|tv)")
_OPENING = re.compile(r"s*+b")
VALUE = re.compile(r"s*+[ni]")
_LEFT_SIDE = re.compile(r"s*+[ni]o(?=[^ol]*+o)")
# LP files write infinity as any number this large.
_INFINITE = 1e30


def value(section: Section, start: int, end: int) -> float:
    """The signed number, or infinity, that these tokens spell."""
    size = float(section.words[end - 1])
    size = math.inf if size >= _INFINITE else size
    return -size if section.words[start:end].count("-") % 2 else size


def sense(operator: str) -> str:
    """One of "<", ">" and "=". As in every LP reader, "<" includes equality."""
    return "<" if set(operator) & set("<≤") else ">" if set(operator) & set(">≥") else "="


class Statements:
    """Collects checked statements as the text of a plain LP file."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.index: dict[str, int] = {}
        self._objective = ""
        self._texts: list[str] = []
        self._rows: list[tuple[str | None, float, float]] = []

    def add_objective(self, section: Section) -> None:
        start = int(section.kinds.startswith("l"))
        self._objective, end = self._expression(section, start, closing="h")
        if end < len(section.kinds):
            raise section.unexpected(end, "+, - or Subject To")

    def add_rows(self, section: Section) -> None:
        position = 0
        while position < len(section.kinds):
            position = self._row(section, position)

    def _row(self, section: Section, position: int) -> int:
        kinds, words = section.kinds, section.words
        label, limits = None, []
        if kinds[position] == "l":
            label, position = words[position], position + 1
        left = _LEFT_SIDE.match(kinds, position)
        if left:
            flipped = {"<": ">", ">": "<", "=": "="}[sense(words[left.end() - 1])]
            limits.append((flipped, value(section, position, left.end() - 1)))
            position = left.end()
        text, position = self._expression(section, position, closing="e")
        if kinds[position : position + 1] != "o":
            raise section.unexpected(position, "+, -, <=, >= or =")
        right = VALUE.match(kinds, position + 1)
        end = right.end() if right else position + 1
        # Otherwise the y of "x <= 2 y" would become the first term of the next row.
        if not right or not (section.starts_line(end) or kinds[end] == "l"):
            raise section.unexpected(end, "a single number on the right of a constraint")
        limits.append((sense(words[position]), value(section, position + 1, end)))
        if left and {limits[0][0], limits[1][0]} != {"<", ">"}:
            raise section.unexpected(position, "a range such as 1 <= x + y <= 2")
        lower = max((limit for side, limit in limits if side != "<"), default=-math.inf)
        upper = min((limit for side, limit in limits if side != ">"), default=math.inf)
        self._texts.append(f"r{len(self._rows)}: {text or '0'} = 0")
        self._rows.append((label, lower, upper))
        return end

    def _expression(self, section: Section, start: int, closing: str) -> tuple[str, int]:
        kinds, position, parts = section.kinds, start, []
        while position == start or kinds[position : position + 1] == "s":
            if opening := _OPENING.match(kinds, position):
                negated = section.words[position : opening.end()].count("-") % 2 == 1
                text, position = self._bracket(section, opening.end(), negated, closing)
            elif term := _LINEAR.match(kinds, position):
                text, position = self._term(section, position, term.end()), term.end()
                if kinds[position : position + 1] in ("t", "q"):
                    raise section.unexpected(position, "products and squares inside [ ]")
            elif kinds[position : position + 1] == "s":
                raise section.unexpected(position + 1, "a number or a variable")
            else:
                break
            parts.append(text)
        return "\n".join(parts), position

    def _bracket(
        self, section: Section, start: int, negated: bool, closing: str
    ) -> tuple[str, int]:
        kinds, position, parts = section.kinds, start, []
        while kinds[position : position + 1] not in ("e", "h"):
            term = _PRODUCT.match(kinds, position)
            if not term or (position > start and kinds[position] != "s"):
                raise section.unexpected(position, "a term such as + 2 x * y or - x^2, or ]")
            parts.append(self._term(section, position, term.end(), negated))
            position = term.end()
        if kinds[position] != closing:
            wanted = "]/2 in the objective" if closing == "h" else "] without /2 in a constraint"
            raise section.unexpected(position, wanted)
        text = "\n".join(["+ [", *parts, "]/2" if closing == "h" else "]"])
        return text if parts else "", position + 1

    def _term(self, section: Section, start: int, end: int, negated: bool = False) -> str:
        size, factors = 1.0, []
        for position in range(start, end):
            kind, word = section.kinds[position], section.words[position]
            if kind == "v":
                factors.append(f"v{self.index.setdefault(word, len(self.index))}")
            elif kind == "n":
                size = number(self.source, word, section.lines[position])
            elif kind == "q":
                factors *= 2
            elif word == "-":
                negated = not negated
        return f"{'-' if negated else '+'} {size!r} {' * '.join(factors)}"

    def listing(self) -> Listing:
        """The objective and the rows, over the indices in `index`."""
        names = {f"v{position}": position for position in self.index.values()}
        lines = ["Minimize", f"obj: {self._objective}", "Subject To", *self._texts]
        try:
            cqm = dimod.lp.loads("\n".join([*lines, "General", *names, "End", ""]))
        except (ValueError, RuntimeError) as error:
            raise self.source.error(f"dimod's LP reader failed: {error}") from error
        if len(cqm.constraints) != len(self._rows) or len(cqm.variables) != len(names):
            raise self.source.error("dimod's LP reader lost part of the model")

        index: dict[Hashable, int] = dict(names.items())
        listing = Listing(objective=read_form(cqm.objective, index), name=self.source.stem)
        # Solvers allow rows without a name, and several rows with the same one.
        taken: set[Hashable] = {label for label, _, _ in self._rows}
        seen: set[Hashable] = set()
        for position, (label, lower, upper) in enumerate(self._rows):
            if label is None or label in seen:
                label = unused(label or f"R{position + 1}", taken)
            seen.add(label)
            form = read_form(cqm.constraints[f"r{position}"].lhs, index)
            listing.rows.append(Row(label, form, lower, upper))
        return listing

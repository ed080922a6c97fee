"""Reads files in CPLEX's LP format."""

from __future__ import annotations

import math
import re

from bigm_adapters.cqm.listing import Listing, Variable
from bigm_adapters.cqm.notes import restore
from bigm_adapters.files.lp_rows import VALUE, Statements, sense, value
from bigm_adapters.files.lp_tokens import Section, sections
from bigm_adapters.files.note_text import load_note
from bigm_adapters.files.source import Source

NOTE_PREFIX = "\\ bigm "
_NOTE = re.compile(r"^[^\S\n]*+\\[^\S\n]*+bigm[^\S\n]++(\{.*)", re.MULTILINE)
_BOUND = re.compile(r"(?:(s*+[ni])o)?v")


def parse_lp(source: Source) -> Listing:
    source.check_items(source.text.count("+") + source.text.count("-"), "terms")
    objective, *rest = sections(source)
    statements = Statements(source)
    statements.add_objective(objective)
    for section in rest:
        if section.name == "rows":
            statements.add_rows(section)

    variables = {name: Variable(name) for name in statements.index}
    for section in rest:
        if section.name == "bounds":
            _read_bounds(section, variables)
    for section in rest:
        if section.name in ("binary", "integer"):
            _read_kinds(section, variables)
    _check_end([objective, *rest], variables)

    listing = statements.listing()
    listing.variables = list(variables.values())
    listing.maximize = objective.name == "maximize"
    notes = _NOTE.finditer(source.text)
    restore(listing, [load_note(source, note[1], note.start()) for note in notes])
    return listing


def _read_bounds(section: Section, variables: dict[str, Variable]) -> None:
    kinds, words, position = section.kinds, section.words, 0
    while position < len(kinds):
        left = _BOUND.match(kinds, position)
        if not left:
            raise section.unexpected(position, "a bound such as 0 <= x <= 9, x >= 1 or x free")
        name, position = words[left.end() - 1], left.end()
        variable = variables.setdefault(name, Variable(name))
        if left[1]:
            flipped = {"<": ">", ">": "<", "=": "="}[sense(words[left.end(1)])]
            _limit(variable, flipped, value(section, *left.span(1)))
        following = kinds[position : position + 1]
        if following == "o" and (right := VALUE.match(kinds, position + 1)):
            _limit(variable, sense(words[position]), value(section, *right.span()))
            position = right.end()
        elif not left[1] and following == "v" and words[position].lower() == "free":
            variable.lower, variable.upper, position = -math.inf, math.inf, position + 1
        elif not left[1] or following == "o":
            raise section.unexpected(position + (following == "o"), f"a number to bound {name!r}")
        if not section.starts_line(position):
            raise section.unexpected(position, "one bound on each line")


def _limit(variable: Variable, side: str, limit: float) -> None:
    if side != "<":
        variable.lower = limit
    if side != ">":
        variable.upper = limit


def _read_kinds(section: Section, variables: dict[str, Variable]) -> None:
    for position, name in enumerate(section.words):
        if section.kinds[position] != "v":
            raise section.unexpected(position, "the name of a variable")
        variable = variables.setdefault(name, Variable(name))
        variable.kind = "integer"
        if section.name == "binary":
            variable.lower, variable.upper = max(variable.lower, 0), min(variable.upper, 1)


def _check_end(found: list[Section], variables: dict[str, Variable]) -> None:
    """Forgive a missing End only where a cut would have left some variable undeclared."""
    last = found[-1]
    if any(section.name == "end" for section in found):
        if last.name != "end":
            raise last.source.error("a section follows End", last.line)
        return
    declared = all(variable.kind != "real" for variable in variables.values())
    if not (declared and last.name in ("binary", "integer")):
        line = last.lines[-1] if last.lines else last.line
        raise last.source.error("the file stops without End, so it seems to be truncated", line)
    last.source.warn("has no End line; check that no section was cut off")

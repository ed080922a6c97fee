"""Cuts an LP file into sections of tokens, each of which knows its line."""

from __future__ import annotations

import re
import sys
from array import array
from dataclasses import dataclass, field
from functools import cached_property

from bigm_adapters.files.numbers import UNSIGNED
from bigm_adapters.files.source import FileError, Source, quote

_SECTIONS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s*to|such\s*that|s\.t\.?|st\.?|lazy\s+constraints|user\s+cuts",
    "unsupported": r"semi(?:-?continuous|s)?|sos[12]?|general\s+constraints|gencons|pwl(?:obj)?",
    "bounds": r"bounds?",
    "binary": r"bin(?:ary|aries)?",
    "integer": r"gen(?:erals?)?|int(?:egers?)?",
    "end": r"end",
}
_HEADING = re.compile(
    r"\s*+(?:" + "|".join(f"(?P<{k}>{p})" for k, p in _SECTIONS.items()) + r")(?=\s|$|:)",
    re.IGNORECASE,
)
HEADINGS = re.compile("|".join(_SECTIONS.values()), re.IGNORECASE)

# Beyond the characters of CPLEX's format, names may have subscripts as Gurobi writes them.
_PLAIN = r"[^-+*^<>=≤≥:\[\]\s]"
_NAME = rf"(?![0-9.,/;]){_PLAIN}(?:{_PLAIN}|\[[^\[\]\s:*^]*+\])*+"
# A token's kind is one letter, so that a section's grammar is a regular expression.
_TOKEN = re.compile(
    r"(?P<s>[-+])(?!>)"
    r"|(?P<l>(?:[^-+<>=:\s][^+<>=:\s]{0,255}+))\s*+:"
    rf"|(?P<n>{UNSIGNED})"
    r"|(?P<i>(?i:inf(?:inity)?))(?![^-+<>=≤≥\s])"
    rf"|(?P<v>{_NAME})"
    r"|(?P<o>[<>]=?|=[<>=]?|[≤≥])"
    r"|(?P<t>\*)|(?P<q>\^\s*+2(?![0-9.]))"
    r"|(?P<b>\[)|(?P<h>\]\s*+/\s*+2(?:\.0*+)?+(?![0-9]))|(?P<e>\])"
    r"|(?P<x>->|\S)"
)


@dataclass
class Section:
    """Tokens: sign, label, number, infinity, variable, operator, times, square and brackets.

    Their kinds are s, l, n, i, v, o, t, q, then b for "[", e for "]" and h for "]/2".
    """

    source: Source
    name: str
    line: int
    words: list[str] = field(default_factory=list)
    lines: array[int] = field(default_factory=lambda: array("I"))
    letters: bytearray = field(default_factory=bytearray)

    @cached_property
    def kinds(self) -> str:
        return self.letters.decode()

    def starts_line(self, position: int) -> bool:
        return position == len(self.words) or self.lines[position] != self.lines[position - 1]

    def unexpected(self, position: int, expected: str) -> FileError:
        if position < len(self.words):
            found = f"found {quote(self.words[position])}"
        else:
            position, found = position - 1, "but the section ends; is the file truncated?"
        return self.source.error(f"expected {expected}, {found}", self.lines[position])


def sections(source: Source) -> list[Section]:
    """The file's sections in order. The first is the objective's."""
    found: list[Section] = []
    variables: set[str] = set()
    count = 0
    for number, line in source.lines():
        line = line.partition("\\")[0]
        start = 0
        if (heading := _HEADING.match(line)) and _is_heading(heading, found, variables):
            assert heading.lastgroup is not None
            found.append(Section(source, heading.lastgroup, number))
            start = heading.end() + (line[heading.end() :].strip() == ":")
        if not found or found[0].name not in ("minimize", "maximize"):
            if line.strip():
                raise source.error(
                    "expected Minimize or Maximize, which starts a file in CPLEX's LP format, "
                    f"found {quote(line.strip())}",
                    number,
                )
            continue
        section = found[-1]
        for token in _TOKEN.finditer(line, start):
            kind = token.lastgroup or "x"
            if section.name in ("unsupported", "end") or kind == "x":
                raise source.error(_refusal(section.name, token[0]), number)
            if not (count := count + 1) % 1024:
                source.check_items(count, "words and signs", bytes_each=8)
            word = sys.intern(token[kind])
            if kind == "v":
                variables.add(word)
            section.words.append(word)
            section.lines.append(number)
            section.letters.append(ord(kind))
    if not found:
        raise source.error("holds nothing but comments")
    return found


def _is_heading(match: re.Match[str], found: list[Section], variables: set[str]) -> bool:
    """Whether a keyword at the start of a line is one, rather than a name spelled like it."""
    rest = match.string[match.end() :].strip()
    if rest.startswith(("<", ">", "=")) or (rest.startswith(":") and match.string[0].isspace()):
        return False
    if rest.startswith(":") and rest != ":":
        return False
    if not found:
        return True
    if match.lastgroup in ("minimize", "maximize") or found[-1].letters.endswith((b"s", b"t")):
        return False
    return not (match[0].strip() in variables and match.string[0].isspace())


def _refusal(section: str, word: str) -> str:
    if section == "end":
        return f"{quote(word)} follows End"
    if section == "unsupported":
        return (
            "semi-continuous variables, special ordered sets, piecewise-linear terms and general "
            "constraints are not supported; write them as rows over binaries"
        )
    hints = {
        "->": "; indicator constraints are not supported, so write it as a row",
        ",": "; write numbers with a decimal point and no separators",
        ";": "; this looks like lp_solve's format, which can export CPLEX's LP format or MPS",
        "^": "; the only power is ^2",
    }
    return f"unexpected {quote(word)}{hints.get(word, '')}"

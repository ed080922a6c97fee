"""Checks an MPS file line by line, and restates it in the one form that HiGHS reads reliably.

On its own, HiGHS minimises a file marked "OBJSENSE MAXIMIZE" or "*SENSE:Maximize", drops repeated
entries, invents a column for a misspelt bound, and refuses lower case and quadratic rows.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable

from bigm_adapters.files.numbers import number
from bigm_adapters.files.source import FileError, Source, quote

_ORDER = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_ALIASES = {"LAZYCONS": "ROWS", "USERCUTS": "ROWS", "OBJSENS": "OBJSENSE"}
_HEADINGS = {*_ORDER, *_QUADRATIC, *_ALIASES, "NAME", "OBJSENSE", "OBJNAME", "ENDATA"}
_UNSUPPORTED = {"SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "CSECTION", "SCENARIOS"}
# A bound's type -> whether it sets the lower and the upper bound.
_SIDES = {"LO": "l", "LI": "l", "MI": "l", "UP": "u", "UI": "u", "PL": "u"}
_SIDES |= dict.fromkeys(("FX", "FR", "BV"), "lu")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FORTRAN = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9]+$)")


class Mps:
    """A checked MPS file. In `text`, row i is called ri and column j is called cj."""

    def __init__(self, source: Source, *, fixed: bool = False) -> None:
        """With `fixed`, fields are cut at the classic columns, so names may hold spaces."""
        self.source = source
        self.name = source.stem
        self.maximize = False
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.products: dict[int | None, dict[tuple[int, int], float]] = defaultdict(dict)
        """The quadratic terms of each row; the objective's are under None."""
        self.line = 0

        self._free: list[str] = []
        self._objective: str | None = None
        self._section, self._subject = "", ""
        self._lines: dict[str, list[str]] = defaultdict(list)
        self._entries: dict[int, list[str]] = defaultdict(list)
        self._integers: set[int] = set()
        self._marked = False
        self._seen: set[Hashable] = set()
        self._vectors: dict[str, str] = {}
        for self.line, text in source.lines():
            self._read(text, fixed)
        if self._section != "ENDATA":
            raise self._error(
                "the file stops without ENDATA, so it seems to be truncated; add that line if "
                "nothing is missing"
            )
        if not self.columns:
            raise source.error("has no COLUMNS")

    @property
    def text(self) -> str:
        lines = ["NAME model", "ROWS", " N obj", *self._lines["ROWS"], "COLUMNS"]
        for column in self.columns.values():
            entries = self._entries[column] or [f" c{column} obj 0"]
            if column in self._integers:
                entries = [" M 'MARKER' 'INTORG'", *entries, " M 'MARKER' 'INTEND'"]
            lines += entries
        for section in _ORDER[2:]:
            lines += [section, *self._lines[section]]
        return "\n".join([*lines, "ENDATA", ""])

    def _error(self, message: str) -> FileError:
        return self.source.error(message, self.line)

    def _read(self, text: str, fixed: bool) -> None:
        if text.lstrip().startswith("*"):
            # PuLP gives the sense only in this comment.
            self.maximize |= bool(re.match(r"(?i)\s*\*\s*SENSE\s*:\s*max", text))
            return
        words = text.split(maxsplit=8)
        if self._section == "ENDATA":
            raise self._error(f"{quote(words[0])} follows ENDATA")
        if self._heading(text, words):
            return
        if fixed and self._section not in ("OBJSENSE", "OBJNAME"):
            if "".join(w for a, b in _FIXED_FIELDS for w in text[a:b].split()) != "".join(words):
                raise self._error("the line does not keep to the fixed columns")
            words = [word for a, b in _FIXED_FIELDS if (word := text[a:b].strip())]
        readers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._limits,
            "RANGES": self._limits,
            "BOUNDS": self._bound,
            **dict.fromkeys(_QUADRATIC, self._product),
        }
        if self._section not in readers:
            raise self._error(f"expected a section such as ROWS, found {quote(text.strip())}")
        readers[self._section](words)

    def _heading(self, text: str, words: list[str]) -> bool:
        word = words[0].upper()
        # Data may start with a name such as RHS, but never stands alone on its line.
        alone = len(words) == 1 and self._section != "OBJNAME"
        if word in _UNSUPPORTED and alone:
            raise self._error(f"the {word} section is not supported; write it as rows")
        titled = word in ("QSECTION", "QCMATRIX") and (len(words) == 2 or not text[0].isspace())
        early = word in ("NAME", "OBJSENSE", "OBJNAME") and not self.rows and not self._free
        if word not in _HEADINGS or not (alone or titled or early):
            return False
        self._section = _ALIASES.get(word, word)
        self._subject = text.strip()[len(word) :].strip()
        if word == "NAME":
            self.name = self._subject or self.name
        elif self._subject and word == "OBJSENSE":
            self._sense(words[1:])
        elif self._subject and word == "OBJNAME":
            self._objective_name(words[1:])
        return True

    def _expect(self, words: list[str], counts: tuple[int, ...], what: str) -> None:
        if len(words) not in counts:
            raise self._error(f"expected {what}, found {quote(' '.join(words))}")

    def _once(self, key: Hashable, what: str) -> None:
        if key in self._seen:
            raise self._error(f"{what} is given twice")
        self._seen.add(key)

    def _number(self, word: str) -> float:
        return number(self.source, _FORTRAN.sub("e", word), self.line)

    def _limit(self, word: str) -> float:
        if re.fullmatch(r"(?i)[-+]?inf(inity)?", word):
            return math.copysign(1e30, float(word))
        return self._number(word)

    def _row_name(self, name: str) -> str | None:
        """The row's name in `text`, or None for a free row that is not the objective."""
        if name in self.rows:
            return f"r{self.rows[name]}"
        if name not in self._free:
            raise self._error(f"{quote(name)} is not among the ROWS")
        if self._objective is not None and self._objective not in self._free:
            raise self._error(f"the objective {quote(self._objective)} is not an N row")
        return "obj" if name == (self._objective or self._free[0]) else None

    def _column_index(self, name: str) -> int:
        if name not in self.columns:
            raise self._error(f"{quote(name)} is not among the COLUMNS")
        return self.columns[name]

    def _sense(self, words: list[str]) -> None:
        if not re.fullmatch(r"(?i)(max|min)(imi[sz]e)?", " ".join(words)):
            raise self._error(f"expected MIN or MAX, found {quote(' '.join(words))}")
        self.maximize = words[0].upper().startswith("MAX")

    def _objective_name(self, words: list[str]) -> None:
        self._objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper()
        self._expect(words, (2,) if kind in ("N", "L", "G", "E") else (), "N, L, G or E and a name")
        self._once(("row", words[1]), f"the row {quote(words[1])}")
        if kind == "N":
            self._free.append(words[1])
        else:
            self._lines["ROWS"].append(f" {kind} r{len(self.rows)}")
            self.rows[words[1]] = len(self.rows)

    def _column(self, words: list[str]) -> None:
        marker = [word.strip("'\"‘’").upper() for word in words[-2:]]
        if marker in (["MARKER", "INTORG"], ["MARKER", "INTEND"]):
            self._marked = marker[1] == "INTORG"
            return
        self._expect(words, (3, 5), "a column, then one or two rows with their coefficients")
        column = self.columns.setdefault(words[0], len(self.columns))
        if self._marked:
            self._integers.add(column)
        for name, word in zip(words[1::2], words[2::2], strict=True):
            row, value = self._row_name(name), self._number(word)
            self._once((column, name), f"the coefficient of {quote(words[0])} in {quote(name)}")
            # HiGHS drops smaller coefficients and refuses larger ones, whatever its options.
            if row and value and not (1e-12 < abs(value) < 1e20 or row == "obj"):
                raise self._error(f"the coefficient {word} is out of range; rescale its row")
            if row and value:
                self._entries[column].append(f" c{column} {row} {value!r}")

    def _vector(self, name: str) -> None:
        if self._vectors.setdefault(self._section, name) != name:
            raise self._error(
                f"{self._section} holds a second set, {quote(name)}; keep only the one you mean"
            )

    def _limits(self, words: list[str]) -> None:
        self._expect(words, (2, 3, 4, 5), "one or two rows with their values")
        if len(words) % 2:
            self._vector(words.pop(0))
        for name, word in zip(words[::2], words[1::2], strict=True):
            row, value = self._row_name(name), self._limit(word)
            self._once((self._section, name), f"the {self._section} entry of {quote(name)}")
            if row and (row, self._section) != ("obj", "RANGES"):
                self._lines[self._section].append(f" set {row} {value!r}")

    def _bound(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind in ("SC", "SI"):
            raise self._error("semi-continuous variables are not supported; use a binary switch")
        valued = kind in ("LO", "UP", "FX", "LI", "UI")
        counts = () if kind not in _SIDES else (3, 4) if valued else (2, 3, 4)
        self._expect(words, counts, "a bound such as UP BND x 9")
        # The set's name is optional, and some writers put a value after BV.
        named = len(words) == 4 or (len(words) == 3 and not valued and words[2] in self.columns)
        if named:
            self._vector(words.pop(1))
        column = self._column_index(words[1])
        for side in _SIDES[kind]:
            self._once((side, column), f"a bound of {quote(words[1])}")
        value = f" {self._limit(words[2])!r}" if valued else ""
        self._lines["BOUNDS"].append(f" {kind} set c{column}{value}")

    def _product(self, words: list[str]) -> None:
        self._expect(words, (3,), "two columns and a coefficient")
        i, j = map(self._column_index, words[:2])
        value = self._number(words[2])
        row = self._row_name(self._subject) if self._section in _QUADRATIC[2:] else "obj"
        if row is None:
            return
        if self._section in ("QUADOBJ", "QSECTION"):  # one triangle of Q, for ½·xᵀQx
            i, j, value = min(i, j), max(i, j), value / 2 if i == j else value
        elif self._section == "QMATRIX":  # all of Q, for ½·xᵀQx; QCMATRIX has no ½
            value /= 2
        self._once((row, i, j), f"the product of {quote(words[0])} and {quote(words[1])}")
        self.products[None if row == "obj" else self.rows[self._subject]][i, j] = value

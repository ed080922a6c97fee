"""CSV tables of prices, with a row for each date and a column for each asset."""

from __future__ import annotations

import csv
import difflib
import io
import operator
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from bigm_adapters.files.amounts import amounts, is_amount
from bigm_adapters.files.dates import is_date, oldest_first
from bigm_adapters.files.numbers import Floats
from bigm_adapters.files.source import Source, quote

_DELIMITERS = "\t;|,"
_DATE_TITLES = re.compile(
    r"(?i)(?:trade|trading|as.?of)?[ _]?(?:dates?|date.?time|time(?:stamp)?|day|week|month|year"
    r"|period|datum|fecha|data|日付|日期)"
)
_INDEX_TITLES = re.compile(r"(?i)|index|#|unnamed: \d+")
_QUOTE_TITLES = {"open", "high", "low", "close", "adj close", "volume"}
# Titles and notes above the header may take this many rows.
_PREAMBLE = 50


@dataclass(frozen=True)
class Prices:
    """`values[t, a]` is the price of `assets[a]` at time t, oldest first."""

    assets: list[str]
    values: Floats

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the sample covariance of the relative changes from row to row."""
        changes = np.diff(self.values, axis=0) / self.values[:-1]
        return changes.mean(axis=0), np.atleast_2d(np.cov(changes, rowvar=False))


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_prices(path: str | os.PathLike[str], assets: int | Sequence[str] | None = None) -> Prices:
    """The prices in a table, without building a model."""
    return parse_prices(Source.open(path), assets)


def parse_prices(
    source: Source,
    assets: int | Sequence[str] | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
) -> Prices:
    if decimal not in (None, ".", ","):
        raise source.error(f"decimal must be '.' or ',', not {decimal!r}")
    delimiter = _delimiter(source)
    source.check_items(source.text.count(delimiter), "cells")
    header, rows = _table(source, delimiter, date_format)
    lines = [row.line for row in rows]

    dated = _date_column(header, rows[0], date_format)
    columns = _asset_columns(source, header, rows, dated)
    if assets is None:
        columns = _without_remarks(source, columns, rows)
    names = _choose(source, list(columns), assets)
    source.check_names(names)
    cells = [[row.cells[columns[name]] for name in names] for row in rows]

    if dated is None:
        source.warn("has no column of dates, so its rows are taken to run from oldest to newest")
        order = list(range(len(rows)))
    else:
        order = oldest_first(source, [row.cells[dated] for row in rows], lines, date_format)
    return Prices(names, amounts(source, cells, lines, names, decimal, delimiter)[order])


def _rows(source: Source, delimiter: str, strict: bool = True) -> Iterator[_Row]:
    """The rows that hold anything, with their cells trimmed."""
    reader = csv.reader(io.StringIO(source.text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and any(cells := [cell.strip() for cell in cells]):
                yield _Row(reader.line_num, cells)
    except csv.Error as error:
        if strict:
            raise source.error(f"malformed CSV: {error}", reader.line_num) from error


def _delimiter(source: Source) -> str:
    """The separator under which the first rows hold the most prices and have a header."""
    if declared := re.match(r'(?i)"?sep=([^\n"])"?\n', source.text):
        return declared[1]
    head = Source(source.path, source.text[:1_000_000].encode(errors="replace"))

    def score(delimiter: str) -> tuple[bool, bool, int]:
        rows = [row.cells for row in islice(_rows(head, delimiter, False), 2 * _PREAMBLE)]
        priced = [cells for cells in rows if any(map(is_amount, cells[1:20]))]
        # Decimal commas split a row too, but leave the real separator inside the pieces.
        whole = not any(other in cell for cells in priced for cell in cells for other in "\t;|")
        return bool(priced), whole, len(priced)

    return max(_DELIMITERS, key=score)


def _table(source: Source, delimiter: str, date_format: str | None) -> tuple[_Row, list[_Row]]:
    """The header and the rows of prices, without the titles above and the notes below."""
    reader = _rows(source, delimiter)
    rows = list(islice(reader, _PREAMBLE))
    first = next((i for i, row in enumerate(rows) if _holds_prices(row, date_format)), None)
    if first is None:
        raise source.error(
            "found no prices; expected a header, then a row for each date with a column for "
            "each asset, separated by commas, semicolons or tabs"
        )
    # Of several header rows, the names are in the one that titles the dates, or else in the last.
    headers = [row for row in rows[:first] if any(row.cells[1:])]
    if not headers:
        raise source.error("the prices need a header row that names the assets", rows[first].line)
    full = [row for row in headers if all(row.cells[: len(rows[first].cells)])]
    header = [headers[-1], *(row for row in full if _DATE_TITLES.fullmatch(row.cells[0]))][-1]
    rows = [*rows[first:], *reader]
    while not any(rows[-1].cells[1:]) and not re.match(r"\d", rows[-1].cells[0]):
        if is_date(rows[-1].cells[0], date_format):
            break
        rows.pop()
    rows = [row for row in rows if row.cells != header.cells]

    # R leaves out the title of its row names, which are the dates.
    untitled = is_date(rows[0].cells[0], date_format) and not _DATE_TITLES.fullmatch(
        header.cells[0]
    )
    if untitled and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in rows):
        header.cells.insert(0, "")
    width = max(i for i, title in enumerate(header.cells) if title) + 1
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            cause = "is it truncated?" if len(row.cells) < width else "is a separator unquoted?"
            raise source.error(
                f"the row has {len(row.cells)} cells, but the header on line {header.line} "
                f"has {width}; {cause}",
                row.line,
            )
    if len(rows) < 3:
        raise source.error(f"a covariance needs at least 3 rows of prices, found {len(rows)}")
    return _Row(header.line, header.cells[:width]), rows


def _holds_prices(row: _Row, date_format: str | None) -> bool:
    filled = [cell for cell in row.cells if cell][:20]
    if len(filled) < 2 or _DATE_TITLES.fullmatch(filled[0]):
        return False
    dated = [is_date(cell, date_format) for cell in filled]
    # A title such as "Exported,2024-01-31" has a date but no price.
    if any(dated):
        return dated[0] or any(map(is_amount, filled))
    return sum(map(is_amount, filled)) > len(filled) / 2


def _date_column(header: _Row, first: _Row, date_format: str | None) -> int | None:
    for column in range(len(header.cells)):
        if is_date(first.cells[column], date_format):
            return column
    # Further right, these words could as well be tickers.
    for column, title in enumerate(header.cells):
        if _DATE_TITLES.fullmatch(title):
            return column
        if not _INDEX_TITLES.fullmatch(title):
            break
    return 0 if first.cells[0] and _INDEX_TITLES.fullmatch(header.cells[0]) else None


def _asset_columns(
    source: Source, header: _Row, rows: list[_Row], dated: int | None
) -> dict[str, int]:
    columns = []
    for column, title in enumerate(header.cells):
        cells = [row.cells[column] for row in rows]
        if column == dated or not (title or any(cells)):
            continue
        if column < (dated or 0) and _INDEX_TITLES.fullmatch(title):
            continue
        if not title:
            raise source.error(f"column {column + 1} has no name", header.line)
        columns.append((title, column))
    if not columns:
        raise source.error("the header names no asset", header.line)
    title, count = Counter(title for title, _ in columns).most_common(1)[0]
    if count > 1:
        raise source.error(f"{count} columns are called {quote(title)}", header.line)
    if len(_QUOTE_TITLES & {title.lower() for title, _ in columns}) >= 3:
        raise source.error(
            "these are the daily quotes of one asset; a portfolio needs one column of prices "
            "for each asset",
            header.line,
        )
    return dict(columns)


def _without_remarks(source: Source, columns: dict[str, int], rows: list[_Row]) -> dict[str, int]:
    priced = {
        title: column
        for title, column in columns.items()
        if any(re.search(r"\d", row.cells[column]) for row in rows)
    }
    if priced and (others := [title for title in columns if title not in priced]):
        source.warn(f"columns without any number are left out: {', '.join(map(quote, others[:9]))}")
    return priced or columns


def _choose(source: Source, names: list[str], assets: int | Sequence[str] | None) -> list[str]:
    if assets is None:
        return names
    if isinstance(assets, int | np.integer):
        if not 1 <= assets <= len(names):
            raise source.error(f"assets must be from 1 to the table's {len(names)}, not {assets}")
        return names[: operator.index(assets)]
    chosen: list[str] = []
    for wanted in map(str, [assets] if isinstance(assets, str) else assets):
        found = [wanted] if wanted in names else [n for n in names if n.lower() == wanted.lower()]
        if len(found) != 1:
            close = difflib.get_close_matches(wanted, names) or names[:3]
            raise source.error(
                f"no asset is called {quote(wanted)}; it has {', '.join(map(quote, close))}"
            )
        if found[0] in chosen:
            raise source.error(f"the asset {quote(wanted)} is chosen twice")
        chosen += found
    if not chosen:
        raise source.error("assets is empty; name at least one")
    return chosen

"""Prices as spreadsheets write them: either decimal mark, grouped digits, currency signs."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from bigm_adapters.files.numbers import Floats
from bigm_adapters.files.source import Source, quote

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩]|USD|EUR|GBP|JPY|CHF)"


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{2}})*(?:[{groups}][0-9]{{3}})+|[0-9]*"
    return re.compile(
        rf"'?(?:{_CURRENCY} *)?([-+]?)(?=[{mark}]?[0-9])({whole})(?:[{mark}]([0-9]*))?"
        rf"([eE][-+]?[0-9]+)?(?: *{_CURRENCY})?"
    )


_PATTERNS = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}


def _amount(cell: str, mark: str) -> float:
    """The cell's value with this decimal mark, or NaN."""
    cell = unicodedata.normalize("NFKC", cell) if cell[:1] >= "\uff00" else cell  # full width
    match = _PATTERNS[mark].fullmatch(cell) if len(cell) < 100 else None
    if not match:
        return np.nan
    sign, whole, fraction, exponent = match.groups("")
    return float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{fraction}{exponent}")


def is_amount(cell: str) -> bool:
    return any(not np.isnan(_amount(cell, mark)) for mark in _PATTERNS)


def amounts(
    source: Source,
    cells: Sequence[Sequence[str]],
    lines: Sequence[int],
    assets: Sequence[str],
    decimal: str | None,
    delimiter: str,
) -> Floats:
    """The table's prices, all read with one decimal mark."""

    def refuse(where: Any, problem: str) -> Exception:
        row, column = np.argwhere(where)[0]
        cell = quote(cells[row][column])
        return source.error(f"the price of {quote(assets[column])} is {cell}{problem}", lines[row])

    readings = [
        np.array([[_amount(cell, mark) for cell in row] for row in cells])
        for mark in (decimal or ".,")
    ]
    valid = [prices for prices in readings if np.isfinite(prices).all()]
    if not valid:
        unreadable = np.all([~np.isfinite(prices) for prices in readings], axis=0)
        if unreadable.any():
            raise refuse(
                unreadable,
                ", which is missing or not a number; fill it in, remove the row, "
                "or choose other assets (--assets)",
            )
        fewest = min((~np.isfinite(prices) for prices in readings), key=np.count_nonzero)
        raise refuse(fewest, ", but other prices use the other decimal mark; keep to one")

    prices = valid[0]
    if (prices <= 0).any():
        raise refuse(prices <= 0, "; the table must hold positive prices, not returns")
    # Between commas, a point is a decimal point unless some cell says otherwise.
    plain = delimiter == "," and not any("," in cell for row in cells for cell in row)
    if len(valid) == 2 and not plain:
        # Readings that differ by one factor in each column give the same returns.
        factors = prices / valid[1]
        matters = ~np.isclose(factors, factors[0]).all(axis=0)
        if matters.any():
            raise refuse(
                matters & ~np.isclose(factors, 1),
                ", where the mark could set off decimals or thousands; "
                "give decimal (--decimal) as '.' or ','",
            )
    return prices

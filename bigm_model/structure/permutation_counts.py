"""Exact counts of the square 0/1 matrices at a low penalty Σ(r − 1)² + Σ(c − 1)²."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from math import factorial, perm, prod

EXACT_LEVELS = 8


@lru_cache(maxsize=256)
def permutation_level(size: int, penalty: int) -> int:
    """n(penalty) for a size × size permutation.

    Few lines have a sum other than 1. For each choice of those, the ones that heavy rows (sum two
    or more) share with heavy columns are enumerated, and the rest are placed by formula.
    """
    count = 0
    for part in range(penalty + 1):
        for rows, columns in product(_odd_sums(part), _odd_sums(penalty - part)):
            if max(len(rows), len(columns)) > size:
                continue
            if sum(rows) - len(rows) == sum(columns) - len(columns):
                count += (
                    _placings(size, rows)
                    * _placings(size, columns)
                    * _with_sums(size, rows, columns)
                )
    return count


@cache
def _odd_sums(penalty: int, least: int = 0) -> list[tuple[int, ...]]:
    """The sorted tuples of line sums other than 1 that cost exactly this penalty."""
    if not penalty:
        return [()]
    sums = (k for k in range(least, penalty + 2) if 0 < (k - 1) ** 2 <= penalty)
    return [(k, *rest) for k in sums for rest in _odd_sums(penalty - (k - 1) ** 2, k)]


def _placings(size: int, sums: tuple[int, ...]) -> int:
    return perm(size, len(sums)) // prod(map(factorial, Counter(sums).values()))


def _with_sums(size: int, rows: tuple[int, ...], columns: tuple[int, ...]) -> int:
    light_rows, light_columns = size - len(rows), size - len(columns)
    count = 0
    heavy_rows, heavy_columns = (tuple(k for k in sums if k) for sums in (rows, columns))
    for (row_rest, column_rest), ways in _overlaps(heavy_rows, heavy_columns).items():
        matched = light_columns - sum(row_rest)
        if matched >= 0:
            arrangements = factorial(light_columns) * perm(light_rows, sum(column_rest))
            count += ways * (arrangements // prod(map(factorial, row_rest + column_rest)))
    return count


@cache
def _overlaps(
    rows: tuple[int, ...], columns: tuple[int, ...]
) -> Counter[tuple[tuple[int, ...], tuple[int, ...]]]:
    """How many fillings of the heavy rows × heavy columns leave each pair of remaining sums."""
    if not rows:
        return Counter({((), columns): 1})
    ways: Counter[tuple[tuple[int, ...], tuple[int, ...]]] = Counter()
    for used, left in _fillings(rows[0], columns):
        for (row_rest, column_rest), count in _overlaps(rows[1:], left).items():
            ways[tuple(sorted((rows[0] - used, *row_rest))), column_rest] += count
    return ways


def _fillings(row: int, columns: tuple[int, ...]) -> Iterator[tuple[int, tuple[int, ...]]]:
    for ones in product((0, 1), repeat=len(columns)):
        left = [column - one for column, one in zip(columns, ones, strict=True)]
        if sum(ones) <= row and min(left, default=0) >= 0:
            yield sum(ones), tuple(sorted(left))

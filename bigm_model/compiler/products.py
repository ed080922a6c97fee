"""Products of bits: gadgets where a constraint is one, and auxiliary bits elsewhere."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from bigm_model.compiler.bits import Bitset
from bigm_model.compiler.ranges import Bounds, Range, Ranges
from bigm_model.expressions.monomials import Monomials
from bigm_model.expressions.rows import Rows

_Pair: TypeAlias = tuple[int, int]


def linearise(
    objective: Monomials, constraints: Monomials, bounds: Bounds, bits: Bitset
) -> tuple[Monomials, Ranges]:
    """The objective's terms at degree two, and linear rows for the constraints and auxiliaries."""
    length = len(bounds.lower)
    keep = np.ones(length, bool)
    gadgets: list[Range] = []
    start = np.searchsorted(constraints.element, np.arange(length + 1)).tolist()
    for row in np.unique(constraints.element[constraints.degree > 1]).tolist():
        span = slice(start[row], start[row + 1])
        keys = (tuple(filter(None, key)) for key in constraints.variables[span].tolist())
        terms = dict(zip(keys, constraints.value[span].tolist(), strict=True))
        constant = terms.pop((), 0.0)
        found = _as_gadgets(terms, bounds.lower[row] - constant, bounds.upper[row] - constant)
        if found is not None:
            keep[row] = False
            label, priority = bounds.labels[row], bounds.priority[row]
            gadgets += [gadget._replace(label=label, priority=priority) for gadget in found]
    constraints = constraints.where(keep[constraints.element])

    auxiliaries = _Auxiliaries(bits)
    constraints = auxiliaries.reduce(constraints, 1)
    objective = auxiliaries.reduce(objective, 2)
    element = (np.cumsum(keep) - 1)[constraints.element]
    rows = Rows.from_entries(element, constraints.variables[:, -1], constraints.value, keep.sum())
    parts = [Ranges(rows, bounds.where(keep)), Ranges.of(gadgets + auxiliaries.gadgets)]
    return objective, Ranges.concatenate(parts)


def _conjunction(x: int, y: int, z: int, label: Hashable = None) -> Range:
    """z = x·y."""
    return Range((x, y, z), (1, 1, -2), 0, 1, label)


def _never(pair: tuple[int, ...], values: tuple[int, ...]) -> Range:
    """The two bits do not take these two values together."""
    zeros = values.count(0)
    return Range(pair, [2 * value - 1 for value in values], -zeros, 1 - zeros, None)


def _as_gadgets(
    terms: dict[tuple[int, ...], float], lower: float, upper: float
) -> list[Range] | None:
    """Gadgets with the same solutions as lower ≤ terms ≤ upper, where none needs a new bit."""
    bits = tuple(sorted({bit for key in terms for bit in key}))
    if len(bits) == 2:
        a, b, both = (terms.get(key, 0.0) for key in (bits[:1], bits[1:], bits))
        return [
            _never(bits, (x, y))
            for x, y in product((0, 1), repeat=2)
            if not lower <= a * x + b * y + both * x * y <= upper
        ]
    values = list(terms.values())
    if lower <= 0 <= upper and all(len(key) == 2 for key in terms):
        if min(values) > upper or max(values) < lower:
            return [_never(key, (1, 1)) for key in terms]
    elif lower == 0 == upper and len(bits) == 3 and len(terms) == 2 and sum(values) == 0:
        single, pair = sorted(terms, key=len)
        if (len(single), len(pair)) == (1, 2):
            return [_conjunction(pair[0], pair[1], single[0])]
    return None


class _Auxiliaries:
    """Replaces the most frequent pair of bits by a new one, until every term is short enough."""

    def __init__(self, bits: Bitset) -> None:
        self.gadgets: list[Range] = []
        self._bits = bits
        self._known: dict[_Pair, int] = {}

    def reduce(self, terms: Monomials, degree: int) -> Monomials:
        long = np.flatnonzero(terms.degree > degree)
        if not len(long):
            return terms
        members = [set(filter(None, key)) for key in terms.variables[long].tolist()]
        users: dict[_Pair, set[int]] = defaultdict(set)
        for k, member in enumerate(members):
            for pair in combinations(sorted(member), 2):
                users[pair].add(k)
        heap = [self._rank(pair, users) for pair in users]
        heapq.heapify(heap)
        while heap:
            entry = heapq.heappop(heap)
            pair = entry[-1]
            if not users[pair]:
                continue
            if entry != self._rank(pair, users):
                heapq.heappush(heap, self._rank(pair, users))
                continue
            bit, changed = self._bit(pair), set()
            for k in sorted(users[pair]):
                members[k] -= set(pair)
                stale = [pair, *_pairs(pair, members[k])]
                if len(members[k]) < degree:
                    stale += combinations(sorted(members[k]), 2)
                else:
                    for fresh in _pairs([bit], members[k]):
                        users[fresh].add(k)
                        changed.add(fresh)
                for old in stale:
                    users[old].discard(k)
                members[k].add(bit)
            for fresh in changed:
                heapq.heappush(heap, self._rank(fresh, users))
        variables = terms.variables[:, -degree:].copy()
        variables[long] = [sorted(member) for member in members]
        return Monomials(terms.element, variables, terms.value)

    def _rank(self, pair: _Pair, users: dict[_Pair, set[int]]) -> tuple[bool, int, _Pair]:
        return pair not in self._known, -len(users[pair]), pair

    def _bit(self, pair: _Pair) -> int:
        if pair not in self._known:
            self._known[pair] = bit = self._bits.add(f"product{len(self._known)}")
            self.gadgets.append(_conjunction(*pair, bit, label=self._bits.labels[-1]))
        return self._known[pair]


def _pairs(some: Iterable[int], others: set[int]) -> list[_Pair]:
    return [(min(a, b), max(a, b)) for a in some for b in others]

"""Which placeholders of a compiled model are weights: those that multiply only constraints."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from bigm_adapters.pyqubo.least_squares import least_squares
from bigm_adapters.pyqubo.numbers import NOISE
from bigm_adapters.pyqubo.options import Options, not_weights, undecided
from bigm_adapters.pyqubo.oracle import HUGE, LARGE, Oracle
from bigm_adapters.pyqubo.polynomials import Floats, Monomial, Poly, add_into, coefficients, degree
from bigm_adapters.pyqubo.splitting import split_polynomial


@dataclass(frozen=True)
class Share:
    """What a placeholder adds to the Hamiltonian when it goes from 0 to 1."""

    poly: Poly
    plain: bool
    """It occurs in one power only, as a multiplier does and a target inside a square does not."""

    @staticmethod
    def of(name: str, oracle: Oracle, feed: dict[str, float]) -> Share:
        large = {m: v / HUGE for m, v in oracle.expand(feed | {name: HUGE}, LARGE).items()}
        powers = set(np.rint(np.log2(np.abs(coefficients(large))) / math.log2(HUGE)).tolist())
        if powers <= {0}:
            return Share(large, True)
        at_one, at_zero = (oracle.expand(feed | {name: value}) for value in (1.0, 0.0))
        add_into(at_one, at_zero, -1.0)
        change = {m: v for m, v in at_one.items() if abs(v) > NOISE * abs(at_zero.get(m, 0.0))}
        return Share(change, len(powers) == 1)


@dataclass
class Weights:
    mixes: dict[str, Floats] = field(default_factory=dict)
    """For a weight that multiplies labelled constraints alone, how much of each."""
    unlabelled: list[str] = field(default_factory=list)
    """The weights that multiply more, and that the user named."""
    covered: set[int] = field(default_factory=set)
    """The constraints in `mixes`."""

    @property
    def names(self) -> set[str]:
        return {*self.mixes, *self.unlabelled}


def find_weights(constraints: list[Poly], shares: dict[str, Share], options: Options) -> Weights:
    span = _Span(constraints)
    weights = Weights()
    for name, share in shares.items():
        mix = span.mix(share.poly)
        if mix is not None:
            weights.mixes[name] = mix
            weights.covered.update(np.flatnonzero(mix).tolist())
        elif name in options.named and share.poly:
            if not share.plain:
                raise not_weights({name})
            weights.unlabelled.append(name)
    if options.settled or options.squares:
        return weights
    # A value in feed_dict does not show that a placeholder is no weight: old weights are there too.
    bare = [poly for k, poly in enumerate(span.polys) if poly and k not in weights.covered]
    unclear = {
        name
        for name, share in shares.items()
        if name in options.feed and name not in weights.mixes and share.plain
        if any(poly.keys() <= share.poly.keys() for poly in bare)
        or (not options.soft and _is_sum_of_squares(share.poly))
    }
    if unclear:
        raise undecided(unclear)
    return weights


def _is_sum_of_squares(poly: Poly) -> bool:
    if poly.get((), 0.0) <= 0 or degree(poly) != 2 or not (split := split_polynomial(poly)):
        return False
    squares = (len(row.terms) > 1 and row.lower == row.upper for row in split.rows)
    return split.reaches_zero(10 * NOISE * np.abs(coefficients(poly)).sum()) and any(squares)


class _Span:
    """The combinations of some polynomials, up to a constant."""

    def __init__(self, polys: list[Poly]) -> None:
        self.polys = [{m: value for m, value in poly.items() if m and value} for poly in polys]
        self._index: dict[Monomial, int] = {}
        number = self._index.setdefault
        rows = [number(monomial, len(self._index)) for poly in self.polys for monomial in poly]
        start = np.cumsum([0] + [len(poly) for poly in self.polys])
        values = np.concatenate([np.zeros(0), *map(coefficients, self.polys)])
        entries = (values, np.array(rows, dtype=np.int64), start)
        self._matrix = sparse.csc_array(entries, shape=(len(self._index), len(polys)))

    def mix(self, poly: Poly) -> Floats | None:
        """Nonnegative weights under which they add up to this one."""
        terms = {monomial: value for monomial, value in poly.items() if monomial}
        rows = list(map(self._index.get, terms))
        if not rows or None in rows:
            return None
        target = np.zeros(len(self._index))
        target[np.array(rows)] = coefficients(terms)
        matrix = self._matrix
        solve = least_squares(matrix)
        mix = np.zeros(matrix.shape[1])
        for _ in range(4):
            mix += solve(target - matrix @ mix)
        effect = mix * abs(matrix).sum(axis=0)
        mix[effect <= 1e-14 * np.abs(effect).max()] = 0.0
        size = abs(matrix) @ np.abs(mix)
        if (np.abs(target - matrix @ mix) > 1e-10 * size + NOISE * size.max()).any():
            return None
        return mix

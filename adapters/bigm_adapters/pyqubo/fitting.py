"""The digits that printing dropped, recovered from PyQUBO's exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bigm_adapters.pyqubo.evidence import Observation, Unknowns
from bigm_adapters.pyqubo.least_squares import least_squares
from bigm_adapters.pyqubo.numbers import NOISE, PRINT_ERROR, is_simple
from bigm_adapters.pyqubo.polynomials import Floats, Ints

_STARTS = 8
_STEPS = 60


@dataclass(frozen=True)
class Fit:
    theta: Floats
    open_rows: NDArray[np.bool_]
    """The parts whose zeros the observations do not determine."""
    open_weights: NDArray[np.bool_]
    """The parts whose whole weight they do not determine."""


class Fitter:
    def __init__(self, unknowns: Unknowns, observations: Sequence[Observation]) -> None:
        self._unknowns = unknowns
        self._observations = [o for o in observations if len(o.observed)]
        self._size = np.concatenate([np.zeros(0), *(o.size for o in self._observations)])
        self._tolerance = NOISE + 2e-16 * len(unknowns.whole)
        self._rng = np.random.default_rng(0)

    def fit(self) -> Fit | None:
        """Numbers that agree with every observation, with as few changed as will do."""
        u = self._unknowns
        settled = np.zeros(len(u.whole), dtype=bool)
        for ties in self._stages():
            if ties.max() < 0:
                if self._agrees(u.printed):
                    return Fit(u.printed, settled, settled)
                continue
            # Where the observations leave a number open, two starts end apart.
            solutions = self._solutions(ties)
            first = next(solutions, None)
            if first is not None:
                second = next(solutions, None)
                return (
                    Fit(first, ~settled, ~settled) if second is None else self._fit(first, second)
                )
        return None

    def _stages(self) -> Iterator[Ints]:
        """For each number the unknown that moves it, or −1: ever more of them."""
        u = self._unknowns
        distinct, position = np.unique(u.printed, return_inverse=True)
        rough = ~np.array([is_simple(value) for value in distinct.tolist()])[position]
        own = np.arange(len(u.printed))
        # Weights that print alike are at first taken to be equal.
        ties = own.copy()
        ties[u.whole] = len(own) + position[u.whole]
        ties[u.inner] = 2 * len(own) + position[u.inner]
        yield np.where(rough, ties, -1)
        if not self._observations:
            return
        wrong = (np.abs(self._residual(u.printed)) > self._tolerance).astype(float)
        suspect = (abs(self._jacobian(u.size)).T @ wrong > 0) & (u.size > np.abs(u.printed))
        is_weight = own >= len(u.part)
        for more in (suspect & is_weight, suspect & ~is_weight, suspect):
            yield np.where(rough | more, own, -1)

    def _solutions(self, ties: Ints) -> Iterator[Floats]:
        u = self._unknowns
        free = np.flatnonzero(ties >= 0)
        unknown = np.unique(ties[free], return_inverse=True)[1]
        moves = sparse.csr_array(
            (np.ones(len(free)), (free, unknown)), shape=(len(ties), unknown.max() + 1)
        )
        zero = (u.printed == 0) & (ties >= 0)
        # From zero the signs must be found too, which can take several tries.
        for attempt in range(_STARTS if zero.any() else 2):
            nudge = self._rng.uniform(0.2, 0.5, moves.shape[1]) * PRINT_ERROR
            nudge = moves @ (nudge * self._rng.choice((-1, 1), len(nudge)))
            nudge[len(u.part) :] = np.abs(nudge[len(u.part) :])
            theta = self._descend(u.printed + (nudge if attempt else zero * nudge), moves)
            if self._agrees(theta):
                for small in (1e-11, 1e-15):
                    cleared = np.where(zero & (np.abs(theta) < small), 0.0, theta)
                    if self._agrees(cleared):
                        theta = cleared
                        break
                yield theta

    def _descend(self, theta: Floats, moves: sparse.csr_array) -> Floats:
        """Gauss–Newton. What is not observed stays put."""
        previous = np.inf
        for _ in range(_STEPS):
            residual = self._residual(theta)
            error = float(np.linalg.norm(residual))
            stalled = 0.99 * previous <= error <= 1.01 * previous
            at_noise = np.abs(residual).max(initial=0) < self._tolerance and error > previous / 2
            if not 0 < error < 1e50 or stalled or at_noise:
                break
            previous = error
            theta = theta + moves @ least_squares(self._jacobian(theta) @ moves)(residual)
        return theta

    def _fit(self, first: Floats, second: Floats) -> Fit:
        u = self._unknowns
        count = len(u.whole)
        a, b = first[: len(u.part)], second[: len(u.part)]
        # A part's coefficients and its weight can trade a common factor, which changes nothing.
        norm = np.bincount(u.part, b * b, count)
        factor = np.divide(np.bincount(u.part, a * b, count), norm, np.ones(count), where=norm > 0)
        largest = np.zeros(count)
        np.maximum.at(largest, u.part, np.abs(a))
        allowed = np.minimum(PRINT_ERROR / 200, 1e-9 * largest) + NOISE * largest
        apart = np.abs(a - factor[u.part] * b) > allowed[u.part]
        # A sum of monomials with positive coefficients is zero where it is, whatever they are.
        positive = ~u.squared & (np.bincount(u.part, a < PRINT_ERROR, count) == 0)
        rows = (np.bincount(u.part, apart, count) > 0) & ~positive

        def differ(slots: Ints) -> NDArray[np.bool_]:
            change = np.abs(first[slots] * factor ** (1 + u.squared) - second[slots])
            return np.asarray(change > PRINT_ERROR / 200 + NOISE * np.abs(first[slots]))

        weights = differ(u.whole)
        may_be_zero = (u.printed[u.inner] == 0) & weights & differ(u.inner)
        return Fit(first, rows | may_be_zero, weights)

    def _residual(self, theta: Floats) -> Floats:
        errors = (o.observed - o.predict(theta) for o in self._observations)
        return np.asarray(np.concatenate([np.zeros(0), *errors]) / self._size)

    def _jacobian(self, theta: Floats) -> sparse.csr_array:
        stacked = sparse.vstack([o.jacobian(theta) for o in self._observations])
        return sparse.diags_array(1 / self._size) @ stacked

    def _agrees(self, theta: Floats) -> bool:
        return bool((np.abs(self._residual(theta)) <= self._tolerance).all())

"""Algorithm 1 of Alessandroni et al., with the sharpest bounds that are valid for the model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bigm_model._types import Bools, Floats
from bigm_model.weight import masses, roots
from bigm_model.weight.analysis import Analysis
from bigm_model.weight.levels import Floor
from bigm_model.weight.masses import Masses
from bigm_model.weight.sums import good_share

MARGIN = 0.5
"""At 100 bits, the default β leaves the weight this many `flip_scale`s above its cold limit."""
_LEAST_MARGIN = 0.02  # as a share of the cold limit


@dataclass(frozen=True)
class Route:
    """One way to bound the infeasible mass: a floor, with or without the repair bound."""

    repaired: bool
    floor: Floor | None
    """None stands for the bound on the whole cube."""


class Algorithm1:
    """With growth g from the repair bound, and mass I on the strings that break only other blocks,
    the success probability is at least 1 / (g·(1 + (poor + I) / good)).

    Without the repair bound g is 1, and this is the paper's condition.
    """

    def __init__(self, analysis: Analysis, threshold: float = math.inf) -> None:
        self.analysis, self._structure = analysis, analysis.structure
        objective = analysis.objective
        never_exceeded = threshold >= objective.norm + objective.negative_sum
        self.threshold = math.inf if never_exceeded else threshold

    @cached_property
    def masses(self) -> list[Masses]:
        """Proven bounds first, and sampled ones after them."""
        if self.threshold == math.inf:
            return [masses.without_threshold(self.analysis)]
        return masses.with_threshold(self.analysis, self.threshold)

    @cached_property
    def routes(self) -> list[Route]:
        repair, floors = self.analysis.repair, self.analysis.floors
        routes = [Route(False, floor) for floor in floors] + [Route(False, None)]
        if repair:
            routes += [Route(True, floor) for floor in (floors if repair.others else floors[:1])]
        return routes

    def eta_max(self, beta: float, bounds: Masses) -> float:
        return good_share(*bounds.logs(beta))

    def weight(self, beta: float, eta: float, bounds: Masses) -> float | None:
        """The least weight that the bounds show to reach η."""
        logs = bounds.logs(beta)
        return roots.least_weight(
            lambda weights: self._reaches(weights, beta, eta, logs),
            self.analysis.objective.largest or 1 / beta,
        )

    def deciding_route(self, weight: float, beta: float, bounds: Masses) -> Route:
        """The route that shows the highest success probability at this weight."""
        logs = bounds.logs(beta)
        return min(
            self.routes, key=lambda r: float(self._loss(r, np.array([weight]), beta, logs)[0])
        )

    def required_beta(self, weight: float, eta: float) -> float | None:
        """The least β that reaches η. Success is not monotone in β, so a fine grid is scanned."""
        grid = self._betas(weight)
        for bounds in self.masses:
            beta = roots.first_on(
                grid,
                lambda betas, b=bounds: self._reaches(weight, betas, eta, b.logs(betas)),  # type: ignore[misc]
            )
            if beta is not None:
                return beta
        return None

    def best_success(self, weight: float) -> float:
        """The highest success probability that any β of that grid shows at this weight."""
        grid = self._betas(weight)
        logs = self.masses[-1].logs(grid)
        return math.exp(-min(self._loss(route, weight, grid, logs).min() for route in self.routes))

    @cached_property
    def cold_limit(self) -> float:
        """Above this weight, every ground state is feasible."""
        known, repair = self.analysis.known, self.analysis.repair
        if not len(known):
            return math.inf
        best = float(known.values.min()) + self.analysis.rounding
        limits = []
        for route in self.routes:
            families = repair.others if route.repaired else self._structure.families
            limit = repair.slope if route.repaired else 0.0
            if route.floor and families:
                least = min(family.block.least_penalty for family in families)
                limit = max(limit, route.floor.shift + (best - route.floor.value) / least)
            limits += [limit] if route.floor else []
        return float(min(limits))

    def default_beta(self) -> float:
        """An effective β for annealers, which freeze long before their last temperature.

        What they need is a weight that clears the cold limit by a share of a typical flip; the
        share grows with the log of the bits, since one wrong bit spoils a read. This is the hottest
        β at which that weight is proven for η = 0.9. It scales inversely with the objective.
        """
        growth = math.log(max(self._structure.size, 100), 100)
        margin = MARGIN * growth * self.analysis.flip_scale or 1.0
        if not self._structure.families or self.cold_limit == math.inf:
            return 1 / margin
        margin = max(margin, _LEAST_MARGIN * self.cold_limit)
        plain = self if self.threshold == math.inf else Algorithm1(self.analysis)
        (bounds,), weight = plain.masses, self.cold_limit + margin
        beta = roots.first_on(
            2.0 ** np.arange(48) / margin,
            lambda betas: plain._reaches(weight, betas, 0.9, bounds.logs(betas)),
        )
        return beta or 1 / margin

    def _betas(self, weight: float) -> Floats:
        scale = self.analysis.objective.largest or weight or 1.0
        hottest = 1e-4 / (self.analysis.objective.norm + max(weight, scale) * self._penalty_norm)
        coldest = 1e13 / min(scale, weight or scale)
        return np.geomspace(hottest, coldest, int(16 * math.log10(coldest / hottest)))

    def _reaches(self, weight: Any, beta: Any, eta: float, logs: tuple[Floats, Floats]) -> Bools:
        loss = np.min([self._loss(route, weight, beta, logs) for route in self.routes], axis=0)
        return np.asarray(loss <= -math.log(eta) * (1 - 1e-9))

    def _loss(self, route: Route, weight: Any, beta: Any, logs: tuple[Floats, Floats]) -> Floats:
        """An upper bound on −log of the success probability."""
        structure, repair = self._structure, self.analysis.repair
        good, poor = logs
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            if route.floor is None:
                infeasible = self._whole_cube(weight, beta, good)
            else:
                # Level v holds n(v) strings, each with f + M·v ≥ floor + (M − μ)·v.
                t = beta * (weight - route.floor.shift)
                families = repair.others if route.repaired else structure.families
                excess = structure.log_relative_excess(np.maximum(t, 0), families)
                infeasible = structure.log_count + excess - beta * route.floor.value
                infeasible = np.where((t < 0) & bool(families), np.inf, infeasible)
            loss = np.logaddexp(0, np.logaddexp(poor, infeasible) - good)
            if route.repaired:
                loss = loss + repair.log_growth(weight, beta)
        return np.where(np.isnan(loss), np.inf, loss)

    def _whole_cube(self, weight: Any, beta: Any, good: Floats) -> Floats:
        """The infeasible mass is at most exp(−β·M·least penalty)·(Z₀ − good), where Z₀ sums
        exp(−β·g) over all strings for a linear g ≤ f. This shows when no weight is needed."""
        slopes, counts = self._linear_minorant
        total = np.logaddexp(0, -np.multiply.outer(beta, slopes)) @ counts
        total = total * (1 + 1e-12) + beta * self.analysis.rounding
        rest = total + np.log(-np.expm1(np.minimum(good - total, -1e-12)))
        return np.asarray(rest - beta * weight * min(self._structure.least_penalty, 1e300))

    @cached_property
    def _linear_minorant(self) -> tuple[Floats, Floats]:
        """The distinct coefficients of g, and their counts; q·x·y ≥ q·(x + y)/2 for q < 0."""
        objective = self.analysis.objective
        negative = objective.upper.minimum(0)
        slopes = objective.linear + (negative.sum(axis=0) + negative.sum(axis=1)) / 2
        distinct, counts = np.unique(slopes, return_counts=True)
        return distinct, counts.astype(float)

    @property
    def _penalty_norm(self) -> float:
        penalty = self.analysis.program.penalty
        return max(penalty.norm + abs(penalty.offset), 1.0)

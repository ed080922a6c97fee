"""Everything about a program that the weight needs and that depends on neither β nor η."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property

import numpy as np
from scipy import sparse

from bigm_model._threads import one_blas_thread
from bigm_model._types import ROUNDING, Bits, Floats
from bigm_model.program import Program, Quadratic
from bigm_model.search.mip import infeasible
from bigm_model.structure import Structure, find_structure
from bigm_model.weight import points
from bigm_model.weight.jensen import exact_mean
from bigm_model.weight.levels import Floor, LevelSearch
from bigm_model.weight.points import Points
from bigm_model.weight.repair import Repair
from bigm_model.weight.symmetric import Layout

_SAMPLES, _SAMPLE_WORK = 10_000, 3e7
_PROBES = 16
_THREADED_BITS = 1200
_ALWAYS_SEARCHED_BITS = 500


class Analysis:
    """Each part is computed on first use, from its own stream of the seed.

    `like` is the analysis of a program with the same constraints and the same objective on feasible
    points; its blocks and its searches are reused.
    """

    def __init__(self, program: Program, seed: int, like: Analysis | None = None) -> None:
        self.program, self.objective, self.seed, self._like = program, program.objective, seed, like
        self.structure: Structure = like.structure if like else find_structure(program.system)
        for family in self.structure.families:
            if family.block.log_count == -math.inf:
                raise infeasible(program, family.rows[0].tolist())
        self.rounding = ROUNDING * self.objective.norm
        """Covers the rounding error of a value of the objective, or of a sum of its terms."""

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    @cached_property
    def guide(self) -> Quadratic:
        """The objective, scaled to a largest coefficient of 1 and cut to 34 significant bits.

        Searches follow this, so they take the same path for any multiple of the objective. Bounds
        are always evaluated on the objective itself.
        """
        scale, upper = self.objective.largest or 1.0, self.objective.upper
        arrays = _shortened(upper.data / scale), upper.indices, upper.indptr
        linear = _shortened(self.objective.linear / scale)
        return Quadratic(linear, sparse.csr_array(arrays, shape=upper.shape))

    @cached_property
    def samples(self) -> Points:
        """Independent uniform draws."""
        return points.draw(self.objective, self.structure, self.rng(0), _SAMPLES, _SAMPLE_WORK)

    @cached_property
    def descended(self) -> Bits:
        if self._like:
            return self._like.descended
        starts = self.samples.best(_PROBES, self.objective.largest)
        if len(starts) and not self.objective.norm:
            return starts
        return points.search(self.program, self.structure, self.guide, starts, self.rng(1))

    @cached_property
    def searched(self) -> Points:
        """Distinct feasible points, the descended ones among them."""
        return (Points.of(self.descended, self.objective) + self.samples).distinct()

    @cached_property
    def known(self) -> Points:
        """Distinct feasible points, descended unless that would hardly lower the weight."""
        return self.searched if self.worth_searching else self.samples.distinct()

    @cached_property
    def worth_searching(self) -> bool:
        """False without constraints, and for a large model whose repair bound is far ahead."""
        if not self.structure.families:
            return False
        if (
            self.repair.others
            or len(self.program) <= _ALWAYS_SEARCHED_BITS
            or not len(self.samples)
        ):
            return True
        gap = self.samples.values.min() - self.cheap_floor
        return bool(3 * self.repair.slope * self.structure.least_penalty > gap)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.structure)

    @cached_property
    def repair(self) -> Repair:
        return Repair.of(self.program, self.structure, self.layout)

    @cached_property
    def cheap_floor(self) -> float:
        """The sum of the negative coefficients, or what the squares of the objective showed."""
        return max(self.objective.negative_sum, self.objective.floor) - self.rounding

    @cached_property
    def _level_search(self) -> LevelSearch:
        return LevelSearch(self.program, self.guide, self.rng(2))

    @cached_property
    def floor(self) -> Floor:
        """The best lower bound at hand on the objective over all bit strings."""
        cheap = Floor(0.0, self.cheap_floor, semidefinite=False)
        attained = not self.objective.upper.nnz or not self.objective.negative_sum
        if attained or self.objective.floor > self.objective.negative_sum:
            return cheap
        if not self.worth_searching:
            return cheap
        with self._threads():
            return max([cheap, *self._level_search.plain()], key=lambda floor: floor.value)

    @cached_property
    def floors(self) -> list[Floor]:
        """`floor`, and the bound for each penalty level where that could lower the weight."""
        if not (self.worth_searching and len(self.known) and self.objective.norm):
            return [self.floor]
        best, least = float(self.known.values.min()), self.structure.least_penalty
        weight = (best - self.floor.value) / least
        if not self.repair.others:
            weight = min(weight, self.repair.slope)
        if weight <= 0.05 * self.flip_scale:
            return [self.floor]
        with self._threads():
            return [self.floor, *self._level_search.shifted(best, least, weight, self.flip_scale)]

    def _threads(self) -> AbstractContextManager[None]:
        large = self.objective.is_dense and len(self.program) > _THREADED_BITS
        return nullcontext() if large else one_blas_thread()

    @cached_property
    def mean(self) -> tuple[float, float]:
        """log of the size of a set of feasible points, and the objective's exact mean over it."""
        anchor = self.known.best(1, self.objective.largest)[0]
        return exact_mean(self.objective, self.structure, self.layout, anchor)

    @cached_property
    def flip_scale(self) -> float:
        """The typical change of the objective for each unit of penalty, on leaving feasibility.

        The flips that cost the least penalty are the first to be taken, so their mean counts too.
        """
        probes = (self.samples if len(self.samples) else self.known).bits[:_PROBES]
        if not probes.size:
            return self.objective.largest
        gains = np.abs(self.objective.flips(probes))
        gains[gains <= self.rounding] = 0
        costs = self.program.penalty.flips(probes)
        counted = (costs > 0.25) & (self.program.slack_row < 0)
        if not gains[counted].any():
            return float(gains.mean()) or self.objective.largest
        ratios, costs = gains[counted] / costs[counted], costs[counted]
        return float(max(ratios.mean(), ratios[costs == costs.min()].mean()))


def _shortened(values: Floats) -> Floats:
    return ((values.view(np.int64) + (1 << 18)) & -(1 << 19)).view(np.float64)

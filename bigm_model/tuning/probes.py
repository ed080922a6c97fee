"""Feasible points at which to measure the landscape, and what they say of weight and schedule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bigm_model._types import Bits
from bigm_model.program import Program
from bigm_model.search import LocalSearch
from bigm_model.weight import Analysis

_COUNT = 16
_LEAST_WORK, _WORK_PER_COUPLING = 2e8, 1000


@dataclass(frozen=True, eq=False)
class Probes:
    """`rough` points are random, as at the start of an anneal; `good` ones are local optima."""

    rough: Bits
    good: Bits

    @staticmethod
    def of(analysis: Analysis) -> Probes:
        """Both are empty if no feasible point is known."""
        program, rng = analysis.program, analysis.rng(5)
        search = LocalSearch(program, analysis.structure, analysis.guide)
        work = _LEAST_WORK + _WORK_PER_COUPLING * program.objective.upper.nnz
        rough = analysis.samples.bits[:_COUNT]
        if not len(rough):
            rough = search.repair(analysis.structure.draw(rng, _COUNT), work, rng)
        if not len(rough):
            rough = analysis.known.bits[:_COUNT]
        good = search.descend(rough, work, 0, rng)
        moved = np.r_[(good[: len(rough)] != rough).any(axis=1), [True] * (len(good) - len(rough))]
        # Points that the work did not reach are no optima, unless nothing could be improved.
        return Probes(rough, good[moved.astype(bool)] if moved.sum() > 1 else good)

    @property
    def mixed(self) -> Bits:
        """Mostly good points, as an annealer meets them where it freezes."""
        return np.vstack([self.good, self.rough[: len(self.good) // 8]])


def holding_weight(program: Program, points: Bits) -> float:
    """The weight at which no single flip out of feasibility pays, averaged over the points."""
    cost = program.penalty.flips(points)
    counted = (cost > 0.25) & (program.slack_row < 0)
    gain = np.where(counted, -program.objective.flips(points) / np.maximum(cost, 1), -np.inf)
    worst = gain.max(axis=1, initial=-np.inf)
    return float(worst[np.isfinite(worst)].mean()) if np.isfinite(worst).any() else 0.0

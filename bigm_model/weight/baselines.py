"""The weight rules that people use today."""

from __future__ import annotations

import math

import numpy as np

from bigm_model.program import Program
from bigm_model.weight.analysis import Analysis


def l1(program: Program, beta: float, eta: float) -> float:
    """The paper's ‖Q‖₁ + (n·ln 2 − ln(1 − η))/β.

    No two values of f differ by more than ‖Q‖₁, so one feasible point outweighs 2ⁿ infeasible ones.
    """
    return program.objective.norm + (len(program) * math.log(2) - math.log1p(-eta)) / beta


def sdp(analysis: Analysis, floor: float) -> float:
    """The paper's weight for exact solvers: a feasible value less a lower bound, and a little."""
    gap = float(analysis.known.values.min()) - floor
    return gap + 1e-3 * (analysis.objective.largest or 1000.0)


def verma_lewis(program: Program) -> float:
    """The most that one flip can change the objective (Verma and Lewis)."""
    objective = program.objective
    total, size = (m.sum(axis=0) + m.sum(axis=1) for m in (objective.upper, abs(objective.upper)))
    return float((np.abs(objective.linear + total / 2) + size / 2).max(initial=0))


def dimod_default(program: Program) -> float:
    """Ten times the largest bias, as in `dimod.cqm_to_bqm`."""
    return 10 * program.objective.largest

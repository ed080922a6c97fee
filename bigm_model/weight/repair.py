"""The repair bound: infeasible mass as a multiple of feasible mass, with no need of samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bigm_model._types import ROUNDING, Floats, Ints, Sparse, totals
from bigm_model.program import Program, Quadratic
from bigm_model.structure import Block, Family, Structure
from bigm_model.weight.one_sided import OneSided, signs
from bigm_model.weight.symmetric import Layout


@dataclass(frozen=True, eq=False)
class Repair:
    """For any setting of the `others`, the Gibbs mass over all settings of the repaired blocks is
    at most exp(log_growth) times the mass over their feasible settings.

    A symmetric block's repair raises the objective by at most L·v, and gives every feasible point
    an equal share of each level, so it contributes 1 + Σ_{v>0} n(v)/n(0)·exp(−β(M − L)v).
    `OneSided` gives the factor of the blocks that it covers.
    """

    symmetric: list[tuple[Block, int, float]]
    """Each symmetric family's block, number of copies and L."""
    one_sided: OneSided | None
    others: tuple[Family, ...]

    @staticmethod
    def of(program: Program, structure: Structure, layout: Layout) -> Repair:
        sign = signs(program)
        symmetric = [family for family in structure.families if family.block.symmetry]
        rest = [family for family in structure.families if not family.block.symmetry]
        capped = [family.bits.ravel() for family in rest if sign[family.bits].all()]
        others = tuple(family for family in rest if not sign[family.bits].all())
        if not (symmetric or capped):
            return Repair([], None, others)
        setting, clearing = _rises(program.objective, layout)
        slopes = []
        for family in symmetric:
            most_set, most_clear = setting[family.bits].max(), clearing[family.bits].max()
            steps = family.block.symmetry.steps if family.block.symmetry else ()
            slope = max(s * most_set + c * most_clear for s, c in steps)
            slopes.append((family.block, len(family), float(slope)))
        if not capped:
            return Repair(slopes, None, others)
        rise = np.where(sign > 0, clearing, setting)
        return Repair(slopes, OneSided.of(program, np.concatenate(capped), rise), others)

    def __bool__(self) -> bool:
        return bool(self.symmetric or self.one_sided)

    @property
    def slope(self) -> float:
        """Above this weight, a repair lowers the energy of any string that it changes."""
        steepest = self.one_sided.slope if self.one_sided else 0.0
        return max([steepest, *(slope for _, _, slope in self.symmetric)])

    def log_growth(self, weight: Any, beta: Any) -> Floats:
        weight, beta = np.broadcast_arrays(weight, beta)
        total = self.one_sided.log_growth(weight, beta) if self.one_sided else 0.0
        for block, copies, slope in self.symmetric:
            t = beta * (weight - slope)
            ratio = block.log_excess(np.maximum(t, 0)) - block.log_count
            total = total + np.where(t < 0, np.inf, copies * np.logaddexp(0, ratio))
        return np.asarray(total)


def _rises(objective: Quadratic, layout: Layout) -> tuple[Floats, Floats]:
    """The most that setting each bit adds while no line is over its quota, and that clearing it
    adds at any time. Neither is below zero, and both allow for rounding."""
    couplings, linear = objective.symmetric, objective.linear
    ones = np.ones(len(objective))
    negative, positive = (
        sparse.csr_array(
            (end(couplings.data, 0), couplings.indices, couplings.indptr), couplings.shape
        )
        for end in (np.minimum, np.maximum)
    )
    falls, gains = -(negative @ ones), positive @ ones
    rounding = ROUNDING * (np.abs(linear) + falls + gains)
    # The rows of a one-column block are single bits, which say less than its column.
    wide = np.bincount(layout.row, minlength=len(ones))[layout.row] > 1
    groupings = [(layout.column, layout.quota)] * bool(layout.population.any())
    if wide.any():
        groupings.append(
            (np.where(wide, layout.row, layout.column), np.where(wide, 1, layout.quota))
        )
    for group, quota in groupings:
        gains = np.minimum(gains, _capped_sums(positive, group, quota))
    return np.maximum(linear + gains + rounding, 0), np.maximum(falls - linear + rounding, 0)


def _capped_sums(positive: Sparse, group: Ints, quota: Ints) -> Floats:
    """For each row, a bound on its sum over bits that keep every group's quota with it."""
    size = positive.shape[0]
    if not positive.nnz:
        return np.zeros(size)
    # Transposing the rows taken in group order sorts every row by group, in linear time.
    order = np.argsort(group, kind="stable")
    grouped = positive[order].T.tocsr()
    line = group[order][grouped.indices]
    fresh = np.r_[True, line[1:] != line[:-1]]
    fresh[grouped.indptr[:-1][np.diff(grouped.indptr) > 0]] = True
    first = np.flatnonzero(fresh)
    bit = np.searchsorted(grouped.indptr, first, side="right") - 1
    room = np.maximum(quota[order][grouped.indices[first]] - (line[first] == group[bit]), 0)
    capped = room * np.maximum.reduceat(grouped.data, first)
    return totals(bit, np.minimum(capped, np.add.reduceat(grouped.data, first)), size)

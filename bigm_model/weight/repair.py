"""The repair bound: infeasible mass as a multiple of feasible mass, with no need of samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bigm_model._types import Floats, Ints, Sparse
from bigm_model.program import Program, Quadratic, System
from bigm_model.structure import Block, Family, Structure
from bigm_model.weight.symmetric import Layout


@dataclass(frozen=True, eq=False)
class Repair:
    """For any setting of the `others`, the Gibbs mass over all settings of the repaired blocks is
    at most exp(log_growth) times the mass over their feasible settings.

    A symmetric block's repair raises the objective by at most L·v, and gives every feasible point
    an equal share of each level, so it contributes 1 + Σ_{v>0} n(v)/n(0)·exp(−β(M − L)v).

    A conflict block has only at-most-one rows over literals, with each bit of one sign throughout.
    Its repair switches off literals of broken rows. Each lowers the penalty by at least its least
    priority p and raises the objective by at most its `rise`, and a string is fixed by its repair
    and the set switched off, so each bit contributes 1 + exp(−β(M·p − rise)).
    """

    symmetric: list[tuple[Block, int, float]]
    """Each symmetric family's block, number of copies and L."""
    rise: Floats
    priority: Floats
    others: tuple[Family, ...]

    @staticmethod
    def of(program: Program, structure: Structure, layout: Layout) -> Repair:
        sign, priority = _literals(program.system)
        repaired = [f for f in structure.families if f.block.symmetry or sign[f.bits].all()]
        others = tuple(family for family in structure.families if family not in repaired)
        symmetric, conflicts = [], [np.empty(0, int)]
        if not repaired:
            return Repair([], np.empty(0), np.empty(0), others)
        setting, clearing = _rises(program.objective, layout)
        for family in repaired:
            if symmetry := family.block.symmetry:
                most_set, most_clear = setting[family.bits].max(), clearing[family.bits].max()
                slope = max(s * most_set + c * most_clear for s, c in symmetry.steps)
                symmetric.append((family.block, len(family), float(slope)))
            else:
                conflicts.append(family.bits.ravel())
        bits = np.concatenate(conflicts)
        rise = np.where(sign > 0, clearing, setting)[bits]
        return Repair(symmetric, rise, priority[bits], others)

    def __bool__(self) -> bool:
        return bool(self.symmetric) or bool(len(self.rise))

    @property
    def slope(self) -> float:
        """Above this weight, a repair lowers the energy of any string that it changes."""
        steepest = float((self.rise / self.priority).max(initial=0))
        return max([steepest, *(slope for _, _, slope in self.symmetric)])

    def log_growth(self, weight: Any, beta: Any) -> Floats:
        weight, beta = np.broadcast_arrays(weight, beta)
        exponent = beta[..., None] * (self.rise - weight[..., None] * self.priority)
        total = np.logaddexp(0, exponent).sum(axis=-1)
        for block, copies, slope in self.symmetric:
            t = beta * (weight - slope)
            ratio = block.log_excess(np.maximum(t, 0)) - block.log_count
            total = total + np.where(t < 0, np.inf, copies * np.logaddexp(0, ratio))
        return np.asarray(total)


def _literals(system: System) -> tuple[Ints, Floats]:
    """Each bit's sign if all its rows are at-most-one over literals of that sign, else 0; and the
    least priority of its rows."""
    entries = system.A.tocoo()
    row, bit, value = entries.row, entries.col, entries.data
    length, size = system.A.shape
    least, most = (np.bincount(row, end(value, 0), length) for end in (np.minimum, np.maximum))
    unit = system.gadget & (np.bincount(row, np.abs(value) != 1, length) == 0)
    side = np.select([unit & (system.b == least), unit & (system.b + 1 == most)], [1, -1], 0)
    total, count = np.bincount(bit, side[row] * value, size), np.bincount(bit, minlength=size)
    priority = np.full(size, np.inf)
    np.minimum.at(priority, bit, system.priority[row])
    return np.where(np.abs(total) == count, np.sign(total), 0).astype(int), priority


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
    rounding = 2.0**-44 * (np.abs(linear) + falls + gains)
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
    return np.bincount(bit, np.minimum(capped, np.add.reduceat(grouped.data, first)), size)

"""Repair and descent on a whole program, within a budget of work."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from bigm_model._types import Bits, Bools
from bigm_model.program import Program, Quadratic
from bigm_model.search.sequences import Sequence
from bigm_model.structure import Structure, find_structure
from bigm_model.structure.assignment import Assignment
from bigm_model.structure.budget import Budget

_MOST_SEQUENCES = 64


class LocalSearch:
    """Work is counted in array operations, about a nanosecond each, so a seed fixes the result."""

    def __init__(self, program: Program, structure: Structure, objective: Quadratic) -> None:
        self._program, self._structure, self._objective = program, structure, objective
        self._tolerance = 1e-12 * objective.largest
        self._slack = np.flatnonzero(program.slack_row >= 0)
        system = program.system
        self._rows = system.A.multiply(program.slack_row < 0).tocsr()
        self._rows.eliminate_zeros()
        self._slack_steps = np.asarray(system.A[:, self._slack].sum(axis=0))

    def repair(self, points: Bits, work: float, rng: np.random.Generator) -> Bits:
        """Feasible points near these, leaving out those that could not be mended."""
        from bigm_model.search.chains import repair

        points = np.array(points, np.int8, order="C")
        broken = np.flatnonzero(self._program.system.penalties(self._fill_slack(points)))
        for done, k in enumerate(broken.tolist()):
            if work > 0:
                share = int(work / min(len(broken) - done, 4))
                work -= repair(self._landscape, points[k], share, _seed(rng))
        self._fill_slack(points)
        return points.compress(self._program.system.penalties(points) == 0, axis=0)

    def descend(self, points: Bits, work: float, kicks: int, rng: np.random.Generator) -> Bits:
        """Descend from feasible points, most promising first; then kick the best and descend."""
        points = np.array(points, np.int8, order="C")
        if not len(points) or not self._objective.norm:
            return points
        left = work / 2
        for point in points:
            if left > 0:
                left -= self._improve(point, 0, left, rng)
        best = points[np.argmin(self._objective.values(points))].copy()
        self._improve(best, kicks, work / 2 + left, rng)
        return self._fill_slack(np.vstack([points, best]))

    def _improve(self, point: Bits, kicks: int, work: float, rng: np.random.Generator) -> int:
        from bigm_model.search.chains import descend

        sequences, movable = self._moves
        share = int(work / max(1, len(sequences) + bool(movable.any())))
        done = sum(sequence.descend(point, kicks, share, _seed(rng)) for sequence in sequences)
        if movable.any():
            done += descend(self._landscape, point, movable, kicks, share, _seed(rng))
        return done

    def _fill_slack(self, points: Bits) -> Bits:
        """Set the slack bits in place. Taking the largest step that fits reaches every sum."""
        if len(self._slack):
            missing = self._program.system.b[:, None] - self._rows @ points.T
            for k in np.argsort(-self._slack_steps, kind="stable").tolist():
                bit, step = self._slack[k], self._slack_steps[k]
                row = self._program.slack_row[bit]
                points[:, bit] = fits = missing[row] >= step
                missing[row] -= fits * step
        return points

    @cached_property
    def _moves(self) -> tuple[list[Sequence], Bools]:
        """The assignment blocks, and the bits that are left to chains."""
        sequences: list[Sequence] = []
        movable = self._program.slack_row < 0
        structure, objective = self._without_fixed_bits()
        for family in structure.families:
            if isinstance(block := family.block, Assignment):
                for bits in family.bits[: _MOST_SEQUENCES - len(sequences)]:
                    grid = bits[block.grid]
                    found = Sequence.of(objective, grid, block.is_permutation, self._tolerance)
                    if found:
                        sequences.append(found)
                        movable[bits] = block.loose
        return sequences, movable

    def _without_fixed_bits(self) -> tuple[Structure, Quadratic]:
        """A row that fixes bits, such as a tour's start, hides an assignment; make it a cost."""
        system, objective = self._program.system, self._objective
        A = system.A
        least, most = A.minimum(0).sum(axis=1), A.maximum(0).sum(axis=1)
        side = np.where(system.gadget, 0, (system.b == least) * 1.0 - (system.b == most))
        if not side.any():
            return self._structure, objective
        # More than the rest of the objective can ever change.
        linear = objective.linear + 2 * objective.norm * np.sign(A.T @ side)
        rest = find_structure(system.take(side == 0), Budget(cells=0))
        return rest, Quadratic(linear, objective.upper)

    @cached_property
    def _landscape(self) -> Any:
        from bigm_model.search.chains import Landscape

        system, couplings = self._program.system, self._objective.symmetric
        span = np.zeros(len(system), np.int64)
        np.add.at(span, self._program.slack_row[self._slack], self._slack_steps)
        by_row, by_bit = (
            [np.ascontiguousarray(array, np.int64) for array in (m.indptr, m.indices, m.data)]
            for m in (self._rows, self._rows.tocsc())
        )
        fields = (
            np.array(self._objective.linear, float),
            couplings.indptr.astype(np.int64),
            couplings.indices.astype(np.uint32),
            couplings.data,
            *by_row,
            *by_bit,
            system.b - span,
            system.b + system.gadget,
            self._tolerance,
        )
        return Landscape._make(fields)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))

"""The symmetric blocks of a structure, bit by bit, and the exact mean over them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bigm_model._types import Bits, Ints
from bigm_model.program import Quadratic
from bigm_model.structure import Structure


@dataclass(frozen=True, eq=False)
class Layout:
    """For each bit, the fields of its block's `Symmetry`, with lines numbered across the program.

    Any other bit is a block, a row and a column to itself, with a quota of 1 and population 0, or
    2 if it is free.
    """

    block: Ints
    row: Ints
    column: Ints
    quota: Ints
    population: Ints
    log_count: float
    """log of the number of feasible settings of the symmetric blocks and the free bits."""

    @staticmethod
    def of(structure: Structure) -> Layout:
        block, row, column = (np.arange(structure.size, dtype=np.int32) for _ in range(3))
        quota, population = np.ones(structure.size, int), np.zeros(structure.size, int)
        population[structure.free] = 2
        log_count = len(structure.free) * math.log(2)
        for family in structure.families:
            if symmetry := family.block.symmetry:
                bits = family.bits
                # A line takes the number of one of its block's bits, which no other block has.
                block[bits] = bits[:, :1]
                row[bits], column[bits] = bits[:, symmetry.row], bits[:, symmetry.column]
                quota[bits], population[bits] = symmetry.quota, symmetry.population
                log_count += len(family) * family.block.log_count
        return Layout(block, row, column, quota, population, log_count)

    def mean(self, objective: Quadratic, anchor: Bits) -> float:
        """The mean over those settings, with every other bit as in `anchor`.

        Two bits of one block are never both on in the same row. In different rows they are, with
        probability q·(q′ − [same column]) / (N·(N − 1)), for quotas q, q′ and population N.
        """
        on = np.where(self.population > 0, self.quota / np.maximum(self.population, 1), anchor)
        mean = on @ (objective.linear + objective.upper @ on)
        pairs = objective.upper.tocoo(copy=False)
        inside = np.flatnonzero(self.block[pairs.row] == self.block[pairs.col])
        i, j = pairs.row[inside], pairs.col[inside]
        next_on = (self.quota[j] - (self.column[i] == self.column[j])) / (self.population[j] - 1)
        next_on[self.row[i] == self.row[j]] = 0
        return float(mean + pairs.data[inside] @ (on[i] * (next_on - on[j])))

"""Blocks whose uniform feasible point is a walk through a table, one bit a step."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bigm_model._types import Bits, Floats, Ints
from bigm_model.structure.block import Levelled


class Step(NamedTuple):
    """In state s the bit is on with probability `chance[s]`; value x leads to `move[x, s]`."""

    bit: int
    chance: Floats
    move: Ints


class Walked(Levelled):
    size: int
    states: int
    """The number of states, summed over the steps."""

    @abstractmethod
    def _start(self) -> Floats:
        """The probability of each first state."""

    @abstractmethod
    def _steps(self) -> Iterator[Step]: ...

    def draw(self, rng: np.random.Generator, count: int) -> Bits:
        start = self._start()
        state = rng.choice(len(start), count, p=start / start.sum())
        points = np.zeros((self.size, count), np.int8)
        for bit, chance, move in self._steps():
            points[bit] = rng.random(count) < chance[state]
            state = move[points[bit], state]
        return points.T

    def moments(self) -> Floats:
        """The probability that bits i and j are both on, at `size` × `states` operations.

        Column 0 of `joint` is each state's probability, and column k that of the state together
        with the k-th bit of the walk being on.
        """
        joint = self._start()[:, None]
        order: list[int] = []
        both = np.zeros((self.size, self.size))
        for bit, chance, move in self._steps():
            on = chance @ joint
            both[bit, [bit, *order]] = both[[bit, *order], bit] = on
            order.append(bit)
            states = np.arange(len(chance))
            shape = move.max() + 1, len(chance)
            stay, rise = (
                sparse.csr_array((share, (move[x], states)), shape=shape)
                for x, share in enumerate((1 - chance, chance))
            )
            joint = np.hstack([(stay + rise) @ joint, rise @ joint[:, :1]])
        return both

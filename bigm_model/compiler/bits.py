"""The bits of the program being compiled."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from bigm_model._types import Ints
from bigm_model.expressions import Registry


class Bitset:
    """Numbers bits from 1, as the registry numbers variables, and gives each a distinct label."""

    def __init__(self, registry: Registry) -> None:
        self.labels: list[Hashable] = []
        self._taken = registry.numbers
        self._made: set[str] = set()
        self._slack: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.labels)

    def add(self, label: str, slack_of: int | None = None) -> int:
        """Add a bit of the compiler's own, and return its number."""
        while label in self._taken or label in self._made:
            label += "_"
        if slack_of is not None:
            self._slack[len(self)] = slack_of
        self._made.add(label)
        self.labels.append(label)
        return len(self)

    def slack_rows(self) -> Ints:
        rows = np.full(len(self), -1)
        rows[list(self._slack)] = list(self._slack.values())
        return rows

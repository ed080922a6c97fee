"""Decoded reads."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bigm_model._tables import html_table, number, pandas
from bigm_model._types import Ints
from bigm_model.compiler.decoding import Decoded, Decoder
from bigm_model.expressions.display import cut

if TYPE_CHECKING:
    from bigm_model.compiled import CompiledModel

_SHOWN = 8


class Solution:
    """One assignment of the user's variables.

    Index it with a variable, any expression of the model, a variable's name or an element's label.
    """

    def __init__(self, decoder: Decoder, decoded: Decoded, row: int) -> None:
        self._decoder = decoder
        self._values = decoded.values[row].copy()
        self._broken = decoded.broken_encodings[row].copy()
        self.objective = float(decoded.objective[row])
        self.feasible = bool(decoded.feasible[row])

    @cached_property
    def violations(self) -> dict[Hashable, float]:
        """By how much each broken constraint is missed; an array's elements are added up."""
        return {} if self.feasible else self._decoder.violations(self._values, self._broken)

    def __getitem__(self, key: Any) -> Any:
        return self._decoder.value(key, self._values)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._decoder.declarations)

    def to_dict(self) -> dict[Hashable, int]:
        """The value of every variable, by the label of each element."""
        return dict(zip(self._decoder.labels[1:], self._values[1:].tolist(), strict=True))

    def __repr__(self) -> str:
        state = "feasible" if self.feasible else f"violations={cut(repr(self.violations))}"
        return f"Solution(objective={self.objective:.10g}, {state})"

    def _repr_html_(self) -> str:
        nonzero = [(label, value) for label, value in self.to_dict().items() if value]
        more = [("...", f"{len(nonzero) - 4 * _SHOWN:,} more")] * (len(nonzero) > 4 * _SHOWN)
        return html_table(
            repr(self), ("nonzero variable", "value"), [*nonzero[: 4 * _SHOWN], *more]
        )


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A sampler's reads, decoded. Iterating gives a `Solution` for each row of `sampleset`."""

    compiled: CompiledModel
    sampleset: Any
    _decoder: Decoder
    _decoded: Decoded
    _from_other_calls: Solution | None = None
    _polished: Solution | None = None
    stopped: str | None = None
    """Why `solve` ended early: "time limit", "interrupted" or "sampler error"."""

    @property
    def num_reads(self) -> int:
        return int(self._counts.sum())

    @property
    def feasible_fraction(self) -> float:
        """The feasible share of the sampler's reads, counting repeats, before any polishing."""
        return float(self._counts[self._decoded.feasible].sum() / (self.num_reads or 1))

    @property
    def mean_objective(self) -> float | None:
        """The mean over the sampler's feasible reads."""
        feasible = self._decoded.feasible
        if not self.feasible_fraction:
            return None
        return float(np.average(self._decoded.objective[feasible], weights=self._counts[feasible]))

    @cached_property
    def best_sampled(self) -> Solution | None:
        """The best feasible solution that the sampler itself returned, in any call."""
        rows = np.flatnonzero(self._decoded.feasible)
        own = None
        if len(rows):
            own = self[int(rows[np.argmin(self._decoder.sign * self._decoded.objective[rows])])]
        return better(self._decoder, own, self._from_other_calls)

    @property
    def best(self) -> Solution | None:
        """The best feasible solution, polished if `solve` polished; None if there is none."""
        return better(self._decoder, self.best_sampled, self._polished)

    def __len__(self) -> int:
        return len(self._decoded.objective)

    def __getitem__(self, row: int) -> Solution:
        return Solution(self._decoder, self._decoded, range(len(self))[row])

    def __iter__(self) -> Iterator[Solution]:
        return (self[row] for row in range(len(self)))

    def to_frame(self) -> Any:
        """A pandas frame with a row for each read: its figures, then the user's variables."""
        labels = self._decoder.labels[1:]
        figures = {
            "objective": self._decoded.objective,
            "feasible": self._decoded.feasible,
            "energy": self.sampleset.record.energy,
            "num_occurrences": self._counts,
        }
        columns = {}
        for name, column in figures.items():
            while name in labels:
                name += "_"
            columns[name] = column
        pd = pandas()
        index = pd.Index(labels, dtype=object, tupleize_cols=False)
        values = pd.DataFrame(self._decoded.values[:, 1:].astype(np.int64), columns=index)
        return pd.concat([pd.DataFrame(columns), values], axis=1)

    def __repr__(self) -> str:
        return "Result(" + ", ".join(f"{name} {value}" for name, value in self._figures()) + ")"

    def _repr_html_(self) -> str:
        decoded = self._decoded
        order = np.lexsort((self._decoder.sign * decoded.objective, ~decoded.feasible))[:_SHOWN]
        rows = [
            (k, number(self[k].objective), self._counts[k], cut(str(self[k].violations or "none")))
            for k in order.tolist()
        ]
        reads = html_table("Best reads", ("row", "objective", "reads", "violations"), rows)
        return html_table("Result", (), self._figures()) + reads

    def _figures(self) -> list[tuple[str, str]]:
        def objective(solution: Solution | None) -> str:
            return f"{solution.objective:.10g}" if solution else "none"

        figures = [("best", objective(self.best))]
        if self._polished:
            figures.append(("before polishing", objective(self.best_sampled)))
        figures += [("reads", str(self.num_reads)), ("feasible", f"{self.feasible_fraction:.0%}")]
        figures.append(("weight", number(self.compiled.weight)))
        return figures + [("stopped by", str(self.stopped))] * bool(self.stopped)

    @property
    def _counts(self) -> Ints:
        return np.asarray(self.sampleset.record.num_occurrences)


def better(decoder: Decoder, *solutions: Solution | None) -> Solution | None:
    """The best of these feasible solutions, and the first among equals."""
    present = [solution for solution in solutions if solution is not None]
    return min(present, key=lambda solution: decoder.sign * solution.objective, default=None)

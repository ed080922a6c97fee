"""The weight, and what can be said of it."""

from __future__ import annotations

import math
import textwrap
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from bigm_model._tables import html_table, number, text_table

RULES = {
    "algorithm1": "Algorithm 1",
    "paper": "Algorithm 1 as published",
    "sdp": "SDP rule for exact solvers",
    "verma-lewis": "Verma-Lewis",
    "dimod": "dimod's default",
    "l1": "ℓ1 norm",
}
_METHODS = RULES | {
    "exact": "enumeration",
    "given": "given by the caller",
    "calibrated": "calibration on the sampler",
}


@dataclass(frozen=True)
class Call:
    """One call of a sampler. Objectives are those of its feasible reads, before any polishing."""

    weight: float
    reads: int
    feasible_fraction: float
    interval: tuple[float, float] | None
    """A 90% confidence interval on the feasible share; None unless the reads are independent."""
    mean_objective: float | None
    best_objective: float | None
    seconds: float


CALL_HEADER = ("weight", "reads", "feasible", "90% interval", "mean", "best", "seconds")


def call_cells(call: Call) -> list[str]:
    return [
        number(call.weight),
        str(call.reads),
        f"{call.feasible_fraction:.0%}",
        "{:.0%} to {:.0%}".format(*call.interval) if call.interval else "-",
        number(call.mean_objective),
        number(call.best_objective),
        f"{call.seconds:.2f}",
    ]


@dataclass(frozen=True, repr=False, kw_only=True)
class Report:
    """Why a compiled model has its weight. Print it for an explanation."""

    weight: float
    method: str
    guarantee: str
    """proven or probable (both for a Gibbs sampler at `beta`), estimated, measured or none."""
    beta: float | None = None
    eta: float | None = None
    eta_max: float | None = None
    """The highest η that the method could show at this β and threshold."""
    threshold: float | None = None
    lower_bound: float | None = None
    """No bit string has a better objective; so for a maximised one, this is an upper bound."""
    alternatives: dict[str, float] = field(default_factory=dict)
    sense: str = "minimize"
    confidence: float | None = None
    decided_by: str | None = None
    blocks: str | None = None
    recentring: str | None = None
    calls: tuple[Call, ...] = ()
    notes: tuple[str, ...] = ()
    _beta_chosen: bool = False
    _cold_limit: float = math.inf
    _measurement: str = ""

    @staticmethod
    def _given(weight: float, sign: int) -> Report:
        sense = "minimize" if sign > 0 else "maximize"
        return Report(weight=weight, method="given", guarantee="none", sense=sense)

    @property
    def ground_state_feasible(self) -> bool:
        """Whether every lowest-energy bit string is provably feasible."""
        return self.weight > self._cold_limit

    @property
    def calls_saved(self) -> float | None:
        """The halvings that lead from the ℓ1 weight down to this one, less the calls spent."""
        if "l1" not in self.alternatives or not self.weight:
            return None
        return max(math.log2(self.alternatives["l1"] / self.weight) - len(self.calls), 0.0)

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON values."""
        names = [f.name for f in fields(self) if not f.name.startswith("_")]
        return {name: getattr(self, name) for name in names} | {
            "alternatives": dict(self.alternatives),
            "calls": [call_dict(call) for call in self.calls],
            "notes": list(self.notes),
            "ground_state_feasible": self.ground_state_feasible,
            "calls_saved": self.calls_saved,
        }

    def __str__(self) -> str:
        lines = [self._title]
        for name, text in self._entries():
            lines.append(
                textwrap.fill(text, 80, initial_indent=f"  {name:<14}", subsequent_indent=" " * 16)
            )
        if self.calls:
            table = text_table(CALL_HEADER, [call_cells(call) for call in self.calls])
            lines += ["  Sampler calls", textwrap.indent(table, "    ")]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return (
            f"Report(weight={self.weight:g}, method={self.method!r}, guarantee={self.guarantee!r})"
        )

    def _repr_html_(self) -> str:
        calls = html_table("Sampler calls", CALL_HEADER, [call_cells(c) for c in self.calls])
        return html_table(self._title, (), self._entries()) + calls * bool(self.calls)

    @property
    def _title(self) -> str:
        return f"Penalty weight M = {number(self.weight)} ({_METHODS[self.method]})"

    def _entries(self) -> list[tuple[str, str]]:
        entries = [("Guarantee", self._promise())]
        if self.beta is not None and self.method != "calibrated":
            chosen = ", chosen from the objective to suit annealers" * self._beta_chosen
            entries.append(("Temperature", f"1/β = {number(1 / self.beta)}{chosen}."))
        if self.decided_by:
            entries.append(("Decided by", f"{self.decided_by[0].upper()}{self.decided_by[1:]}."))
        if self.recentring:
            text = f"By {self.recentring}; no feasible point's energy changes."
            entries.append(("Recentred", text))
        if self.blocks:
            shown = "Provably" if self.ground_state_feasible else "Not shown to be"
            entries += [("Ground state", f"{shown} feasible."), ("Blocks", f"{self.blocks}.")]
        others = [rule for rule in RULES if rule in self.alternatives and rule != self.method]
        if others:
            listed = (f"{RULES[rule]}: {number(self.alternatives[rule])}" for rule in others)
            entries.append(("Other rules", "; ".join(listed) + "."))
        if saved := round(self.calls_saved or 0):
            text = f"About {saved}, against halving from the ℓ1 weight with one solver call a step."
            entries.append(("Calls saved", text))
        return entries + [("Note", note) for note in self.notes]

    def _promise(self) -> str:
        if self.guarantee == "measured":
            return f"Measured, not proven: {self._measurement}"
        if self.guarantee == "none":
            return "None: nothing is claimed about how often a sampler's reads are feasible."
        side = "most" if self.sense == "minimize" else "least"
        good = (
            "" if self.threshold is None else f" with an objective of at {side} {self.threshold:g}"
        )
        claim = (
            f"a Gibbs sampler at β = {self.beta:.4g} (one that draws with probability ∝ "
            f"exp(−β·energy)) returns a feasible point{good} at least {100 * (self.eta or 0):.6g}% "
            "of the time."
        )
        if self.guarantee == "estimated":
            return f"None. The published steps estimate that {claim}"
        kind = "Proven" if self.confidence is None else f"With {self.confidence:.1%} confidence"
        return f"{kind}: {claim} Annealers only approximate one; calibrate() measures yours."


def call_dict(call: Call) -> dict[str, Any]:
    return asdict(call) | {"interval": list(call.interval) if call.interval else None}

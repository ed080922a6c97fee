"""The lowest weight at which a given sampler's reads are feasible often enough."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import replace

from bigm_model import _checks
from bigm_model.compiled import CompiledModel
from bigm_model.errors import BigMError, BigMWarning
from bigm_model.result import Result, better
from bigm_model.tuning.probes import holding_weight
from bigm_model.tuning.recentring import recentre
from bigm_model.tuning.schedule import Schedule
from bigm_model.tuning.session import Session, Trial
from bigm_model.tuning.transition import Evidence, Transition, wilson
from bigm_model.weight import Report

_FEWEST_READS = 8
_RESOLUTION = 1.06  # weights closer than this factor anneal alike
_HIGHEST, _LOWEST = 1e6, 1e-5  # how far the search may go, as multiples of its start
_WORTH_HALVING = 1.5
_PLATEAU = 20.0  # a share that is level over this factor in weight will not rise further


class Calibration:
    def __init__(self, session: Session, recenter: bool) -> None:
        self._session, self._eta = session, session.eta
        program, probes, start = session.program, session.probes, session.start
        self._program, self._recentring = (
            recentre(session.analysis, probes) if recenter else (program, None)
        )
        self._schedule = Schedule(self._program, probes.good)
        self._first = start.weight or session.analysis.flip_scale or 1 / (start.beta or 1.0)
        holding = 0.75 * holding_weight(self._program, probes.rough)
        self._guess = min(holding, 0.7 * self._first) if holding > 0 else 0.7 * self._first
        # Without an objective, a schedule that scales with the weight makes all weights alike.
        scale_free = not program.objective.norm and session.takes_schedule and len(probes.good)
        self._settled = bool(scale_free) or not len(program.system)

    def run(self, calls: int, deadline: float = math.inf) -> bool:
        """Make up to this many calls. False if the deadline cut them short."""
        session = self._session
        for left in range(calls, 0, -1):
            if not (step := self._next(left)):
                break
            weight, reads = step
            if session.trials:
                reads = min(reads, affordable_reads(session, deadline))
                if not reads:
                    return False
            session.call(self.at(weight), reads)
        return True

    def at(self, weight: float) -> CompiledModel:
        session = self._session
        report = replace(Report._given(weight, session.decoder.sign), recentring=self._recentring)
        chosen = session.temperatures(self._schedule.beta_range(weight))
        return CompiledModel(self._program, session.decoder, report, chosen)

    def outcome(self) -> tuple[CompiledModel, bool]:
        """The model at the chosen weight, and whether that reached η."""
        session, start = self._session, self._session.start
        trial = self._lowest_passing()
        reached = trial is not None or not session.trials
        trial = trial or self._best_found()
        weight = trial.call.weight if trial else self._first
        compiled = self.at(weight)
        notes = start.notes if not len(session.analysis.known) else ()
        report = replace(
            start,
            weight=weight,
            method="calibrated",
            guarantee="measured" if trial else "none",
            beta=compiled.sample_kwargs.get("beta", session.kwargs.get("beta")),
            eta_max=None,
            decided_by=None,
            alternatives=start.alternatives | {"algorithm1": start.weight},
            recentring=self._recentring,
            calls=tuple(t.call for t in session.trials),
            notes=notes + (() if reached else (self._shortfall(),)),
            _cold_limit=math.inf if self._recentring else start._cold_limit,
            _measurement=self._measurement(trial) if trial else "",
        )
        return replace(compiled, report=report), reached

    def _next(self, calls_left: int) -> tuple[float, int] | None:
        """The next weight, and reads that grow as the doubt about the transition shrinks."""
        session, trials = self._session, self._session.trials
        if not trials:
            alone = self._settled or calls_left == 1
            return self._first, session.most_reads if alone else _FEWEST_READS
        if self._settled:
            return None
        target, ceiling = self._target()
        transition = self._transition(target, ceiling)
        low, middle, high = map(transition.quantile, (0.15, 0.55, 0.85))
        passing = self._lowest_passing()
        if passing and (credible := self._credible()) and passing is not credible[0]:
            return self._beside(passing)
        if passing and high < _RESOLUTION * low and passing.call.weight < _RESOLUTION * middle:
            return None
        if calls_left == 1 and not (passing and passing.call.weight < _RESOLUTION * high):
            middle = transition.quantile(0.8)  # the last call should pass
        elif trials[-1].worth <= 2 and calls_left > 2:
            middle = transition.weight_for(0.65 * target)  # one read tells most near even odds
        weights = [trial.call.weight for trial in trials]
        weight = min(max(middle, _LOWEST * self._first), _HIGHEST * self._first)
        if weight != middle and weight in weights:
            return None
        reads = session.most_reads * min(1.0, 0.2 / math.log(high / low + 1e-9))
        return weight, max(2 * _FEWEST_READS, round(reads))

    def _beside(self, best: Trial) -> tuple[float, int] | None:
        """Lower weights pass but do worse, so halve the wider gap beside the best one."""
        weight = best.call.weight
        ratios = [trial.call.weight / weight for trial in self._session.trials]
        above = min((ratio for ratio in ratios if ratio > 1), default=1.0)
        below = max((ratio for ratio in ratios if ratio < 1), default=1.0)
        gap = above if above * below > 1 else below
        if 1 / _WORTH_HALVING < gap < _WORTH_HALVING:
            return None
        return weight * math.sqrt(gap), max(2 * _FEWEST_READS, self._session.most_reads // 3)

    def _target(self) -> tuple[float, float]:
        """η and 1; but where the share has levelled off below η, a little less than that level."""
        evidence = sorted(self._evidence())
        if not any(e.share >= self._eta for e in evidence):
            some = [e for e in evidence if e.share > 0]
            if some and evidence[-1].weight > _PLATEAU * some[0].weight and len(evidence) > 3:
                level = max(_pooled(evidence[k:])[0] for k in range(len(evidence) - 2))
                if evidence[-1].share <= wilson(level, evidence[-1].reads)[1]:
                    return 0.85 * level, level
        return self._eta, 1.0

    def _evidence(self) -> list[Evidence]:
        trials = self._session.trials
        return [Evidence(t.call.weight, t.call.feasible_fraction, t.worth) for t in trials]

    def _transition(self, target: float, ceiling: float = 1.0) -> Transition:
        return Transition(self._evidence(), self._guess, target, ceiling)

    def _lowest_passing(self) -> Trial | None:
        """The lowest credible call, unless a higher one has a clearly better objective."""
        credible = self._credible()
        return self._unless_beaten(credible) if credible else None

    def _credible(self) -> list[Trial]:
        """The calls that reached η and that the others bear out, by weight."""
        trials = sorted(self._session.trials, key=lambda trial: trial.call.weight)
        passing = [t for t in trials if t.call.feasible_fraction >= self._eta]
        if not passing:
            return []
        transition = self._transition(self._eta)
        least = self._eta - 0.15 * (1 - self._eta)
        credible = [t for t in passing if transition.share(t.call.weight) >= least]
        if not credible:
            failures = [t.call.weight for t in trials if t.call.feasible_fraction < self._eta]
            top = max(failures, default=0)
            credible = [t for t in passing if t.call.weight > top]
        return credible or [t for t in passing if self._holds_from(t)]

    def _holds_from(self, trial: Trial) -> bool:
        """Whether η is plausible for the reads at this weight and above, taken together."""
        share, reads = _pooled([e for e in self._evidence() if e.weight >= trial.call.weight])
        return wilson(share, reads)[1] >= self._eta

    def _best_found(self) -> Trial | None:
        """Among the calls whose share may be the highest, the one with the best objective."""
        trials = [trial for trial in self._session.trials if trial.worth]
        if not trials:
            return None
        sure = max(wilson(t.call.feasible_fraction, t.worth)[0] for t in trials)
        sign = self._session.decoder.sign
        near = [t for t in trials if t.call.feasible_fraction >= sure]
        return min(
            near,
            key=lambda t: (
                math.inf if t.call.mean_objective is None else sign * t.call.mean_objective
            ),
        )

    def _unless_beaten(self, trials: list[Trial]) -> Trial:
        """An inequality can stay satisfied at a weight so low that the objective suffers."""
        best, sign = trials[0], self._session.decoder.sign
        for trial in trials[1:]:
            gain = sign * ((best.call.mean_objective or 0) - (trial.call.mean_objective or 0))
            noise = 3 * math.hypot(best.error, trial.error) + self._session.analysis.rounding
            best = trial if gain > noise else best
        return best

    def _measurement(self, trial: Trial) -> str:
        call, name = trial.call, type(self._session.sampler).__name__
        seen = f"{round(call.feasible_fraction * call.reads)} of {call.reads} reads of {name}"
        if call.interval is None:
            return (
                f"{seen} were feasible at this weight. They are not independent draws, so their "
                "share is not a probability."
            )
        return "{} were feasible at this weight (90% interval {:.0%} to {:.0%}).".format(
            seen, *call.interval
        )

    def _shortfall(self) -> str:
        return (
            f"A feasible share of {self._eta:g} was not reached in {len(self._session.trials)} "
            "sampler calls; this is the best weight found. Try more sweeps or a lower eta."
        )


def calibrate(session: Session, max_calls: int, recenter: bool) -> CompiledModel:
    max_calls = _checks.whole("max_calls", max_calls)
    session.announce(max_calls)
    calibration = Calibration(session, recenter)
    try:
        calibration.run(max_calls)
    except (BigMError, KeyboardInterrupt) as error:
        if session.trials:
            error.result = so_far(session, calibration.outcome()[0], "sampler error")  # type: ignore[union-attr]
        raise
    compiled, reached = calibration.outcome()
    if not reached:
        warnings.warn(compiled.report.notes[-1], BigMWarning, stacklevel=3)
    return compiled


def so_far(session: Session, compiled: CompiledModel, stopped: str | None) -> Result:
    """The last call at the compiled weight, with the best solution of any call."""
    trials = session.trials
    at_weight = [trial for trial in trials if trial.call.weight == compiled.weight] or trials
    best = better(session.decoder, *(trial.result.best for trial in trials))
    return replace(at_weight[-1].result, compiled=compiled, _from_other_calls=best, stopped=stopped)


def affordable_reads(session: Session, deadline: float) -> int:
    """How many reads another call can make by the deadline, at the last call's pace."""
    last, left = session.trials[-1].call, deadline - time.monotonic()
    if left >= last.seconds * (session.most_reads if "num_reads" in session.listed else 1):
        return session.most_reads
    if "num_reads" not in session.listed or not last.reads:
        return 0
    reads = int(left / last.seconds * last.reads)
    return reads if reads >= min(_FEWEST_READS, last.reads) else 0


def _pooled(evidence: list[Evidence]) -> tuple[float, float]:
    reads = sum(e.reads for e in evidence) or 1
    return sum(e.share * e.reads for e in evidence) / reads, reads

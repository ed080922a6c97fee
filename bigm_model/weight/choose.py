"""Runs a weight method and writes its report."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from bigm_model import _checks
from bigm_model.errors import BigMWarning, LimitError, ModelError, UnattainableError
from bigm_model.weight import baselines, exact, paper, sdp
from bigm_model.weight.algorithm1 import Algorithm1, Route
from bigm_model.weight.analysis import Analysis
from bigm_model.weight.masses import CONFIDENCE
from bigm_model.weight.paper import PaperOptions
from bigm_model.weight.report import Report

METHODS = ("algorithm1", "paper", "exact", "l1", "sdp", "verma-lewis")
_MOST_BITS_FOR_CVXPY = 120


@dataclass(frozen=True)
class Target:
    """What the user asks of the weight. The threshold is in the user's sense and units."""

    sign: int
    beta: float | None = None
    eta: float = 0.9
    threshold: float | None = None
    lower_eta: bool = False

    @staticmethod
    def checked(sign: int, beta: Any, eta: Any, threshold: Any, lower_eta: bool = False) -> Target:
        if threshold is not None:
            threshold = _checks.real("threshold", threshold)
        return Target(
            sign,
            None if beta is None else _checks.positive("beta", beta),
            _checks.probability("eta", eta),
            None if threshold == sign * math.inf else threshold,
            lower_eta,
        )

    def algorithm(self, analysis: Analysis) -> Algorithm1:
        if self.threshold is None:
            return Algorithm1(analysis)
        return Algorithm1(analysis, self.sign * self.threshold - analysis.objective.offset)


def check_method(method: Any) -> None:
    if not isinstance(method, PaperOptions) and not (isinstance(method, str) and method in METHODS):
        raise ModelError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")


def choose(analysis: Analysis, target: Target, method: str | PaperOptions = "algorithm1") -> Report:
    program = analysis.program
    if method == "exact":
        exact.check_size(program)
    algorithm = target.algorithm(analysis)
    beta = target.beta or algorithm.default_beta()
    options = method if isinstance(method, PaperOptions) else PaperOptions()
    name = method if isinstance(method, str) else "paper"
    floor = analysis.floor.value
    if (
        name in ("paper", "sdp")
        and analysis.floor.semidefinite
        and len(program) <= _MOST_BITS_FOR_CVXPY
    ):
        floor = max(floor, sdp.through_cvxpy(analysis.objective) - analysis.rounding)
    rules = _alternatives(algorithm, beta, target.eta, floor)
    report = Report(
        weight=rules["l1"],
        method=name,
        guarantee="none",
        beta=beta,
        eta=target.eta,
        threshold=target.threshold,
        lower_bound=target.sign * (floor + analysis.objective.offset),
        alternatives=rules,
        sense="minimize" if target.sign > 0 else "maximize",
        blocks=analysis.structure.describe(),
        _beta_chosen=target.beta is None,
        _cold_limit=algorithm.cold_limit if len(program.system) else -math.inf,
    )
    if name == "exact":
        sums = exact.enumerated(program, beta, algorithm.threshold + analysis.rounding)
        return _solved(replace(report, guarantee="proven"), target, sums.eta_max, sums.weight)
    if name == "verma-lewis":
        return _positive(replace(report, weight=rules[name]), analysis)
    if not len(analysis.known):
        return _without_a_point(report)
    if name == "l1":
        return replace(report, guarantee="proven" if algorithm.threshold == math.inf else "none")
    if name == "sdp":
        return replace(report, weight=rules[name])
    if name == "paper":
        values = paper.sample(analysis, int(options.samples))
        sums = paper.published(analysis, values, floor, beta, algorithm.threshold, options)
        report = _solved(replace(report, guarantee="estimated"), target, sums.eta_max, sums.weight)
        return replace(report, alternatives=rules | {"paper": report.weight})
    return _positive(_algorithm1(algorithm, report, target, beta), analysis)


def required_beta(analysis: Analysis, target: Target, weight: float) -> float:
    algorithm = target.algorithm(analysis)
    beta = algorithm.required_beta(weight, target.eta)
    if beta is None:
        advice = "Lower eta or loosen the threshold."
        if not len(analysis.known):
            advice = "No feasible point was found within the search budget."
        elif weight <= algorithm.cold_limit:
            advice = f"A cold sampler needs a weight above {algorithm.cold_limit:.6g}."
        raise UnattainableError(
            f"No beta can be shown to give eta = {target.eta:g} at the weight {weight:g}. {advice}",
            algorithm.best_success(weight),
        )
    return beta


def _algorithm1(algorithm: Algorithm1, report: Report, target: Target, beta: float) -> Report:
    """Sampled bounds are used only where the proven ones cannot reach η."""
    reach = [algorithm.eta_max(beta, bounds) for bounds in algorithm.masses]
    k = 0 if reach[0] > target.eta or reach[0] >= reach[-1] else -1
    bounds = algorithm.masses[k]
    report = _solved(report, target, max(reach), lambda eta: algorithm.weight(beta, eta, bounds))
    route = algorithm.deciding_route(report.weight, beta, bounds)
    return replace(
        report,
        guarantee="probable" if bounds.sampled else "proven",
        confidence=CONFIDENCE if bounds.sampled else None,
        decided_by=_named(route, algorithm.analysis),
    )


def _solved(
    report: Report, target: Target, eta_max: float, weight: Callable[[float], float | None]
) -> Report:
    eta = target.eta
    found = weight(eta) if eta < eta_max else None
    if found is None and target.lower_eta and eta_max > 0:
        eta = min(eta, max(eta_max - 0.01, eta_max / 2))
        found = weight(eta)
    if found is None:
        raise UnattainableError(
            f"No weight can be shown to give eta = {target.eta:g} at beta = {report.beta:.4g} with "
            f"the threshold {target.threshold}: the most is eta_max = {eta_max:.4g}. "
            + (
                "Loosen the threshold, raise beta, or pass lower_eta=True."
                if eta_max
                else "No feasible point that meets it carries any weight; loosen the threshold."
            ),
            eta_max,
        )
    lowered = [f"η was lowered from {target.eta:g}, which is out of reach."] * (eta < target.eta)
    return replace(report, weight=found, eta=eta, eta_max=eta_max, notes=(*report.notes, *lowered))


def _alternatives(algorithm: Algorithm1, beta: float, eta: float, floor: float) -> dict[str, float]:
    analysis = algorithm.analysis
    program = analysis.program
    rules = {
        "l1": baselines.l1(program, beta, eta),
        "verma-lewis": baselines.verma_lewis(program),
        "dimod": baselines.dimod_default(program),
    }
    if len(analysis.known):
        rules["sdp"] = baselines.sdp(analysis, floor)
        # The paper raises v_cut to 16 for its one problem with coefficients above 1.
        v_cut = 4 if abs(program.system.A.data).max(initial=0) <= 1 else 16
        options = PaperOptions(v_cut * int(program.system.priority.min(initial=1e9)))
        values = analysis.samples.values
        found = paper.published(analysis, values, floor, beta, algorithm.threshold, options)
        if (weight := found.weight(eta)) is not None:
            rules["paper"] = weight
    return rules


def _without_a_point(report: Report) -> Report:
    cause = "No feasible point was found within the search budget"
    if report.method in ("paper", "sdp"):
        raise LimitError(f'{cause}, and method="{report.method}" needs one. Use method="l1".')
    note = (
        f"{cause}, so this is the ℓ1 weight. It gives feasibility with η if any point is feasible."
    )
    warnings.warn(note, BigMWarning, stacklevel=5)
    return replace(report, decided_by="the ℓ1 norm", notes=(note,))


def _positive(report: Report, analysis: Analysis) -> Report:
    """Without an objective, weight 0 would leave a sampler nothing to go by."""
    if report.weight or analysis.objective.norm or not len(analysis.program.system):
        return report
    return replace(report, weight=1 / (report.beta or 1.0))


def _named(route: Route, analysis: Analysis) -> str | None:
    if not len(analysis.program.system):
        return None
    if route.floor is None:
        return "the bound on all bit strings"
    if route.repaired and not analysis.repair.others:
        return "the repair bound"
    name = "the SDP bound" if route.floor.semidefinite else "the coefficient bound"
    if route.floor.shift:
        name += f" for each penalty level (μ = {route.floor.shift:.3g})"
    name += " with descended points" if analysis.worth_searching else ""
    return f"the repair bound and {name}" if route.repaired else name

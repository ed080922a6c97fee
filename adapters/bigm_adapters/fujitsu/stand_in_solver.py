"""How the stand-in checks and solves a request."""

from __future__ import annotations

import math
import time
from typing import Any

import dimod
import numpy as np

from bigm_adapters.fujitsu.parameters import CONFIGS, MAX_TARGET, RANGES
from bigm_adapters.fujitsu.problem import MAX_BITS
from bigm_model.samplers import ParallelTrialSampler

_POLYNOMIALS = ("binary_polynomial", "penalty_binary_polynomial")
_MOST_RAISES = 30


def check(request: Any) -> None:
    """Raise ValueError unless `request` follows the documented schema and limits."""
    _require(
        isinstance(request, dict) and request.keys() <= {"fujitsuDA3", *_POLYNOMIALS},
        "unknown field in the request",
    )
    settings = request.get("fujitsuDA3")
    _require(isinstance(settings, dict), "fujitsuDA3 is required")
    _require(_POLYNOMIALS[0] in request, "binary_polynomial is required")
    bits: set[int] = set()
    for name in request.keys() & _POLYNOMIALS:
        terms = request[name].get("terms") if isinstance(request[name], dict) else None
        _require(isinstance(terms, list) and all(map(_is_term, terms)), f"bad term in {name}")
        bits.update(index for term in terms or () for index in term["p"])
    _require(bool(bits), "the problem has no variables")
    _require(max(bits) < MAX_BITS, f"the problem has more than {MAX_BITS} bits")
    names = set(map(str, bits))
    for name, value in settings.items():
        if name in CONFIGS:
            valid = isinstance(value, dict) and all(
                key in names and isinstance(bit, bool) for key, bit in value.items()
            )
        elif name == "target_energy":
            valid = type(value) in (int, float) and abs(value) <= MAX_TARGET
        else:
            valid = name in RANGES and type(value) is int
            valid = valid and RANGES[name][0] <= value <= RANGES[name][1]
        _require(valid, f"bad solver parameter {name}")


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _is_term(term: Any) -> bool:
    return (
        isinstance(term, dict)
        and term.keys() == {"c", "p"}
        and type(term["c"]) in (int, float)
        and abs(term["c"]) < math.inf
        and isinstance(term["p"], list)
        and len(term["p"]) <= 2
        and all(type(index) is int and index >= 0 for index in term["p"])
    )


def solve(request: dict[str, Any], seed: int) -> dict[str, Any]:
    """The `qubo_solution` for a checked request. Time limits and search levels are ignored."""
    start, settings = time.monotonic(), request["fujitsuDA3"]
    objective, penalty = (_bqm(request.get(name, {"terms": []})) for name in _POLYNOMIALS)
    objective.add_linear_from((v, 0) for v in penalty.variables)
    fixed, guidance = (
        {int(index): int(bit) for index, bit in settings.get(name, {}).items()}
        for name in ("fixed_config", "guidance_config")
    )
    groups, wanted = settings.get("num_group", 1), settings.get("num_output_solution", 5)
    weight = settings.get("penalty_coef", 1)
    most = settings.get("max_penalty_coef") or RANGES["penalty_coef"][1]
    for _ in range(_MOST_RAISES):
        bqm = objective + weight * penalty
        bqm.fix_variables(fixed)
        found = ParallelTrialSampler().sample(
            bqm,
            num_reads=groups * max(settings.get("num_run", 16), wanted),
            initial_states={v: guidance.get(v, 0) for v in bqm.variables} if guidance else None,
            seed=seed,
        )
        best = dimod.append_variables(found.aggregate().truncate(groups * wanted), fixed)
        violations = penalty.energies(best) if len(penalty.variables) else np.zeros(len(best))
        if not violations[0] or not settings.get("penalty_auto_mode", 1) or weight >= most:
            break
        weight = min(most, math.ceil(weight * settings.get("penalty_inc_rate", 150) / 100))

    names = [str(v) for v in best.variables]
    rows = best.record.sample > 0, objective.energies(best), violations, best.record.num_occurrences
    milliseconds = str(round(1000 * (time.monotonic() - start)))
    return {
        "result_status": True,
        "progress": [],
        "timing": {"solve_time": milliseconds, "total_elapsed_time": milliseconds},
        "solutions": [
            {
                "energy": energy,
                "penalty_energy": violation,
                "frequency": count,
                "configuration": dict(zip(names, bits, strict=True)),
            }
            for bits, energy, violation, count in zip(*(row.tolist() for row in rows), strict=True)
        ],
    }


def _bqm(polynomial: dict[str, Any]) -> dimod.BinaryQuadraticModel:
    bqm = dimod.BinaryQuadraticModel(dimod.BINARY)
    for term in polynomial["terms"]:
        bits, bias = set(term["p"]), float(term["c"])
        if len(bits) == 2:
            bqm.add_quadratic(*bits, bias)
        elif bits:
            bqm.add_linear(*bits, bias)
        else:
            bqm.offset += bias
    return bqm

"""A program with its weight: the BQM, and the way back from its samples."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bigm_model import _checks
from bigm_model._types import EXACT_INTEGERS
from bigm_model.compiler.decoding import Decoder, read_bits
from bigm_model.errors import BigMWarning, ModelError
from bigm_model.program import DropsCaches, Program
from bigm_model.result import Result
from bigm_model.weight import Report


@dataclass(frozen=True, eq=False, repr=False)
class CompiledModel(DropsCaches):
    """What `Model.compile` and `Model.calibrate` give. Later changes to the model leave it be."""

    _program: Program
    _decoder: Decoder
    report: Report
    _sample_kwargs: dict[str, Any] = field(default_factory=dict)

    @property
    def weight(self) -> float:
        """The penalty weight M."""
        return self.report.weight

    @property
    def sample_kwargs(self) -> dict[str, Any]:
        """The arguments that calibration chose for its sampler."""
        return dict(self._sample_kwargs)

    @cached_property
    def bqm(self) -> Any:
        """The `dimod.BinaryQuadraticModel` of objective + weight·penalty.

        A maximised objective is negated. Changing this object affects nothing else here.
        """
        return self._program.weighted(self.weight)

    @property
    def objective_bqm(self) -> Any:
        """The part of `bqm` that the weight does not multiply."""
        return self._program.bqm(self._program.objective)

    @property
    def penalty_bqm(self) -> Any:
        """The part that it does: zero on feasible bit strings, and a positive integer elsewhere."""
        return self._program.bqm(self._program.penalty)

    def decode(self, sampleset: Any) -> Result:
        """Read any dimod sampler's SampleSet in terms of the model's own variables."""
        bits = read_bits(sampleset, self._program.labels)
        return Result(self, sampleset, self._decoder, self._decoder.decode(bits))

    def with_weight(self, weight: float) -> CompiledModel:
        """The same model at another weight, with no new analysis.

        A guarantee for Gibbs samplers carries over to a higher weight, and is lost at a lower one.
        """
        weight = _checks.positive("weight", weight, or_zero=True)
        old = self.report
        report = replace(old, weight=weight, method="given", decided_by=None, calls=(), notes=())
        if weight < old.weight or old.guarantee not in ("proven", "probable"):
            report = replace(report, guarantee="none", confidence=None)
        return checked(CompiledModel(self._program, self._decoder, report))

    def __repr__(self) -> str:
        return (
            f"CompiledModel({len(self._program):,} bits, weight={self.weight:g}, "
            f"guarantee={self.report.guarantee!r})"
        )

    def _repr_html_(self) -> str:
        return self.report._repr_html_()


def checked(compiled: CompiledModel) -> CompiledModel:
    """Warn if the penalty is so large that float64 rounds the objective away."""
    objective, penalty = compiled._program.objective, compiled._program.penalty
    size = max(penalty.largest, abs(penalty.offset))
    if not compiled.weight * size < 1e300:
        raise ModelError(f"The weight {compiled.weight:g} overflows float64; use a smaller one.")
    error = compiled.weight * size / EXACT_INTEGERS
    if size >= EXACT_INTEGERS:
        lost = "the penalty itself is rounded"
    elif objective.norm and error > 1e-3 * objective.norm / max(
        np.count_nonzero(objective.linear) + objective.upper.nnz, 1
    ):
        lost = "it blurs the objective"
    else:
        return compiled
    warnings.warn(
        f"At weight {compiled.weight:.3g} the penalty has terms of {compiled.weight * size:.3g}, "
        f"so float64 loses precision: energies are off by about {error:.2g}, and {lost}. Use a "
        "smaller weight, or smaller constraint coefficients (see resolution= in add_constraint).",
        BigMWarning,
        stacklevel=3,
    )
    return compiled

"""From a sampler's bits back to the user's variables, objective and constraints."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dimod
import numpy as np

from bigm_model._types import Bits, Bools, Floats, Ints
from bigm_model.compiler.integers import Encoding
from bigm_model.compiler.scaling import Scaled
from bigm_model.errors import ModelError
from bigm_model.expressions import Declaration, Expression, Registry
from bigm_model.expressions.display import brief
from bigm_model.expressions.polynomials import Polynomials

_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Decoded:
    """One row per point. `values` starts with the constant 1, so variable i is column i."""

    values: Ints
    objective: Floats
    feasible: Bools
    broken_encodings: Floats


@dataclass(frozen=True, eq=False)
class Decoder:
    """A model as it was when compiled. It reads neither slack nor auxiliary bits."""

    token: int
    declarations: dict[Hashable, Declaration]
    definitions: dict[Hashable, Expression]
    labels: tuple[Hashable, ...]
    objective: Polynomials
    sign: int
    """1 for a minimised objective, −1 for a maximised one."""
    encoding: Encoding
    constraints: Scaled

    @staticmethod
    def of(
        registry: Registry, objective: Polynomials, sign: int, encoding: Encoding, rows: Scaled
    ) -> Decoder:
        names = dict(registry.declarations), dict(registry.definitions), tuple(registry.labels)
        return Decoder(registry.token, *names, objective, sign, encoding, rows)

    def decode(self, points: Bits) -> Decoded:
        values, broken = self.encoding.decode(points)
        feasible = np.asarray(~broken.any(axis=1))
        step = max(1, _CELLS_AT_ONCE // max(1, len(self.constraints.unit)))
        for first in range(0, len(points), step):
            missed = self.constraints.violations(values[first : first + step])
            feasible[first : first + step] &= ~missed.any(axis=1)
        objective = self.objective.evaluate(values)[:, 0]  # type: ignore[arg-type]
        return Decoded(values, objective, feasible, broken)

    def violations(self, values: Ints, broken_encodings: Floats) -> dict[Hashable, float]:
        labels = self.constraints.constraint_labels + self.encoding.one_hot.bounds.labels
        amounts = np.r_[self.constraints.violations(values[None])[0], broken_encodings]
        return {labels[k]: float(amounts[k]) for k in np.flatnonzero(amounts).tolist()}

    def value(self, key: Any, values: Ints) -> Any:
        """The value of an expression, a variable's name or an element's label."""
        if isinstance(key, Expression):
            return self._evaluate(key, values)
        if key in self.definitions:
            return self._evaluate(self.definitions[key], values)
        if key in self.declarations:
            declared = self.declarations[key]
            span = values[declared._first : declared._first + len(declared.labels)]
            return span.astype(np.int64).reshape(declared.shape)[()]
        if key in self._numbers:
            return np.int64(values[self._numbers[key]])
        raise UnknownVariable(f"The model has no variable named {key!r}.")

    def _evaluate(self, expression: Expression, values: Ints) -> Any:
        elements = expression._polynomials()
        forms = [elements.linear, *(f for products in elements.products for f in products.factors)]
        if expression._registry.token != self.token or any(
            form.column.max(initial=0) >= len(values) for form in forms
        ):
            raise ModelError(
                f"{brief(expression)} belongs to another model, or was declared after compile()."
            )
        result = elements.evaluate(values[None])[0]  # type: ignore[arg-type]
        whole = all((rows.value % 1 == 0).all() for rows in elements.all_rows())
        if whole and (np.abs(result) < 2**62).all():
            return result.astype(np.int64).reshape(expression.shape)[()]
        return result.reshape(expression.shape)[()]

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {label: number for number, label in enumerate(self.labels) if number}


class UnknownVariable(ModelError, KeyError):
    __str__ = Exception.__str__


def read_bits(sampleset: Any, labels: Sequence[Hashable]) -> Bits:
    """The rows of a SampleSet as bits, in the order of `labels`."""
    if not isinstance(sampleset, dimod.SampleSet):
        raise ModelError(
            f"Expected a dimod.SampleSet, not {type(sampleset).__name__}; build one with "
            "dimod.SampleSet.from_samples_bqm."
        )
    samples = sampleset.record.sample
    if not len(samples):
        return np.zeros((0, len(labels)), np.int8)
    place = {label: k for k, label in enumerate(sampleset.variables)}
    missing = [label for label in labels if label not in place]
    if missing:
        more = f" and {len(missing) - 3:,} more" if len(missing) > 3 else ""
        raise ModelError(
            f"The SampleSet lacks {', '.join(map(repr, missing[:3]))}{more}. Sample the bqm of "
            "the compiled model that decodes it."
        )
    samples = samples[:, [place[label] for label in labels]]
    on = samples == 1
    valid = on | (samples == (-1 if sampleset.vartype is dimod.SPIN else 0))
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise ModelError(
            f"The SampleSet gives {labels[column]!r} the value {samples[row, column]}, which its "
            f"vartype {getattr(sampleset.vartype, 'name', sampleset.vartype)} does not allow."
        )
    return np.ascontiguousarray(on, dtype=np.int8)

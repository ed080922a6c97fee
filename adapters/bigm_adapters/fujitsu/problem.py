"""A BQM as the service's polynomials: bits by index, and integer coefficients."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np

from bigm_model._types import Bits, Floats
from bigm_model.errors import BigMWarning, LimitError, ModelError
from bigm_model.samplers.inputs import Biases

MAX_BITS = 100_000
MAX_BYTES = 2_000_000_000
MAX_COEFFICIENT = 2**52

_RESOLUTION = 1e-6
_TERMS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Problem:
    """The energy of `bqm` is `offset` + (`objective` + `weight` · `penalty`) / `scale`."""

    bqm: dimod.BinaryQuadraticModel
    labels: list[Hashable]
    objective: Biases
    penalty: Biases | None
    weight: int
    scale: float
    offset: float
    blurred: int
    """The number of coefficients that rounding changed noticeably."""

    @classmethod
    def of(cls, source: Any) -> Problem:
        """From a BQM, or from a compiled model with its objective and penalty apart."""
        compiled = hasattr(source, "penalty_bqm")
        bqm, main = (source.bqm, source.objective_bqm) if compiled else (source, source)
        exact = Biases.of(main, dimod.BINARY)
        if bqm.num_variables > MAX_BITS:
            raise LimitError(
                f"the problem has {bqm.num_variables:,} bits and the Digital Annealer takes "
                f"{MAX_BITS:,}; make the model smaller, or use a local sampler"
            )
        labels = _in_order(bqm.variables)
        exact = _renumbered(exact, main.variables, labels)
        penalty, weight, largest = None, 0.0, 0.0
        if compiled:
            second, weight = source.penalty_bqm, float(source.weight)
            penalty = _renumbered(Biases.of(second, dimod.BINARY), second.variables, labels)
            largest = max(1.0, np.abs(_coefficients(penalty)).max(initial=0), abs(penalty.offset))
            if largest > MAX_COEFFICIENT:
                raise LimitError(
                    f"the penalty has a coefficient of {largest:.3g}, above the service's 2**52; "
                    "send the whole BQM with sample(compiled.bqm), which can round it"
                )

        values = np.append(_coefficients(exact), weight)
        # The service's least weight is 1, which a weight of 0 should leave next to nothing.
        finest = compiled and weight == 0
        scale = _scale(values, max(np.abs(values).max(), weight * largest), finest)
        scaled = values * scale
        whole = np.rint(scaled)
        blurred = np.count_nonzero(np.abs(whole - scaled) > _RESOLUTION * np.abs(scaled))
        objective = Biases(
            whole[: exact.size], exact.rows, exact.columns, whole[exact.size : -1], 0.0
        )
        return cls(
            bqm, labels, objective, penalty, int(whole[-1]), scale, exact.offset, int(blurred)
        )

    def request(self, settings: Mapping[str, Any]) -> bytes:
        """The body of a submission."""
        if self.blurred:
            warnings.warn(
                f"scaling to the service's integers loses resolution: {self.blurred:,} "
                f"coefficient(s) are too small beside the largest, and were rounded to multiples "
                f"of {1 / self.scale:.3g}. Energies are still computed from your own BQM.",
                BigMWarning,
                stacklevel=4,
            )
        parts, size = [], 0
        for text in self._pieces(settings):
            parts.append(text.encode())
            size += len(text)
            if size > MAX_BYTES:
                raise LimitError(
                    f"the request would be larger than the service's {MAX_BYTES:,} bytes; "
                    "make the model sparser, or use a local sampler"
                )
        return b"".join(parts)

    def _pieces(self, settings: Mapping[str, Any]) -> Iterator[str]:
        yield f'{{"fujitsuDA3":{json.dumps(settings)},"binary_polynomial":'
        yield from _polynomial(self.objective)
        if self.penalty is not None:
            yield ',"penalty_binary_polynomial":'
            yield from _polynomial(self.penalty)
        yield "}"

    def idle(self) -> Any:
        """Which bits have no nonzero term."""
        parts = [part for part in (self.objective, self.penalty) if part is not None]
        return sum(np.abs(b.linear) + b.per_variable(np.abs(b.couplings)) for b in parts) == 0

    def explains(self, bits: Bits, energy: float) -> bool:
        """Whether the service could have reported `energy` for `bits` of this problem."""
        terms = _terms(self.objective, bits)
        candidates = [terms]
        if self.penalty is not None:
            candidates.append(np.append(terms, self.weight * _terms(self.penalty, bits)))
        return any(abs(t.sum() - energy) <= 1e-9 * np.abs(t).sum() for t in candidates)


def _in_order(labels: Any) -> list[Hashable]:
    """An order that another process finds again, however it happens to build the BQM."""
    try:
        return sorted(labels)
    except TypeError:
        return sorted(labels, key=repr)


def _renumbered(biases: Biases, own: Any, labels: list[Hashable]) -> Biases:
    position = {label: k for k, label in enumerate(labels)}
    index = np.array([position[label] for label in own], np.int32)
    linear = np.zeros(len(labels))
    linear[index] = biases.linear
    rows, columns = index[biases.rows], index[biases.columns]
    rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
    return Biases(linear, rows, columns, biases.couplings, biases.offset)


def _coefficients(biases: Biases) -> Floats:
    return np.concatenate([biases.linear, biases.couplings])


def _terms(b: Biases, bits: Bits) -> Floats:
    return np.concatenate(
        [b.linear * bits, b.couplings * bits[b.rows] * bits[b.columns], [b.offset]]
    )


def _scale(values: Floats, largest: float, finest: bool) -> float:
    """The least power of ten that makes every value whole, or else the largest power of two."""
    if not math.isfinite(largest):
        raise ModelError("the coefficients overflow when written for bits; scale the BQM down")
    if largest == 0:
        return 1.0
    for digits in range(0 if finest else 13):
        scale = 10.0**digits
        if largest * scale > MAX_COEFFICIENT:
            break
        scaled = values * scale
        if (np.abs(np.rint(scaled) - scaled) <= 1e-15 * digits * np.abs(scaled)).all():
            return scale
    return 2.0 ** min(52 - math.frexp(largest)[1], 1000)


def _polynomial(biases: Biases) -> Iterator[str]:
    """JSON in pieces, written directly: a dictionary a term would take ten times the memory."""
    # Every bit gets its linear term, even a zero, so that it comes back in the reply.
    terms = [f'{{"c":{int(c)},"p":[{i}]}}' for i, c in enumerate(biases.linear.tolist())]
    if biases.offset:
        terms.append(f'{{"c":{int(biases.offset)},"p":[]}}')
    yield '{"terms":[' + ",".join(terms)
    kept = np.flatnonzero(biases.couplings)
    for start in range(0, len(kept), _TERMS_AT_ONCE):
        k = kept[start : start + _TERMS_AT_ONCE]
        table = np.stack([biases.couplings[k], biases.rows[k], biases.columns[k]], axis=1)
        yield ',{"c":%d,"p":[%d,%d]}' * len(k) % tuple(table.astype(np.int64).ravel().tolist())
    yield "]}"

"""The compiler's passes, in order."""

from __future__ import annotations

from collections.abc import Sequence

from bigm_model.compiler.bits import Bitset
from bigm_model.compiler.decoding import Decoder
from bigm_model.compiler.integers import encode
from bigm_model.compiler.objective import Objective
from bigm_model.compiler.products import linearise
from bigm_model.compiler.ranges import Ranges
from bigm_model.compiler.scaling import scale
from bigm_model.compiler.size import check_couplings
from bigm_model.compiler.slack import add_slack
from bigm_model.expressions import Constraint, Registry, Scalar
from bigm_model.program import Program


def lower(
    registry: Registry, objective: Scalar, sign: int, constraints: Sequence[Constraint]
) -> tuple[Program, Decoder]:
    """Compile the minimisation of sign·objective."""
    bits = Bitset(registry)
    polynomial = objective._polynomials()
    encoding, encoding_rows = encode(registry, bits)
    scaled = scale(registry, constraints, encoding)
    goal = Objective.of(encoding.to_bits(polynomial), sign, registry)
    higher, rows = linearise(goal.higher, *scaled.over_bits(encoding, registry), bits)
    system, row_labels = add_slack(Ranges.concatenate([rows, encoding_rows]), bits)
    check_couplings(goal.coupled(len(bits) + 1), len(higher.value), system, registry.max_couplings)
    program = Program(
        goal.quadratic(higher, len(bits) + 1),
        system,
        tuple(bits.labels),
        row_labels,
        bits.slack_rows(),
    )
    return program, Decoder.of(registry, polynomial, sign, encoding, scaled)

"""Variables, scalar and array expressions, and relations."""

from bigm_model.expressions.array import Array, concatenate, stack
from bigm_model.expressions.base import Expression
from bigm_model.expressions.registry import Declaration, Registry
from bigm_model.expressions.relation import Constraint, Relation
from bigm_model.expressions.scalar import Scalar

__all__ = [
    "Array",
    "Constraint",
    "Declaration",
    "Expression",
    "Registry",
    "Relation",
    "Scalar",
    "concatenate",
    "stack",
]

"""Between dimod's constrained quadratic models and ours."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

import dimod

from bigm_adapters.cqm.build import from_model, to_model
from bigm_adapters.cqm.listing import Form, Listing, Row, Variable
from bigm_adapters.cqm.notes import Note, Rename, minimize, rename_variables, restore, split_rows
from bigm_model import Model
from bigm_model.errors import ModelError
from bigm_model.expressions.registry import MAX_COUPLINGS

# dimod's stand-in for an integer's missing bound.
_UNBOUNDED = 2**53 - 1
_NOTES = "_bigm_notes"


def from_cqm(cqm: dimod.ConstrainedQuadraticModel, *, max_couplings: int = MAX_COUPLINGS) -> Model:
    """A `Model` with the CQM's variables, objective and constraints, under the same labels.

    An integer without a bound gets the one that the constraints imply. A soft constraint's cost
    joins the objective if it is a polynomial. Other soft constraints, real variables and integers
    that stay unbounded raise a `ModelError` that names them.
    """
    listing = read_cqm(cqm)
    restore(listing, getattr(cqm, _NOTES, []))
    return to_model(listing, max_couplings)


def to_cqm(model: Model) -> dimod.ConstrainedQuadraticModel:
    """A CQM with one variable for each scalar of `model`, and one constraint for each row.

    A CQM always minimises, so a maximised objective is negated. A two-sided row becomes two,
    `(label, "lower")` and `(label, "upper")`. `from_cqm` undoes both. One-hot rows that share no
    variable are marked as discrete.
    """
    cqm, notes = export_cqm(model, lambda label: label)
    setattr(cqm, _NOTES, notes)
    return cqm


def read_cqm(cqm: dimod.ConstrainedQuadraticModel) -> Listing:
    if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
        raise ModelError(f"expected a dimod.ConstrainedQuadraticModel, not a {type(cqm).__name__}")
    index = {label: position for position, label in enumerate(cqm.variables)}
    listing = Listing(objective=read_form(cqm.objective, index))
    for label in cqm.variables:
        lower, upper = float(cqm.lower_bound(label)), float(cqm.upper_bound(label))
        lower = -math.inf if lower <= -_UNBOUNDED else lower
        upper = math.inf if upper >= _UNBOUNDED else upper
        listing.variables.append(Variable(label, cqm.vartype(label).name.lower(), lower, upper))
    for label, comparison in cqm.constraints.items():
        lhs, sense, rhs = comparison.lhs, comparison.sense.value, float(comparison.rhs)
        lower, upper = -math.inf if sense == "<=" else rhs, math.inf if sense == ">=" else rhs
        soft = (float(lhs.weight()), lhs.penalty()) if lhs.is_soft() else None
        listing.rows.append(Row(label, read_form(lhs, index), lower, upper, soft=soft))
    return listing


def read_form(expression: Any, index: Mapping[Hashable, int]) -> Form:
    return Form(
        [(index[v], float(c)) for v, c in expression.iter_linear() if c],
        [(index[u], index[v], float(c)) for u, v, c in expression.iter_quadratic() if c],
        float(expression.offset),
    )


def export_cqm(model: Model, rename_row: Rename) -> tuple[Any, list[Note]]:
    listing = from_model(model)
    notes = [
        minimize(listing),
        *rename_variables(listing, lambda label: label, spins=True),
        *split_rows(listing, rename_row),
    ]
    cqm = dimod.ConstrainedQuadraticModel()
    for v in listing.variables:
        if v.kind == "integer":
            cqm.add_variable("INTEGER", v.label, lower_bound=v.lower, upper_bound=v.upper)
        else:
            cqm.add_variable(v.kind.upper(), v.label)

    labels = [variable.label for variable in listing.variables]
    cqm.set_objective(_terms(listing.objective, labels))
    discrete: set[int] = set()
    for row in listing.rows:
        sense = "==" if row.lower == row.upper else "<=" if row.lower == -math.inf else ">="
        rhs = row.upper if sense == "<=" else row.lower
        cqm.add_constraint_from_iterable(_terms(row.form, labels), sense, rhs, label=row.label)
        lhs = cqm.constraints[row.label].lhs
        if lhs.is_onehot() and discrete.isdisjoint(support := row.form.support()):
            lhs.mark_discrete()
            discrete |= support
    return cqm, notes


def _terms(form: Form, labels: list[Hashable]) -> list[tuple[Any, ...]]:
    return [
        (form.offset,),
        *((labels[i], c) for i, c in form.linear),
        *((labels[i], labels[j], c) for i, j, c in form.quadratic),
    ]

"""Between a `Listing` and a `Model`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import bigm_model as bm
from bigm_adapters.cqm.bounds import Interval, close_bounds
from bigm_adapters.cqm.listing import Form, Listing, Row, Variable, some
from bigm_adapters.cqm.soft import soft_cost
from bigm_model.errors import ModelError

# Above this many products, one sparse matrix product beats a sum of scalars.
_MANY_PRODUCTS = 2000


def to_model(listing: Listing, max_couplings: int) -> bm.Model:
    """The listing as a model with one scalar variable for each label."""
    if real := [v.label for v in listing.variables if v.kind == "real"]:
        raise ModelError(
            f"continuous variables are not supported: {some(real)}; declare them binary or "
            "integer, or count them in whole units of a step that suits you"
        )
    _check_finite(listing)
    model = bm.Model(listing.name, max_couplings=max_couplings)
    ranges = close_bounds(listing)
    pairs = zip(listing.variables, ranges, strict=True)
    scope = _Scope(model, [_declare(model, variable, bounds) for variable, bounds in pairs])

    costs = []
    kinds = [variable.kind for variable in listing.variables]
    for row in listing.rows:
        value = scope.expression(row.form)
        if row.soft is not None:
            costs.append(soft_cost(row, value, scope.variables, ranges, kinds))
        elif (row.lower, row.upper) != (-math.inf, math.inf):
            relation = _relation(value, row)
            model.add_constraint(relation, row.label, row.priority, resolution=row.resolution)

    objective = scope.expression(listing.objective)
    if listing.maximize:
        model.maximize(objective - sum(costs) if costs else objective)
    else:
        model.minimize(objective + sum(costs) if costs else objective)
    return model


def _check_finite(listing: Listing) -> None:
    forms = [(None, listing.objective), *((row, row.form) for row in listing.rows)]
    for row, form in forms:
        values = [form.offset, *(t[-1] for t in form.linear), *(t[-1] for t in form.quadratic)]
        if row is not None:
            values += [max(row.lower, 0), min(row.upper, 0), row.soft[0] if row.soft else 0]
        if not all(map(math.isfinite, values)):
            owner = f"constraint {row.label!r}" if row else "the objective"
            raise ModelError(f"{owner} holds a number that is NaN or infinite")


def _declare(model: bm.Model, variable: Variable, bounds: Interval) -> Any:
    if variable.kind == "spin" and bounds == (-1, 1):
        return model.spin(variable.label)
    if variable.kind == "spin":
        raise ModelError(f"the spin {variable.label!r} must range from -1 to 1")
    if bounds == (0, 1) and variable.encoding == "binary":
        return model.binary(variable.label)
    return model.integer(variable.label, int(bounds[0]), int(bounds[1]), encoding=variable.encoding)


def _relation(value: Any, row: Row) -> Any:
    if row.lower == row.upper:
        return value == row.upper
    if row.lower == -math.inf:
        return value <= row.upper
    if row.upper == math.inf:
        return value >= row.lower
    return value.between(row.lower, row.upper)


class _Scope:
    """Turns forms into expressions over a model's variables."""

    def __init__(self, model: bm.Model, variables: list[Any]) -> None:
        # Starting from the empty objective makes even a constant an expression of this model.
        self._zero = model.objective
        self.variables = variables

    @cached_property
    def _vector(self) -> Any:
        return bm.stack(self.variables)

    def expression(self, form: Form) -> Any:
        x = self.variables
        total = sum((c * x[i] for i, c in form.linear), self._zero + form.offset)
        if len(form.quadratic) < _MANY_PRODUCTS:
            return sum((c * x[i] * x[j] for i, j, c in form.quadratic), total)
        from scipy.sparse import csr_array

        rows, columns, values = zip(*form.quadratic, strict=True)
        matrix = csr_array((values, (rows, columns)), shape=(len(x), len(x)))
        return total + self._vector @ matrix @ self._vector


def from_model(model: bm.Model) -> Listing:
    """The model's scalars and rows. It must be quadratic."""
    if not isinstance(model, bm.Model):
        raise ModelError(f"expected a bigm_model.Model, not a {type(model).__name__}")
    variables = [
        Variable(label, declared.kind, float(lower), float(upper), declared.encoding or "binary")
        for declared in model.variables.values()
        for label, lower, upper in zip(declared.labels, declared.lower, declared.upper, strict=True)
    ]
    index = {variable.label: position for position, variable in enumerate(variables)}
    rows = [
        Row(
            label,
            _form(terms, index, f"constraint {label!r}"),
            float(lower),
            float(upper),
            constraint.priority,
            constraint.resolution,
        )
        for constraint in model.constraints.values()
        for label, terms, lower, upper in constraint.rows()
    ]
    objective = _form(model.objective.terms(), index, "the objective")
    return Listing(variables, objective, rows, model.sense == "maximize", str(model.name))


def _form(
    terms: Mapping[tuple[Hashable, ...], float], index: Mapping[Hashable, int], owner: str
) -> Form:
    form = Form()
    for labels, coefficient in terms.items():
        if len(labels) > 2:
            raise ModelError(
                f"{owner} has a term of degree {len(labels)}, in {some(labels)}, but CQMs and LP "
                "files are quadratic; name a product with a new variable (z == x * y), or "
                "export the compiled BQM"
            )
        if len(labels) == 2:
            form.quadratic.append((index[labels[0]], index[labels[1]], float(coefficient)))
        elif labels:
            form.linear.append((index[labels[0]], float(coefficient)))
        else:
            form.offset = float(coefficient)
    return form

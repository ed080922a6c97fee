"""The continuous variables that modelling tools add to a model of integers as they export it."""

from __future__ import annotations

from collections import Counter

from bigm_adapters.cqm.listing import Form, Listing


def resolve_continuous(listing: Listing) -> None:
    """Restate these without changing the model. Any other continuous variable stays."""
    _fix_constants(listing)
    _fold_ranges(listing)


def _fix_constants(listing: Listing) -> None:
    """A constant is written as a variable fixed by its bounds, or by a row of its own."""
    fixed = {i: v.lower for i, v in enumerate(listing.variables) if v.lower == v.upper}
    for row in listing.rows:
        form = row.form
        if row.lower == row.upper and len(form.linear) == 1 and not form.quadratic:
            index, coefficient = form.linear[0]
            fixed.setdefault(index, (row.upper - form.offset) / coefficient)
    for index, value in fixed.items():
        variable = listing.variables[index]
        if variable.kind == "real" and float(value).is_integer():
            variable.kind = "integer"
            variable.lower, variable.upper = max(variable.lower, value), min(variable.upper, value)


def _fold_ranges(listing: Listing) -> None:
    """CPLEX and Gurobi write a range as an equality with a continuous slack named Rg<row>."""
    slacks = {
        index
        for index, variable in enumerate(listing.variables)
        if variable.kind == "real" and str(variable.label).startswith("Rg")
    }
    if not slacks:
        return
    forms = [listing.objective, *(row.form for row in listing.rows)]
    uses = Counter(index for form in forms for index in form.support() & slacks)
    folded = set()
    for row in listing.rows:
        products = Form(quadratic=row.form.quadratic).support()
        for index, c in row.form.linear:
            if uses[index] == 1 and index not in products:
                slack = listing.variables[index]
                least, most = sorted((c * slack.lower, c * slack.upper))
                row.lower, row.upper = row.lower - most, row.upper - least
                folded.add(index)
    kept = [index for index in range(len(listing.variables)) if index not in folded]
    moved = {old: new for new, old in enumerate(kept)}
    listing.variables = [listing.variables[index] for index in kept]
    for form in forms:
        form.linear = [(moved[i], c) for i, c in form.linear if i in moved]
        form.quadratic = [(moved[i], moved[j], c) for i, j, c in form.quadratic]

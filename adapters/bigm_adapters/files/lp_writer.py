"""Writes LP files. dimod's writer has no Maximize, and refuses labels such as `x[0]`."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Iterator

from bigm_adapters.cqm.build import from_model
from bigm_adapters.cqm.listing import Form, unused
from bigm_adapters.cqm.notes import Rename, rename_variables, split_rows
from bigm_adapters.files.lp import NOTE_PREFIX
from bigm_adapters.files.lp_tokens import HEADINGS
from bigm_adapters.files.note_text import dump_note
from bigm_model import Model
from bigm_model.errors import ModelError

_WIDTH = 100
_FORBIDDEN = re.compile(r"[^A-Za-z0-9!#$%&(),.?@_{}~]+")
# Other readers take these for the start of a number or a keyword.
_MISLEADING = re.compile(r"(?i)[0-9.,(]|e[0-9e]|e$|inf|nan|(?:free|subject|such|lazy|user)$")


def lp_text(model: Model) -> str:
    """The model in a form that other LP readers accept, with comments that restore the rest."""
    listing = from_model(model)
    if not listing.variables:
        raise ModelError("the model has no variables, so an LP file cannot hold it")
    notes = [
        {"model": listing.name},
        *rename_variables(listing, _renamer(v.label for v in listing.variables), spins=False),
        *split_rows(listing, _renamer((row.label for row in listing.rows), "obj")),
    ]
    names = [str(variable.label) for variable in listing.variables]

    lines = [NOTE_PREFIX + dump_note(note) for note in notes]
    lines.append("Maximize" if listing.maximize else "Minimize")
    # Readers number variables as they first appear, so the objective lists them all.
    given = dict(listing.objective.linear)
    listing.objective.linear = [(index, given.get(index, 0.0)) for index in range(len(names))]
    offset = [_signed(listing.objective.offset)] if listing.objective.offset else []
    lines += _wrap(["obj:", *_terms(listing.objective, names, halved=True), *offset])

    lines.append("Subject To")
    for row in listing.rows:
        operator = "=" if row.lower == row.upper else "<=" if row.lower == -math.inf else ">="
        limit = (row.upper if operator == "<=" else row.lower) - row.form.offset
        terms = list(_terms(row.form, names, halved=False)) or [f"0 {names[0]}"]
        lines += _wrap([f"{row.label}:", *terms, f"{operator} {_number(limit)}"])

    integers = [v for v in listing.variables if v.kind == "integer"]
    if integers:
        lines.append("Bounds")
        lines += [f" {int(v.lower)} <= {v.label} <= {int(v.upper)}" for v in integers]
    for heading, kind in (("Binaries", "binary"), ("Generals", "integer")):
        if chosen := [str(v.label) for v in listing.variables if v.kind == kind]:
            lines += [heading, *_wrap(chosen)]
    return "\n".join([*lines, "End", ""])


def _legal(label: Hashable) -> str:
    text = "_".join(map(_legal, label)) if isinstance(label, tuple) else str(label)
    text = _FORBIDDEN.sub("_", text.replace("[", "(").replace("]", ")"))[:200]
    return f"_{text}" if not text or _MISLEADING.match(text) or HEADINGS.fullmatch(text) else text


def _renamer(labels: Iterable[Hashable], *reserved: str) -> Rename:
    """Keeps the labels that are legal names, and finds free names for the others."""
    kept = {label for label in labels if _legal(label) == label and label not in reserved}
    taken: set[Hashable] = {*kept, *reserved}
    return lambda label: label if label in kept else unused(_legal(label), taken)


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))}"


def _terms(form: Form, names: list[str], *, halved: bool) -> Iterator[str]:
    for i, c in form.linear:
        yield f"{_signed(c)} {names[i]}"
    if form.quadratic:
        yield "+ ["
        for i, j, c in form.quadratic:
            product = f"{names[i]} ^ 2" if i == j else f"{names[i]} * {names[j]}"
            yield f"{_signed(2 * c if halved else c)} {product}"
        yield "] / 2" if halved else "]"


def _wrap(parts: Iterable[str]) -> list[str]:
    lines = [""]
    for part in parts:
        if lines[-1] and len(lines[-1]) + len(part) >= _WIDTH:
            lines.append("")
        lines[-1] += " " + part
    return lines

"""What a CQM or an LP file cannot say about a model, kept beside it as a list of notes.

The exported model is complete and equivalent without its notes. They bring back labels,
priorities, encodings, spins, two-sided rows and a CQM's sense. A note whose subject has since
been removed or changed is passed over.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from bigm_adapters.cqm.listing import Form, Listing, Row

Note = dict[str, Any]
Rename = Callable[[Hashable], Hashable]


def split_rows(listing: Listing, rename: Rename) -> list[Note]:
    """Make every row one-sided or an equality, under the label that `rename` gives it."""
    rows, notes = [], []
    taken = {row.label for row in listing.rows}
    for row in listing.rows:
        parts = [row]
        if (row.lower, row.upper) == (-math.inf, math.inf):
            parts = []
        elif -math.inf < row.lower < row.upper < math.inf:
            parts = [
                replace(row, label=_side(row.label, "lower", taken), upper=math.inf),
                replace(row, label=_side(row.label, "upper", taken), lower=-math.inf),
            ]
        for part in parts:
            rows.append(replace(part, label=rename(part.label)))
            note: Note = {} if rows[-1].label == row.label else {"label": row.label}
            if row.priority != 1:
                note["priority"] = int(row.priority)
            if row.resolution is not None:
                note["resolution"] = float(row.resolution)
            if note:
                notes.append({"row": rows[-1].label, **note})
    listing.rows = rows
    return notes


def _side(label: Hashable, side: str, taken: set[Hashable]) -> Hashable:
    while (label := (label, side)) in taken:
        pass
    return label


def rename_variables(listing: Listing, rename: Rename, *, spins: bool) -> list[Note]:
    """Relabel the variables. Unless the format has `spins`, write each spin as 2b − 1."""
    notes = []
    chosen = set() if spins else {i for i, v in enumerate(listing.variables) if v.kind == "spin"}
    _substitute(listing, chosen, 2, -1)
    for index, variable in enumerate(listing.variables):
        label, variable.label = variable.label, rename(variable.label)
        note: Note = {} if variable.label == label else {"label": label}
        if variable.kind == "integer" and variable.encoding != "binary":
            note["encoding"] = variable.encoding
        if index in chosen:
            variable.kind, variable.lower, note["spin"] = "binary", 0.0, True
        if note:
            notes.append({"variable": variable.label, **note})
    return notes


def minimize(listing: Listing) -> Note:
    """Negate a maximised objective, and note how to recognise it."""
    if not listing.maximize:
        return {"model": listing.name}
    listing.objective, listing.maximize = listing.objective.negated(), False
    return {"model": listing.name, "negated": _checksum(listing.objective)}


def _checksum(form: Form) -> list[float]:
    values = [term[-1] for terms in (form.linear, form.quadratic) for term in terms]
    return [form.offset, math.fsum(values), math.fsum(map(abs, values))]


def restore(listing: Listing, notes: list[Note]) -> None:
    """Undo the export that `notes` describe."""
    variables = {note["variable"]: note for note in notes if "variable" in note}
    spins = set()
    for index, variable in enumerate(listing.variables):
        note = variables.get(variable.label, {})
        variable.label = note.get("label", variable.label)
        variable.encoding = note.get("encoding", variable.encoding)
        if note.get("spin") and (variable.lower, variable.upper) == (0, 1):
            variable.kind, variable.lower = "spin", -1.0
            spins.add(index)
    _restore_rows(listing, {note["row"]: note for note in notes if "row" in note})
    _substitute(listing, spins, 0.5, 0.5)
    for note in notes:
        listing.name = str(note.get("model", listing.name))
        if "negated" in note and list(note["negated"]) == _checksum(listing.objective):
            listing.objective, listing.maximize = listing.objective.negated(), True


def _restore_rows(listing: Listing, notes: dict[Hashable, Note]) -> None:
    plain = {row.label for row in listing.rows if "label" not in notes.get(row.label, {})}
    rows: dict[Hashable, Row] = {}
    kept = []
    for row in listing.rows:
        note = notes.get(row.label, {})
        row.priority, row.resolution = note.get("priority", 1), note.get("resolution")
        label = note.get("label", row.label)
        twin = rows.get(label)
        if twin and twin.form == row.form and twin.soft is row.soft is None:
            twin.lower, twin.upper = max(twin.lower, row.lower), min(twin.upper, row.upper)
            continue
        if not twin and label not in plain:
            row.label, rows[label] = label, row
        kept.append(row)
    listing.rows = kept


def _substitute(listing: Listing, chosen: set[int], scale: float, shift: float) -> None:
    listing.objective = listing.objective.substituted(chosen, scale, shift)
    for row in listing.rows:
        row.form = row.form.substituted(chosen, scale, shift)

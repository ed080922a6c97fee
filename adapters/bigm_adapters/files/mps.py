"""Reads MPS files, free or fixed, through HiGHS."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from bigm_adapters.cqm.listing import Form, Listing, Row, Variable
from bigm_adapters.files.mps_guard import Mps
from bigm_adapters.files.source import FileError, Source


def parse_mps(source: Source) -> Listing:
    import highspy

    try:
        mps = Mps(source)
    except FileError as error:
        try:
            mps = Mps(source, fixed=True)
        except FileError:
            raise error from None
    lp = _read(mps)

    listing = Listing(name=mps.name, maximize=mps.maximize)
    kinds = list(lp.integrality_) or [None] * lp.num_col_
    for name, kind, lower, upper in zip(
        mps.columns, kinds, lp.col_lower_, lp.col_upper_, strict=True
    ):
        whole = kind == highspy.HighsVarType.kInteger
        listing.variables.append(Variable(name, "integer" if whole else "real", lower, upper))
    for name, lower, upper in zip(mps.rows, lp.row_lower_, lp.row_upper_, strict=True):
        listing.rows.append(Row(name, Form(), lower, upper))

    costs = [(column, float(cost)) for column, cost in enumerate(lp.col_cost_) if cost]
    listing.objective = Form(costs, offset=float(lp.offset_))
    starts, rows, values = lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_
    for column in range(lp.num_col_):
        for entry in range(starts[column], starts[column + 1]):
            listing.rows[rows[entry]].form.linear.append((column, float(values[entry])))
    for row, products in mps.products.items():
        form = listing.objective if row is None else listing.rows[row].form
        form.quadratic = [(i, j, value) for (i, j), value in products.items()]
    return listing


def _read(mps: Mps) -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("large_matrix_value", 1e20)
    highs.setOptionValue("infinite_cost", 1e300)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        path.write_text(mps.text)
        status = highs.readModel(str(path))
    lp = highs.getLp()
    complete = (lp.num_col_, lp.num_row_) == (len(mps.columns), len(mps.rows))
    if status == highspy.HighsStatus.kError or not complete:
        raise mps.source.error(
            "HiGHS refused the model; look for a lower bound of +infinity, an upper bound of "
            "-infinity, or an equality with an infinite right-hand side"
        )
    return lp

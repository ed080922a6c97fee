"""One feasible point from HiGHS."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from bigm_model._types import Bits, Floats
from bigm_model.errors import InfeasibleError
from bigm_model.program import Program, System

_NODES = 300
# Only a backstop: a search that it ends may differ from run to run.
_SECONDS = 30.0
_MOST_CONSTRAINTS_TO_BLAME = 24


def feasible_point(program: Program, cost: Floats, branch: bool) -> Bits | None:
    """A feasible point of low linear cost, or None if none turns up within the budget."""
    point, impossible = _solve(program.system, cost, _NODES if branch else 1)
    if impossible:
        raise infeasible(program, range(len(program.system)))
    return point


def infeasible(program: Program, rows: Iterable[int]) -> InfeasibleError:
    """The error for rows that have no solution, cut down to constraints that still have none."""
    rows = list(rows)
    labels: list[Hashable] = list(dict.fromkeys(program.row_labels[row] for row in rows))
    if 1 < len(labels) <= _MOST_CONSTRAINTS_TO_BLAME:
        for label in list(labels):
            rest = [row for row in rows if program.row_labels[row] != label]
            if rest and _solve(program.system.take(rest), np.zeros(len(program)))[1]:
                rows = rest
                labels.remove(label)
    named = ", ".join(map(repr, labels[:6]))
    if len(labels) == 1:
        return InfeasibleError(f"The constraint {named} cannot hold. Relax or remove it.")
    more = f" and {len(labels) - 6:,} more" if len(labels) > 6 else ""
    return InfeasibleError(
        f"The constraints {named}{more} cannot hold together. Relax or remove one of them."
    )


def _solve(system: System, cost: Floats, nodes: int = _NODES) -> tuple[Bits | None, bool]:
    import highspy

    length, size = system.A.shape
    problem = highspy.HighsLp()
    problem.num_row_, problem.num_col_ = length, size
    problem.col_cost_, problem.col_lower_, problem.col_upper_ = cost, np.zeros(size), np.ones(size)
    problem.row_lower_ = system.b.astype(float)
    problem.row_upper_ = (system.b + system.gadget).astype(float)
    problem.integrality_ = [highspy.HighsVarType.kInteger] * size
    matrix = problem.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_ = system.A.indptr, system.A.indices
    matrix.value_ = system.A.data.astype(float)
    solver = highspy.Highs()
    options = {"output_flag": False, "mip_max_nodes": nodes, "time_limit": _SECONDS}
    for name, value in (options | {"mip_pscost_minreliable": 0, "mip_rel_gap": 1e-3}).items():
        solver.setOptionValue(name, value)
    solver.passModel(problem)
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        # With coefficients this far apart, the verdict may be the solver's rounding.
        return None, bool(np.abs(system.A.data).max() <= 1e7)
    solution = solver.getSolution()
    if not solution.value_valid:
        return None, False
    point = np.rint(solution.col_value).astype(np.int8)
    return (None if system.penalties(point[None])[0] else point), False

"""Counts a model's couplings before they are allocated."""

from __future__ import annotations

import numpy as np

from bigm_model._types import Sparse
from bigm_model.errors import LimitError
from bigm_model.expressions.registry import RAISE_THE_LIMIT
from bigm_model.program import System

_PROBED_CELLS = 3_000_000


def refuse_above(couplings: float, limit: int) -> None:
    if couplings > limit:
        raise LimitError(
            f"The model has about {couplings:,.0f} couplings, above the limit of {limit:,}. "
            f"{RAISE_THE_LIMIT}"
        )


def check_couplings(
    objective: list[tuple[Sparse, Sparse]], single_terms: int, system: System, limit: int
) -> None:
    """Refuse a model above the limit.

    A cheap upper bound clears most models. It counts a coupling once for each term that makes it,
    so above the limit it is corrected by the true degrees of a sample of bits.
    """
    size = system.A.shape[1]
    if single_terms + sum(_bound(*pair) for pair in [*objective, (system.A, system.A)]) <= limit:
        return
    pairs = [(_pattern(left[:, 1:]), _pattern(right[:, 1:])) for left, right in objective]
    pairs += [(right, left) for left, right in pairs]
    pairs.append((_pattern(system.A),) * 2)
    degree = np.minimum(sum(left.T @ np.diff(right.indptr) for left, right in pairs), size)
    coupled = np.flatnonzero(degree)
    couplings = float(single_terms)
    if len(coupled):
        count = min(len(coupled), 1000, max(16, int(_PROBED_CELLS / degree.max())))
        probed = np.random.default_rng(0).choice(coupled, count, replace=False)
        first, *rest = (left[:, probed].T @ right for left, right in pairs)
        found = sum(rest, first).tocoo()
        true = np.count_nonzero(found.col != probed[found.row])
        couplings += degree.sum() * true / degree[probed].sum() / 2
    refuse_above(round(couplings), limit)


def _bound(left: Sparse, right: Sparse) -> float:
    return float(np.diff(left.indptr).astype(float) @ np.diff(right.indptr))


def _pattern(matrix: Sparse) -> Sparse:
    pattern = matrix.astype(float, copy=True)
    pattern.data[:] = 1
    return pattern

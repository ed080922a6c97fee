"""Problems that choose or share out items."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from bigm_model import _checks
from bigm_model.errors import ModelError
from bigm_model.expressions.registry import MAX_COUPLINGS
from bigm_model.model import Model
from bigm_model.problems.permutations import square


def number_partition(
    numbers: Any, parts: int = 2, *, name: str = "partition", max_couplings: int = MAX_COUPLINGS
) -> Model:
    """Parts of equal sums, by least squared distance from the mean; `x[number][part]`."""
    numbers, parts = _checks.array("numbers", numbers, ndim=1), _checks.whole("parts", parts)
    model = Model(name, max_couplings=max_couplings)
    x = model.binary("x", (len(numbers), parts))
    model.minimize(((numbers @ x - numbers.sum() / parts) ** 2).sum())
    model.add_constraint(x.sum(axis=1) == 1, label="one part per number")
    return model


def portfolio(
    returns: Any,
    covariance: Any,
    *,
    bits: int = 3,
    risk_aversion: float = 1.0,
    name: str = "portfolio",
    max_couplings: int = MAX_COUPLINGS,
) -> Model:
    """Markowitz: minimise risk_aversion·pᵀΣp − returns·p, where p = x / (2^bits − 1).

    The integer `x[asset]` counts the equal chunks of the budget that the asset gets.
    """
    returns, covariance = (
        _checks.array("returns", returns, ndim=1),
        square("covariance", covariance),
    )
    if len(returns) != len(covariance):
        raise ModelError(f"There are {len(returns)} returns, but covariance is {covariance.shape}.")
    risk_aversion = _checks.positive("risk_aversion", risk_aversion, or_zero=True)
    chunks = 2 ** _checks.whole("bits", bits) - 1
    model = Model(name, max_couplings=max_couplings)
    x = model.integer("x", 0, chunks, len(returns))
    model.minimize(x @ (risk_aversion / chunks**2 * covariance) @ x - returns / chunks @ x)
    model.add_constraint(x.sum() == chunks, label="budget")
    return model


def knapsack(
    values: Any,
    weights: Any,
    capacity: Any,
    *,
    name: str = "knapsack",
    max_couplings: int = MAX_COUPLINGS,
) -> Model:
    """The most valuable items `x[item]` that fit; `weights` may have a row for each capacity."""
    values, weights = _checks.array("values", values, ndim=1), _checks.array("weights", weights)
    capacity = _checks.array("capacity", capacity)
    if weights.shape[-1:] != values.shape or capacity.shape not in ((), weights.shape[:-1]):
        raise ModelError(
            f"The shapes of values {values.shape}, weights {weights.shape} and capacity "
            f"{capacity.shape} do not match."
        )
    model = Model(name, max_couplings=max_couplings)
    x = model.binary("x", len(values))
    model.maximize(values @ x)
    model.add_constraint(weights @ x <= capacity, label="capacity")
    return model


def set_partition(
    subsets: Iterable[Iterable[Hashable]],
    costs: Any = None,
    *,
    name: str = "set partition",
    max_couplings: int = MAX_COUPLINGS,
) -> Model:
    """The cheapest subsets `x[subset]` that hold each element once; by default each costs 1."""
    members = [list(dict.fromkeys(subset)) for subset in subsets]
    costs = np.ones(len(members)) if costs is None else _checks.array("costs", costs, ndim=1)
    if len(costs) != len(members):
        raise ModelError(f"There are {len(members)} subsets, but {len(costs)} costs.")
    row: dict[Hashable, int] = {}
    rows = [row.setdefault(element, len(row)) for subset in members for element in subset]
    columns = [k for k, subset in enumerate(members) for _ in subset]
    holds = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(row), len(members)))
    model = Model(name, max_couplings=max_couplings)
    x = model.binary("x", len(members))
    model.minimize(costs @ x)
    model.add_constraint(holds @ x == 1, label="each element once")
    return model

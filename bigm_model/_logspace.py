"""Sums of exponentials, kept as logarithms because they leave the range of any float."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bigm_model._types import Floats


def log_sum(logs: Any, axis: int = -1) -> Floats:
    """log Σ exp(logs), and −∞ for an empty sum.

    SciPy's logsumexp costs some 100 µs a call, and root finding makes thousands of small ones.
    """
    top = np.max(logs, axis=axis, keepdims=True, initial=-np.inf)
    shift = np.where(np.isfinite(top), top, 0.0)
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.log(np.exp(logs - shift).sum(axis=axis)) + shift.squeeze(axis))


def log_mass(log_weights: Any, energies: Floats, beta: Any) -> Floats:
    """log Σ weight·exp(−β·energy), for one β or an array of them."""
    return log_sum(log_weights - np.multiply.outer(beta, energies))


def log_factorials(most: int) -> Floats:
    """log 0!, …, log most!."""
    return np.array([math.lgamma(k + 1) for k in range(most + 1)])


def log_by_level(levels: Any, log_counts: Floats) -> tuple[Floats, Floats]:
    """The distinct levels that have any count, in order, and the log of each one's total."""
    present = log_counts > -np.inf
    levels, log_counts = np.asarray(levels, float)[present], log_counts[present]
    order = np.argsort(levels, kind="stable")
    distinct, first = np.unique(levels[order], return_index=True)
    return distinct, np.logaddexp.reduceat(log_counts[order], first)

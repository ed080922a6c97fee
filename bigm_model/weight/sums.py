"""The root of the paper's g(M), given its three sums."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bigm_model._logspace import log_mass
from bigm_model._types import Bools, Floats
from bigm_model.weight import roots


def good_share(log_good: float | Floats, log_poor: float | Floats) -> float:
    """good / (good + poor): the success probability at an infinite weight."""
    return float(np.exp(-np.logaddexp(0, log_poor - log_good))) if log_good > -np.inf else 0.0


@dataclass(frozen=True, eq=False)
class Sums:
    """Logs of the good and the poor mass, and of each positive penalty's mass at weight 0."""

    beta: float
    good: float
    poor: float
    penalties: Floats
    masses: Floats

    @property
    def eta_max(self) -> float:
        return good_share(self.good, self.poor)

    def weight(self, eta: float) -> float | None:
        """The least M with infeasible(M) + poor ≤ (1 − η)/η · good."""
        allowed = math.log((1 - eta) / eta) + self.good - 1e-12
        if not self.poor < allowed:
            return None

        def holds(weights: Floats) -> Bools:
            infeasible = log_mass(self.masses, self.penalties, self.beta * weights)
            return np.asarray(np.logaddexp(infeasible, self.poor) <= allowed)

        return roots.least_weight(holds, 1 / self.beta)

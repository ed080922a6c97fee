"""Exact Gibbs probabilities, from the two BQMs alone and with none of the library's bounds."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

_CHUNK_BITS = 15


class Enumeration:
    """The Gibbs mass of each penalty level, and the objective of each feasible point."""

    def __init__(self, model, betas):
        compiled = model.compile(weight=0)
        labels = list(compiled.bqm.variables)
        top = int(sum(np.abs(_matrix(compiled.penalty_bqm, labels)).flat))
        top += int(compiled.penalty_bqm.offset)
        masses = {beta: np.full(top + 1, -np.inf) for beta in betas}
        feasible = []
        parts = (_energies(bqm, labels) for bqm in (compiled.objective_bqm, compiled.penalty_bqm))
        for objective, penalty in zip(*parts, strict=True):
            penalty = np.rint(penalty).astype(np.intp)
            feasible.append(objective[penalty == 0])
            lowest = np.full(top + 1, np.inf)
            np.minimum.at(lowest, penalty, objective)
            above, seen = objective - lowest[penalty], np.isfinite(lowest)
            for beta, mass in masses.items():
                sums = np.bincount(penalty, np.exp(-np.minimum(beta * above, 100)), top + 1)
                mass[seen] = np.logaddexp(mass[seen], np.log(sums[seen]) - beta * lowest[seen])
        self._masses, self.feasible = masses, np.concatenate(feasible)

    def success(self, weight, beta, threshold=None):
        good = self.feasible if threshold is None else self.feasible[self.feasible <= threshold]
        mass = self._masses[beta]
        total = logsumexp(mass - beta * weight * np.arange(len(mass)))
        return float(np.exp(logsumexp(-beta * good) - total)) if len(good) else 0.0

    def least_weight(self, beta, eta, threshold=None):
        """The least weight that reaches η, or None if none does."""

        def surplus(weight):
            return self.success(weight, beta, threshold) - eta

        if surplus(0) >= 0:
            return 0.0
        for high in 4.0 ** np.arange(20) / beta:
            if surplus(high) > 0:
                return brentq(surplus, 0, high, rtol=1e-6)
        return None


def _matrix(bqm, labels):
    linear, (rows, columns, couplings), _ = bqm.to_numpy_vectors(labels)
    matrix = np.diag(linear)
    matrix[np.minimum(rows, columns), np.maximum(rows, columns)] = couplings
    return matrix


def _energies(bqm, labels):
    """All energies, a chunk for each setting of the last bits."""
    matrix, free = _matrix(bqm, labels), min(len(labels), _CHUNK_BITS)
    first = _strings(free)
    alone = (first @ matrix[:free, :free] * first).sum(axis=1) + bqm.offset
    across = np.asfortranarray(first @ matrix[:free, free:])
    for last in _strings(len(labels) - free):
        yield alone + across @ last + last @ matrix[free:, free:] @ last


def _strings(length):
    return (np.arange(2**length)[:, None] >> np.arange(length) & 1).astype(float)

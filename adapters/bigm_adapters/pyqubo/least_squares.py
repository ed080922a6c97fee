"""One step of sparse linear least squares, meant to be repeated on the residual."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from bigm_adapters.pyqubo.polynomials import Floats

_MOST_DIRECT = 1500


def least_squares(matrix: sparse.sparray) -> Callable[[Floats], Floats]:
    """A solver for matrix·x ≈ target that leaves x at zero in every direction that is free."""
    from scipy.linalg import lu_factor, lu_solve
    from scipy.sparse.linalg import lsmr

    norms: Floats = np.sqrt((matrix * matrix).sum(axis=0))
    norms[norms == 0] = 1.0
    scaled = matrix @ sparse.diags_array(1 / norms)
    if len(norms) > _MOST_DIRECT:  # One dense row would fill the normal equations.
        return lambda target: lsmr(scaled, target, atol=1e-12, btol=1e-12, maxiter=500)[0] / norms
    factors = lu_factor((scaled.T @ scaled).toarray() + 1e-12 * np.eye(len(norms)))
    return lambda target: lu_solve(factors, scaled.T @ target) / norms

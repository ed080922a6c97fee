"""PyQUBO Hamiltonians as models, with the objective and the constraints apart."""

from bigm_adapters.pyqubo.convert import from_pyqubo

__all__ = ["from_pyqubo"]

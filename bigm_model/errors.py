"""The errors and the warning that the library raises."""

from __future__ import annotations

from typing import Any


class BigMError(Exception):
    """Base of every error of this library."""

    result: Any = None
    """What had come back when the error ended a run: a `Result`, or a list for a batch."""


class ModelError(BigMError, ValueError):
    """A model, an argument or a sample set is malformed."""


class InfeasibleError(BigMError):
    """No assignment satisfies the constraints."""


class UnattainableError(BigMError):
    """The target success probability is out of reach; `eta_max` is the most that can be shown."""

    def __init__(self, message: str, eta_max: float = 0.0) -> None:
        super().__init__(message)
        self.eta_max = eta_max


class LimitError(BigMError):
    """The job is larger than a size or work limit allows."""


class SamplerError(BigMError):
    """A sampler failed during calibration, solving or a sweep; its own error is the cause."""


class BigMWarning(UserWarning):
    """A result was produced, but it may not be what the caller expects."""

"""Fujitsu's Digital Annealer service as a dimod sampler."""

from bigm_adapters.fujitsu.errors import (
    AuthenticationError,
    FujitsuError,
    JobFailedError,
    JobTimeoutError,
    QuotaError,
    ReplyError,
    UnconfirmedSubmissionError,
)
from bigm_adapters.fujitsu.sampler import FujitsuSampler
from bigm_adapters.fujitsu.service import Job

__all__ = [
    "AuthenticationError",
    "FujitsuError",
    "FujitsuSampler",
    "Job",
    "JobFailedError",
    "JobTimeoutError",
    "QuotaError",
    "ReplyError",
    "UnconfirmedSubmissionError",
]

"""What can go wrong with the service."""

from __future__ import annotations

from bigm_model.errors import BigMError


class FujitsuError(BigMError):
    """The service refused a request, or could not be reached."""

    job_id: str | None = None
    """The job concerned, if there is one."""
    status_code: int | None = None
    """The HTTP status, if the service answered with an error."""


class AuthenticationError(FujitsuError):
    """The API key is missing or was not accepted."""


class QuotaError(FujitsuError):
    """The monthly quota is spent, or the account's job slots stayed full."""


class UnconfirmedSubmissionError(FujitsuError):
    """A submission was sent but not confirmed, so a job may exist. It was not sent again."""


class JobFailedError(FujitsuError):
    """The job ended in an error or was cancelled."""


class JobTimeoutError(FujitsuError, TimeoutError):
    """The job did not finish in time."""


class ReplyError(FujitsuError):
    """A reply could not be understood. A result stays on the service."""

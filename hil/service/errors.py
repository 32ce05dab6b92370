"""Requests that are sound in form, but cannot be met."""

from http import HTTPStatus

from hil.common import HilError


class RefusalError(HilError):
    """Refuses a request with an HTTP `status` and a `message` for the caller."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status

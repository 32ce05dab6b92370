"""Requests that are sound in form, but cannot be met."""

from http import HTTPStatus

from hil.common import HilError


class RefusalError(HilError):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status

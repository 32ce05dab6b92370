"""The errors that a user is meant to read. Each class carries the command's exit status."""

from os import PathLike


class HilError(Exception):
    """A failure with a short message, shown without a traceback."""

    exit_status = 1


class NoAnswerError(HilError):
    """The input is sound, but no answer follows from it."""


class InputError(HilError, ValueError):
    """Bad input. The message reads `file: place: cause`."""

    exit_status = 2

    def __init__(self, cause: str, source: str | PathLike[str] | None = None, place: str | None = None) -> None:
        super().__init__(": ".join(str(part) for part in (source, place, cause) if part))


class BenchError(HilError):
    """The simulator, a link or the host failed. It says nothing about the relay under test."""

    exit_status = 3

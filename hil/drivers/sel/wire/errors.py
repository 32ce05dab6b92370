"""The failures of a relay that a caller may want to tell apart."""

from hil.common import BenchError


class RefusedError(BenchError):
    """Reports that the relay understood the line and declined it: an unknown command, a missing file."""


class GarbledError(ValueError):
    """Reports a reply that is not what its command gives. The console turns it into a `BenchError`."""

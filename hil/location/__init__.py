"""Where on the line a fault lies, by every method, and how far to trust it."""

from hil.location.locator import locate, locate_phasors
from hil.location.methods.table import METHODS, Estimate
from hil.location.result import Location, MeasuredEnd

End = MeasuredEnd
"""Another name for `MeasuredEnd`."""

__all__ = ["METHODS", "End", "Estimate", "Location", "MeasuredEnd", "locate", "locate_phasors"]

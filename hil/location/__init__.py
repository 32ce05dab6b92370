"""Where on the line a fault lies, by every method, and how far to trust it."""

from hil.location.locator import locate, locate_phasors
from hil.location.methods import METHODS, Estimate
from hil.location.result import End, Location

__all__ = ["METHODS", "End", "Estimate", "Location", "locate", "locate_phasors"]

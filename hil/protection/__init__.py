"""What a relay is set to do, in words that name no maker: elements, logic and outputs."""

from hil.protection.elements import DefiniteTime, Element, InverseTime, TimeTolerance
from hil.protection.installation import Installation, Ratings
from hil.protection.logic import Equation
from hil.protection.measuring import LoadRegion, Threshold
from hil.protection.program import BREAKER_CLOSED, CLOSE_CONTACT, TRIP_CONTACT, Logic, Step
from hil.protection.scheme import ProtectionScheme, Recording
from hil.protection.steps import Assignment, CloseLogic, Latch, Recloser, Timer, TripLogic

__all__ = [
    "BREAKER_CLOSED",
    "CLOSE_CONTACT",
    "TRIP_CONTACT",
    "Assignment",
    "CloseLogic",
    "DefiniteTime",
    "Element",
    "Equation",
    "Installation",
    "InverseTime",
    "Latch",
    "LoadRegion",
    "Logic",
    "ProtectionScheme",
    "Ratings",
    "Recloser",
    "Recording",
    "Step",
    "Threshold",
    "TimeTolerance",
    "Timer",
    "TripLogic",
]

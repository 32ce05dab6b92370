"""What a relay is set to do, in words that name no maker: elements, logic and outputs."""

from hil.protection.elements import DefiniteTime, Element, InverseTime, TimeTolerance
from hil.protection.logic import Equation
from hil.protection.scheme import ProtectionScheme, Recording

__all__ = ["DefiniteTime", "Element", "Equation", "InverseTime", "ProtectionScheme", "Recording", "TimeTolerance"]

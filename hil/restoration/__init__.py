"""Reconfiguration for least loss, and restoration after a fault."""

from hil.restoration.after_fault.located import located_branches
from hil.restoration.after_fault.restoration import Restoration, restore
from hil.restoration.least_loss.reconfiguration import Reconfiguration, reconfigure
from hil.restoration.switching.assessment import OperatingPoint
from hil.restoration.switching.steps import SwitchingStep

# The names under which these were first released.
Condition = OperatingPoint
Step = SwitchingStep

__all__ = [
    "Condition",
    "OperatingPoint",
    "Reconfiguration",
    "Restoration",
    "Step",
    "SwitchingStep",
    "located_branches",
    "reconfigure",
    "restore",
]

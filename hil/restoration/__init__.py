"""Reconfiguration for least loss, and restoration after a fault."""

from hil.restoration.after_fault.located import located_branches
from hil.restoration.after_fault.restoration import Restoration, restore
from hil.restoration.least_loss.reconfiguration import Reconfiguration, reconfigure
from hil.restoration.switching.assessment import Condition
from hil.restoration.switching.steps import Step

__all__ = ["Condition", "Reconfiguration", "Restoration", "Step", "located_branches", "reconfigure", "restore"]

"""Reconfiguration for least loss, and restoration after a fault."""

from hil.restoration.assessment import Condition
from hil.restoration.located import located_branches
from hil.restoration.reconfiguration import Reconfiguration, reconfigure
from hil.restoration.restoration import Restoration, restore
from hil.restoration.steps import Step

__all__ = ["Condition", "Reconfiguration", "Restoration", "Step", "located_branches", "reconfigure", "restore"]

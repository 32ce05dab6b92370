"""A relay's test plan, derived from the logic of its own settings."""

from hil.planning.files import write_plan
from hil.planning.issued import IssuedRelay, issued_relay
from hil.planning.plan import RelayPlan, make_plan

__all__ = ["IssuedRelay", "RelayPlan", "issued_relay", "make_plan", "write_plan"]

"""The table of a simulator that is operated by hand."""

from pydantic import Field

from hil.bench.config import MOST_RELAYS, Name, SimulatorConfig


class ManualConfig(SimulatorConfig):
    """Holds a `[simulator]` table with `driver = "manual"`."""

    timed_relays: list[Name] = Field(default_factory=list, max_length=MOST_RELAYS)
    """The relays whose trip times the operator reads from the simulator's meters."""
    sets_inception: bool = False
    """Whether the operator can set the point on the wave."""
    record_wait_s: float = Field(default=1.0, ge=0, le=600)
    """The wait after the operator has said that a fault is over, for the relays to finish their records."""

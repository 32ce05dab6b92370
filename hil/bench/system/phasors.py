"""What each relay should measure, from the bench file alone."""

from collections.abc import Callable
from dataclasses import dataclass

from hil.power import Terminal


@dataclass(frozen=True, eq=False)
class ExpectedPhasors:
    """Holds the primary phasors at one relay. Their angles count from the voltage that the inception refers to."""

    prefault: Terminal
    fault: Terminal
    r_over_x: float
    """Of the fault loop: the DC offset decays by this much a radian."""
    fed_alone: Callable[[], "ExpectedPhasors"] | None = None
    """The step from `fault` to the other breakers being open, which can multiply this relay's current."""
    primary: bool = True
    """False for a relay that is not there to clear this fault, and may well see little of it."""

"""The elements that only compare what a relay measures with a setting. They have no timer and no memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hil.protection.elements import Quantity

Current = Quantity | Literal["phase_ab", "phase_bc", "phase_ca", "positive", "current_change"]
"""In secondary RMS amperes. `phase_ab` is IA - IB, and `positive` is I1. `current_change` is the larger of the
distances that the phasors I1 and 3I0 have moved in the last cycle."""
Voltage = Literal["va", "vb", "vc", "vab", "vbc", "vca", "v1", "v2", "3v0"]
"""In secondary RMS volts. `v1` and `v2` are the sequences of the voltages to neutral."""
Measurand = Current | Voltage | Literal["frequency", "v1_drop"]
"""`frequency` is in hertz. It is that of VA, or of VAB with delta voltages, and is nominal below `LEAST_FREQUENCY_V`.
`v1_drop` is the share by which V1 lies below its size of a cycle before, and is 0 if it does not."""

LEAST_FREQUENCY_V = 5.0
"""No frequency is measured on a smaller voltage. It is our choice, below the range of any undervoltage block."""
MAGNITUDE_RESPONSE_CYCLES = 1.75
"""A one-cycle filter, the quarter cycle that makes a phasor of it, one processing step, and the anti-alias filter."""
FREQUENCY_RESPONSE_CYCLES = 6.0
"""A SEL-311C was reported to need about 4.5 cycles for a step to just beyond its setting. The margin is our choice."""


@dataclass(frozen=True)
class Threshold:
    """Describes a bit that is 1 while a quantity lies above, or below, a level."""

    bit: str
    quantity: Measurand
    sense: Literal["above", "below"]
    level: float
    tolerance: float
    """How far the true level may lie from `level`, either way and in the same unit."""
    response_cycles: float = MAGNITUDE_RESPONSE_CYCLES
    """For at most this long after its signals change, the bit may still have either value."""
    settings: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The name of the setting behind each field, as in `{"level": "27P1P"}`. A fixed value has none."""


@dataclass(frozen=True)
class LoadRegion:
    """Describes a bit that is 1 while the positive-sequence impedance V1 / I1 looks like load.

    That is while I1 is above `least_a`, the impedance is above `least_ohm`, and its angle lies on the way
    anticlockwise from `from_deg` to `to_deg`. All values are secondary.
    """

    bit: str
    least_ohm: float
    from_deg: float
    to_deg: float
    least_a: float
    tolerance_share: float
    """Of `least_ohm` and of `least_a`."""
    tolerance_deg: float
    response_cycles: float = MAGNITUDE_RESPONSE_CYCLES
    settings: Mapping[str, str] = field(default_factory=dict, compare=False)


Comparator = Threshold | LoadRegion

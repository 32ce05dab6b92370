"""The fault type and direction, from phasors in ABC rotation."""

import cmath
import math

from hil.power import FaultType
from hil.power.phasors import A

Sequences = tuple[complex, complex, complex]
"""Zero, positive and negative sequence."""

_TO_GROUND = (FaultType.AG, FaultType.BG, FaultType.CG)
_BETWEEN_OTHERS = (FaultType.BC, FaultType.CA, FaultType.AB)
_OTHERS_TO_GROUND = (FaultType.BCG, FaultType.CAG, FaultType.ABG)

_A2 = A * A
_BALANCED = 0.13
_GROUNDED = 0.02
_LAG = cmath.exp(-1j * math.radians(45))
"""Fault current lags its driving voltage by 0 to 90 degrees."""


def sequences(a: complex, b: complex, c: complex) -> Sequences:
    """`hil.power.to_sequences` for one set; many times quicker than an array of three."""
    return (a + b + c) / 3, (a + A * b + _A2 * c) / 3, (a + _A2 * b + A * c) / 3


def type_from_change(change: Sequences) -> FaultType:
    """From the current that the fault adds: at one end, or the sum of both.

    Referred to the odd phase out, `I2 / I1` is 1 for a fault to ground and negative for one between the other two.
    """
    zero, positive, negative = change
    if abs(negative) < _BALANCED * abs(positive):
        return FaultType.ABC
    sector = round(cmath.phase(negative * positive.conjugate()) / (math.pi / 3))
    if sector % 2 == 0:
        return _TO_GROUND[sector // 2 % 3]
    grounded = abs(zero) > _GROUNDED * abs(positive)
    return (_OTHERS_TO_GROUND if grounded else _BETWEEN_OTHERS)[(sector - 3) // 2 % 3]


def type_from_state(voltage: Sequences, current: Sequences) -> FaultType:
    """With no pre-fault state. Load hides the fault's `I1`, so its angle is taken from the voltage."""
    zero, positive, negative = current
    if max(abs(zero), abs(negative)) < 0.08 * abs(positive):
        return FaultType.ABC
    driven = voltage[1] * _LAG * (1 if is_forward(voltage, current) else -1) or positive
    if abs(zero) < 2 * _GROUNDED * abs(negative):
        return _BETWEEN_OTHERS[round(cmath.phase(-negative * driven.conjugate()) / (math.tau / 3)) % 3]
    # Referred to the odd phase out, I2 and I0 are nearly in phase.
    odd = -round(cmath.phase(negative * zero.conjugate()) / (math.tau / 3)) % 3
    to_ground = (negative * A ** (2 * odd) * driven.conjugate()).real > 0
    return (_TO_GROUND if to_ground else _OTHERS_TO_GROUND)[odd]


def is_forward(voltage: Sequences, current: Sequences, before: tuple[Sequences, Sequences] | None = None) -> bool:
    """Whether the fault lies on the line's side of the relay. `before` is the pre-fault voltage and current."""
    if before and abs(before[0][1]) > 0.5 * abs(voltage[1]):
        return ((current[1] - before[1][1]) * (before[0][1] * _LAG).conjugate()).real >= 0
    if abs(current[2]) > 0.05 * abs(current[1]) and voltage[2]:
        return (current[2] * (voltage[2] * _LAG**1.6).conjugate()).real <= 0
    return (current[1] * (voltage[1] * _LAG).conjugate()).real >= 0


def mirrored(fault_type: FaultType) -> FaultType:
    """The type with B and C exchanged, which takes ACB rotation to ABC and back."""
    return FaultType.parse(fault_type.translate(str.maketrans("BC", "CB")))

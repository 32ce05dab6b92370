"""Finds the fault's type and direction from sequence phasors. Index 0, 1 or 2 of a phasor set is its sequence."""

import cmath
import math
from typing import NamedTuple

from hil.power import FaultType, Phasors
from hil.power.phasors import A, Sequences, sequences

# Each is in the order of the odd phase out: A, B, C.
_TO_GROUND = (FaultType.AG, FaultType.BG, FaultType.CG)
_BETWEEN_OTHERS = (FaultType.BC, FaultType.CA, FaultType.AB)
_OTHERS_TO_GROUND = (FaultType.BCG, FaultType.CAG, FaultType.ABG)

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_BALANCED_I2_I1_RATIO = 0.13
"""A fault whose own I2/I1 is below this is of three phases."""
_BALANCED_RATIO_WITH_LOAD = 0.08
"""The same for I0 and I2, where I1 includes the load."""
_SMALL_Z0_I0_I1_RATIO = 0.45
"""With two phases to ground, I0 and I2 add up to I1. This is half of what that leaves of I0 when I2 looks balanced."""
_UNBALANCED_V2_V1_RATIO = 0.4
_TELLING_V1_SHARE = 0.05
"""The voltages tell the type in place of distorted currents if V1 changes by this share."""
_GROUNDED_I0_I1_RATIO = 0.02
_GROUNDED_I0_I2_RATIO = 0.04
_FAULT_CURRENT_LAG = cmath.exp(-1j * math.radians(45))
"""Fault current lags its driving voltage by 0 to 90 degrees, and this is the middle."""
_SOURCE_CURRENT_LAG = cmath.exp(-1j * math.radians(72))
"""The angle assumed of the negative-sequence source behind the relay."""
_LIVE_PREFAULT_V1_SHARE = 0.5
"""The pre-fault voltage polarises only if it is above this share of the voltage during the fault."""
_DIRECTIONAL_I2_I1_RATIO = 0.05
"""The negative sequence gives the direction only above this I2/I1."""
_WEAK_END_V1_SHARE, _WEAK_END_I1_SHARE = 0.03, 0.2
"""An end is a weak infeed if V1 changes by more than the first share, and I1 by less than the second of I0 or load."""


class SequencePhasors(NamedTuple):
    """Holds the sequence phasors of one end, in volts and amperes, in ABC rotation."""

    voltage: Sequences
    current: Sequences

    @classmethod
    def of(cls, phasors: Phasors, acb: bool) -> "SequencePhasors":
        """Converts the phasors of IA, IB, IC, VA, VB, VC. With `acb`, phases B and C are exchanged first."""
        ia, ib, ic, va, vb, vc = phasors.tolist()
        if acb:
            return cls(sequences(va, vc, vb), sequences(ia, ic, ib))
        return cls(sequences(va, vb, vc), sequences(ia, ib, ic))

    @property
    def unbalance_a(self) -> float:
        """Gives the larger of I0 and I2."""
        return max(abs(self.current[0]), abs(self.current[2]))


def classify(during: Phasors, before: Phasors | None, acb: bool, distorted: bool = False) -> tuple[FaultType, bool]:
    """Finds the type of a fault as one end sees it, and whether it is forward.

    `during` and `before` are the phasors of IA, IB, IC, VA, VB, VC in the fault and, if known, before it. `acb` says
    that the rotation is ACB. `distorted` says that a CT saturates or a current is clipped. The type names the phases
    as the record labels them.
    """
    now = SequencePhasors.of(during, acb)
    was = None if before is None else SequencePhasors.of(before, acb)
    return fault_type_at_end(now, was, acb, distorted), is_forward(now.voltage, now.current, was)


def fault_type_at_end(
    now: SequencePhasors, was: SequencePhasors | None, acb: bool, distorted: bool = False
) -> FaultType:
    """Finds the type from one end's state in the fault and before it, and names the phases as the record does."""
    if was is None:
        fault_type = type_from_state(now.voltage, now.current)
    else:
        i0, i1, i2 = (a - b for a, b in zip(now.current, was.current, strict=True))
        v0, v1, v2 = (a - b for a, b in zip(now.voltage, was.voltage, strict=True))
        # An end with no source behind it feeds at most zero-sequence current; its voltages show the same pattern.
        voltage_changes = abs(v1) > _WEAK_END_V1_SHARE * abs(was.voltage[1])
        feeds_little = abs(i1) < _WEAK_END_I1_SHARE * max(abs(i0), abs(was.current[1]))
        # An inverter feeds balanced current into any fault.
        feeds_balanced = abs(i2) < _BALANCED_I2_I1_RATIO * abs(i1) and abs(v2) > _UNBALANCED_V2_V1_RATIO * abs(v1)
        fault_type = type_from_change((i0, i1, i2))
        if voltage_changes and (feeds_little or feeds_balanced):
            fault_type = type_from_change((v0, v1, v2))
        elif distorted and abs(v1) > _TELLING_V1_SHARE * abs(was.voltage[1]):
            # Distortion can add a residual current, but it cannot hide one.
            by_voltage = type_from_change((v0, v1, v2))
            if fault_type.grounded or set(by_voltage.phases) != set(fault_type.phases):
                fault_type = by_voltage
    return mirrored(fault_type) if acb else fault_type


def type_from_change(change: Sequences) -> FaultType:
    """Finds the type from the current that the fault adds, at one end or summed over both.

    By the sequence networks, `I2 / I1` referred to the odd phase out is 1 for a fault to ground, and negative for one
    between the other two phases. Referred to phase A, its angle therefore lies in one of six sectors of 60 degrees.
    """
    zero, positive, negative = change
    if abs(negative) < _BALANCED_I2_I1_RATIO * abs(positive):
        if abs(zero) < _SMALL_Z0_I0_I1_RATIO * abs(positive):
            return FaultType.ABC
        # Two phases to ground, where Z0 is so small that I0 takes the place of I2 and opposes I1.
        return _OTHERS_TO_GROUND[-round(cmath.phase(-zero * positive.conjugate()) / (math.tau / 3)) % 3]
    sector = round(cmath.phase(negative * positive.conjugate()) / (math.pi / 3))
    if sector % 2 == 0:
        return _TO_GROUND[sector // 2 % 3]
    odd_phase = (sector - 3) // 2 % 3
    grounded = abs(zero) > _GROUNDED_I0_I1_RATIO * abs(positive)
    return _OTHERS_TO_GROUND[odd_phase] if grounded else _BETWEEN_OTHERS[odd_phase]


def type_from_state(voltage: Sequences, current: Sequences) -> FaultType:
    """Finds the type with no pre-fault state. Load hides the fault's `I1`, so its angle is taken from the voltage."""
    zero, positive, negative = current
    if max(abs(zero), abs(negative)) < _BALANCED_RATIO_WITH_LOAD * abs(positive):
        return FaultType.ABC
    direction = 1 if is_forward(voltage, current) else -1
    fault_i1 = voltage[1] * _FAULT_CURRENT_LAG * direction or positive  # without voltages, the whole I1 must do
    if abs(zero) < _GROUNDED_I0_I2_RATIO * abs(negative):
        odd_phase = round(cmath.phase(-negative * fault_i1.conjugate()) / (math.tau / 3)) % 3
        return _BETWEEN_OTHERS[odd_phase]
    # Referred to the odd phase out, I2 and I0 are nearly in phase.
    odd_phase = -round(cmath.phase(negative * zero.conjugate()) / (math.tau / 3)) % 3
    one_phase = (negative * A ** (2 * odd_phase) * fault_i1.conjugate()).real > 0
    return _TO_GROUND[odd_phase] if one_phase else _OTHERS_TO_GROUND[odd_phase]


def is_forward(voltage: Sequences, current: Sequences, before: tuple[Sequences, Sequences] | None = None) -> bool:
    """Says whether the fault lies on the line's side of the relay. `before` is the pre-fault voltage and current.

    It uses the first of these that it can: the change of I1 against the pre-fault V1; I2 against V2; I1 against V1.
    """
    if before:
        (_, load_v1, _), (_, load_i1, _) = before
        if abs(load_v1) > _LIVE_PREFAULT_V1_SHARE * abs(voltage[1]):
            return ((current[1] - load_i1) * (load_v1 * _FAULT_CURRENT_LAG).conjugate()).real >= 0
    if abs(current[2]) > _DIRECTIONAL_I2_I1_RATIO * abs(current[1]) and voltage[2]:
        return (current[2] * (voltage[2] * _SOURCE_CURRENT_LAG).conjugate()).real <= 0
    return (current[1] * (voltage[1] * _FAULT_CURRENT_LAG).conjugate()).real >= 0


def mirrored(fault_type: FaultType) -> FaultType:
    """Exchanges B and C in a fault type, which takes ACB rotation to ABC and back."""
    return FaultType.parse(fault_type.translate(str.maketrans("BC", "CB")))

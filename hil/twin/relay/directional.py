"""Which way a fault lies, by the impedance elements that the maker describes.

Behind a forward fault the relay measures minus its source's impedance in the negative and the zero sequence; behind a
reverse one, the line's and the far source's. A threshold between the two decides. A balanced fault has neither
sequence, and is judged by the angle of its positive-sequence current.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from hil.power import Phasors
from hil.power.direction import DirectionalRule, ImpedanceRule
from hil.settings.directional import DECISION_BITS, INNER_BITS
from hil.twin.relay.phasors import Measured
from hil.twin.relay.timers import Bits

BITS = (*DECISION_BITS, *INNER_BITS)
_MEMORY = 0.1
"""The share of the voltage before the fault that polarises a close-in three-phase fault. It is our choice."""
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class DirectionalLogic:
    """Simulates the relay's directional elements.

    Of `rule` it uses the thresholds alone, and none of the arithmetic.
    """

    rule: DirectionalRule

    def decide(self, measured: Measured) -> dict[str, Bits]:
        """Gives each of `BITS` at every step."""
        (i0, i1, i2), (v0, v1, v2) = measured.current_sequences, measured.voltage_sequences
        by_sequence = {
            "negative": _by_impedance(self.rule.negative, v2, i2, i1),
            "zero": _by_impedance(self.rule.zero, v0, i0, i1),
        }
        unbalanced, forward_q, reverse_q = by_sequence["negative"]
        zero_enabled, forward_v, reverse_v = by_sequence["zero"]

        polarising = v1 + _MEMORY * v1[0] * _QUARTER_TURNS[np.arange(measured.steps) % 4]
        torque = (polarising * (i1 * _line_angle(self.rule.negative)).conj()).real
        balanced = ~unbalanced & (abs(i1) > self.rule.least_i1_a)
        forward_p, reverse_p = balanced & (torque > 0), balanced & (torque < 0)

        forward_g = reverse_g = np.zeros(measured.steps, dtype=bool)
        for sequence in reversed(self.rule.ground_order):
            enabled, forward, reverse = by_sequence[sequence]
            forward_g, reverse_g = np.where(enabled, forward, forward_g), np.where(enabled, reverse, reverse_g)
        decisions = (forward_p | forward_q, reverse_p | reverse_q, forward_q, reverse_q, forward_g, reverse_g)
        parts = (unbalanced, zero_enabled, forward_p, reverse_p, forward_q, reverse_q, forward_v, reverse_v)
        return dict(zip(BITS, decisions + parts, strict=True))


def _by_impedance(rule: ImpedanceRule, voltage: Phasors, current: Phasors, i1: Phasors) -> tuple[Bits, Bits, Bits]:
    """Gives enabled, forward and reverse, by `Z = Re(V conj(I angle)) / |I|^2` without the division."""
    size = abs(current)
    enabled = (3 * size > min(rule.forward_a, rule.reverse_a)) & (size > rule.least_ratio * abs(i1))
    torque = (voltage * (current * _line_angle(rule)).conj()).real
    forward = enabled & (3 * size > rule.forward_a) & (torque < rule.forward_ohm * size**2)
    reverse = enabled & (3 * size > rule.reverse_a) & (torque > rule.reverse_ohm * size**2)
    return enabled, forward, reverse


def _line_angle(rule: ImpedanceRule) -> complex:
    return cmath.rect(1, math.radians(rule.angle_deg))

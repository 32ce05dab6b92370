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
from hil.settings import Settings
from hil.twin.relay.phasors import Measured
from hil.twin.relay.timers import Bits

BITS = ("32PF", "32PR", "32QF", "32QR", "32GF", "32GR", "32QE", "32VE", "F32P", "R32P", "F32Q", "R32Q", "F32V", "R32V")

_MEMORY = 0.1  # the share of the voltage before the fault that polarises a close-in three-phase fault
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class _ImpedanceElement:
    angle: complex
    forward_ohm: float
    reverse_ohm: float
    forward_a: float
    reverse_a: float
    least_ratio: float

    def decide(self, voltage: Phasors, current: Phasors, positive: Phasors) -> tuple[Bits, Bits, Bits]:
        """Enabled, forward and reverse, by `Z = Re(V conj(I angle)) / |I|^2` without the division."""
        size = abs(current)
        enabled = (3 * size > min(self.forward_a, self.reverse_a)) & (size > self.least_ratio * abs(positive))
        torque = (voltage * (current * self.angle).conj()).real
        forward = enabled & (3 * size > self.forward_a) & (torque < self.forward_ohm * size**2)
        reverse = enabled & (3 * size > self.reverse_a) & (torque > self.reverse_ohm * size**2)
        return enabled, forward, reverse


@dataclass(frozen=True)
class Directional:
    negative: _ImpedanceElement
    zero: _ImpedanceElement
    phase_a: float
    order: str
    """The elements that may judge a ground fault, best first: Q, negative sequence; V, zero sequence."""

    @classmethod
    def of(cls, settings: Settings) -> "Directional | None":
        """None where E32 is N. With AUTO the thresholds lie at half the line, and the rest is as from the factory."""
        mode = settings.get("E32", "N").strip().upper()
        if mode == "N":
            return None

        def value(name: str, automatic: float) -> float:
            return automatic if mode == "AUTO" else settings.number(name)

        def element(line: str, z: str, current: str, ratio: str) -> _ImpedanceElement:
            half_ohm = settings.number(f"{line}MAG") / 2
            return _ImpedanceElement(
                cmath.rect(1, math.radians(settings.number(f"{line}ANG"))),
                value(f"{z}F", half_ohm),
                value(f"{z}R", half_ohm + 0.2),
                value(f"{current}FP", 0.5),
                value(f"{current}RP", 0.25),
                value(ratio, 0.1),
            )

        order = settings.text("ORDER").upper()
        return cls(
            element("Z1", "Z2", "50Q", "a2"),
            element("Z0", "Z0", "50G", "a0"),
            value("50P32P", 0.25),
            "" if order == "OFF" else order,
        )

    def decide(self, measured: Measured) -> dict[str, Bits]:
        """Each of `BITS`."""
        (i0, i1, i2), (v0, v1, v2) = measured.current_sequences, measured.voltage_sequences
        by_letter = {"Q": self.negative.decide(v2, i2, i1), "V": self.zero.decide(v0, i0, i1)}
        unbalanced, forward_q, reverse_q = by_letter["Q"]

        polarising = v1 + _MEMORY * v1[0] * _QUARTER_TURNS[np.arange(measured.steps) % 4]
        torque = (polarising * (i1 * self.negative.angle).conj()).real
        balanced = ~unbalanced & (abs(i1) > self.phase_a)
        forward_p, reverse_p = balanced & (torque > 0), balanced & (torque < 0)

        forward_g = reverse_g = np.zeros(measured.steps, dtype=bool)
        for enabled, forward, reverse in (by_letter[letter] for letter in self.order[::-1] if letter in by_letter):
            forward_g, reverse_g = np.where(enabled, forward, forward_g), np.where(enabled, reverse, reverse_g)

        zero_enabled, forward_v, reverse_v = by_letter["V"]
        decisions = (forward_p | forward_q, reverse_p | reverse_q, forward_q, reverse_q, forward_g, reverse_g)
        parts = (unbalanced, zero_enabled, forward_p, reverse_p, forward_q, reverse_q, forward_v, reverse_v)
        return dict(zip(BITS, decisions + parts, strict=True))

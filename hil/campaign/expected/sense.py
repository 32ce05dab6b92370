"""Which way a directional relay should take a fault to lie, and where that is too close to call."""

import cmath
import math
from dataclasses import dataclass

from hil.power import Terminal, to_sequences
from hil.settings import Settings

BITS = frozenset({"32PF", "32PR", "32QF", "32QR", "32GF", "32GR"})

_AUTOMATIC = {"50QFP": 0.5, "50QRP": 0.25, "50GFP": 0.5, "50GRP": 0.25, "a2": 0.1, "a0": 0.1, "50P32P": 0.25}
_REVERSE_STEP_OHM = 0.2
_USUAL_ANGLE_DEG = 70.0
_VARIATIONS = ((1.0, 0.0), (0.8, -10.0), (0.8, 10.0), (1.25, -10.0), (1.25, 10.0))
"""A factor on every threshold, and degrees added to the line's angle. The first is the relay as it is set."""
_MEMORY = 0.1


@dataclass(frozen=True)
class Secondary:
    """What reaches a relay's inputs in a steady state. Sequences are zero, positive, negative."""

    phases_a: list[float]
    currents: list[complex]
    voltages: list[complex]

    @classmethod
    def of(cls, terminal: Terminal, ct_ratio: float, pt_ratio: float) -> "Secondary":
        current = terminal.current / ct_ratio
        return cls(
            abs(current).tolist(), to_sequences(current).tolist(), to_sequences(terminal.voltage / pt_ratio).tolist()
        )

    def amperes(self, quantity: str) -> float:
        """Of an overcurrent element. A bench has no output for the neutral input."""
        if quantity.startswith("phase"):
            return max(self.phases_a) if quantity == "phase" else self.phases_a["abc".index(quantity[-1])]
        return {"ground": 3 * abs(self.currents[0]), "negative": 3 * abs(self.currents[2]), "neutral": 0.0}[quantity]


@dataclass(frozen=True)
class _Sequence:
    angle_deg: float
    forward_ohm: float
    reverse_ohm: float
    forward_a: float
    reverse_a: float
    least_ratio: float

    def way(self, voltage: complex, current: complex, positive: complex, factor: float, turn_deg: float) -> str | None:
        """By `Z = Re(V / (I 1<angle))`: F, R, or empty between the thresholds; None with too little current."""
        amperes = 3 * abs(current) / factor
        if amperes <= min(self.forward_a, self.reverse_a) or amperes <= 3 * self.least_ratio * abs(positive):
            return None
        ohm = (voltage / (current * cmath.rect(1, math.radians(self.angle_deg + turn_deg)))).real / factor
        if ohm < self.forward_ohm and amperes > self.forward_a:
            return "F"
        return "R" if ohm > self.reverse_ohm and amperes > self.reverse_a else ""


@dataclass(frozen=True)
class Sense:
    """The directional elements of the SEL-351 family. For a relay that has none, what they would say."""

    enabled: bool
    negative: _Sequence
    zero: _Sequence
    phase_a: float
    order: str
    unknown: str
    """Why the relay's own decision cannot be predicted; empty if it can."""

    @classmethod
    def of(cls, settings: Settings) -> "Sense":
        mode = settings.get("E32", "N").strip().upper()

        def value(name: str, automatic: float) -> float:
            return settings.number(name) if mode == "Y" and name in settings else automatic

        def sequence(line: str, z: str, current: str, ratio: str) -> _Sequence:
            half_ohm = (settings.optional_number(f"{line}MAG") or 0.0) / 2
            return _Sequence(
                settings.optional_number(f"{line}ANG") or _USUAL_ANGLE_DEG,
                value(f"{z}F", half_ohm),
                value(f"{z}R", half_ohm + _REVERSE_STEP_OHM),
                *(value(name, _AUTOMATIC[name]) for name in (f"{current}FP", f"{current}RP", ratio)),
            )

        order = settings.get("ORDER", "QV").strip().upper() if mode != "N" else "QV"
        order = "" if order == "OFF" else order
        sequences = sequence("Z1", "Z2", "50Q", "a2"), sequence("Z0", "Z0", "50G", "a0")
        return cls(mode != "N", *sequences, value("50P32P", _AUTOMATIC["50P32P"]), order, _unknown(settings, order))

    def decisions(self, seen: Secondary, load: Secondary) -> list[frozenset[str]]:
        """The `BITS` that are set: as the relay is set, and then with its thresholds and its angle varied."""
        return [self._decide(seen, load.voltages[1], *variation) for variation in _VARIATIONS]

    def _decide(self, seen: Secondary, load_v: complex, factor: float, turn_deg: float) -> frozenset[str]:
        (i0, i1, i2), (v0, v1, v2) = seen.currents, seen.voltages
        ways = {"Q": self.negative.way(v2, i2, i1, factor, turn_deg), "V": self.zero.way(v0, i0, i1, factor, turn_deg)}
        phase = ways["Q"]
        if phase is None and abs(i1) > factor * self.phase_a:
            turned = i1 * cmath.rect(1, math.radians(self.negative.angle_deg + turn_deg))
            phase = "F" if ((v1 + _MEMORY * load_v) * turned.conjugate()).real > 0 else "R"
        ground = next((ways[letter] for letter in self.order if ways.get(letter) is not None), None)
        return frozenset(f"32{kind}{way}" for kind, way in (("P", phase), ("Q", ways["Q"]), ("G", ground)) if way)


def _unknown(settings: Settings, order: str) -> str:
    if "EDIR" in settings:
        return "only the directional elements of the 351 family are modelled"
    if settings.get("ELOAD", "N").strip().upper() != "N":
        return "load encroachment (ELOAD) is not modelled"
    return f"of ORDER = {order}, only Q and V are modelled" if set(order) - set("QV") else ""

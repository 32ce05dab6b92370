"""A shunt fault: its type, place, resistance and timing."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Literal

from hil.common import InputError

FaultClass = Literal["LG", "LL", "LLG", "LLL"]

POSITION_RANGE = (-2.0, 3.0)
"""A fault lies at most two line lengths outside the line. It is our choice, and stops a position given in percent."""


class FaultType(StrEnum):
    """Names the faulted phases, with G if the fault reaches ground."""

    AG = "AG"
    BG = "BG"
    CG = "CG"
    AB = "AB"
    BC = "BC"
    CA = "CA"
    ABG = "ABG"
    BCG = "BCG"
    CAG = "CAG"
    ABC = "ABC"

    @classmethod
    def parse(cls, text: str) -> "FaultType":
        """Returns the type whose letters `text` gives in any order or case. `ABCG` is `ABC`.

        Raises `InputError` if they name no type.
        """
        if isinstance(text, cls):
            return text
        letters = sorted(text.strip().upper())
        for member in cls:
            if letters == sorted(member.value):
                return member
        if letters == list("ABCG"):
            return cls.ABC
        raise InputError(f"{text!r} is not a fault type; use one of {' '.join(cls)}")

    @cached_property
    def phases(self) -> tuple[int, ...]:
        """Gives the faulted phases, with A as 0."""
        return tuple("ABC".index(letter) for letter in self.value.rstrip("G"))

    @cached_property
    def grounded(self) -> bool:
        """Says whether the fault reaches ground. A three-phase fault does not."""
        return self.value.endswith("G")

    @cached_property
    def fault_class(self) -> FaultClass:
        """Gives the class: `LG`, `LL`, `LLG` or `LLL`, with an L for each faulted phase."""
        if self is FaultType.ABC:
            return "LLL"
        if len(self.value) == 3:
            return "LLG"
        return "LG" if self.grounded else "LL"

    @cached_property
    def evolutions(self) -> tuple["FaultType", ...]:
        """Gives the types that this one can spread into, itself among them. Any can become a three-phase fault."""
        return tuple(other for other in FaultType if set(self.value) <= set(other.value) or other is FaultType.ABC)

    @cached_property
    def phase_order(self) -> tuple[int, int, int]:
        """Gives the phases `(p, q, r)`, with A as 0, that make this fault an AG, BC, BCG or ABC fault."""
        phases = self.phases
        p = 3 - sum(phases) if len(phases) == 2 else phases[0]
        return p, (p + 1) % 3, (p + 2) % 3


@dataclass(frozen=True)
class Fault:
    """Describes a shunt fault on a line, or on a spur of the same kind that leaves the bus at either end.

    Each faulted phase reaches a common joint through a leg, and a ground fault's joint reaches ground. Raises
    `InputError` for a position out of range, a negative resistance, a duration that is not positive, or a value that is
    not finite.
    """

    type: FaultType
    position: float
    """Per unit of the line, from its first end (S). Below 0 is behind S, and above 1 is beyond R."""
    resistance_ohm: float = 0.0
    """In each leg; for AB, BC and CA, the whole resistance between the two phases."""
    ground_resistance_ohm: float = 0.0
    """From the joint to ground, for the types that end in G."""
    inception_deg: float = 0.0
    """After a rising zero of the phase A voltage at S."""
    duration_s: float = 0.1
    """How long the fault is applied. It then goes out at current zeros."""
    line: str | None = None
    """The faulted branch of a network; None on a bench of one line."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "type", FaultType.parse(self.type))
        low, high = POSITION_RANGE if self.line is None else (0, 1)
        if not low <= self.position <= high:
            hint = "" if self.line is None else "; on a network, name the line that the fault is on"
            raise InputError(
                f"position must lie between {low:g} and {high:g} (per unit of the line), not {self.position}{hint}"
            )
        for name in ("resistance_ohm", "ground_resistance_ohm"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be 0 or more, not {getattr(self, name)}")
        if not math.isfinite(self.inception_deg):
            raise InputError(f"inception_deg must be a number, not {self.inception_deg}")
        if not 0 < self.duration_s < math.inf:
            raise InputError(f"duration_s must be above 0, not {self.duration_s}")

    @property
    def outside(self) -> Literal["S", "R"] | None:
        """Names the end whose bus the fault's spur leaves. It is None for a fault on the line."""
        if self.position < 0:
            return "S"
        return "R" if self.position > 1 else None

    @property
    def entry(self) -> float:
        """Gives the point of the line that is nearest to the fault, in per unit."""
        return min(max(self.position, 0.0), 1.0)

    @property
    def spur_pu(self) -> float:
        """Gives how far outside the line the fault lies, in per unit of the line."""
        return abs(self.position - self.entry)

    @property
    def leg_ohm(self) -> float:
        """Gives the resistance from each faulted phase to the joint."""
        return self.resistance_ohm / 2 if self.type.fault_class == "LL" else self.resistance_ohm


@dataclass(frozen=True)
class FaultStage:
    """Describes what a fault has become from `start_s` after its inception. Its place and its duration stay."""

    start_s: float
    type: FaultType
    resistance_ohm: float | None = None
    """None where it stays what it was."""

    def of(self, before: Fault) -> Fault:
        """Gives the fault that `before` evolves into.

        Raises `InputError` if it would lose a phase or its path to ground: an arc spreads, and does not move.
        """
        resistance_ohm = before.resistance_ohm if self.resistance_ohm is None else self.resistance_ohm
        after = replace(before, type=self.type, resistance_ohm=resistance_ohm)
        if after.type not in before.type.evolutions:
            choices = " ".join(before.type.evolutions)
            raise InputError(f"a fault only spreads, so {before.type} cannot become {after.type}; use one of {choices}")
        return after

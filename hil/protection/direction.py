"""A relay's directional elements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hil.power.direction import DirectionalRule
from hil.protection.elements import Direction
from hil.protection.logic import NEVER, Equation

Supervised = Literal["phase", "ground", "negative"]
"""The kind of overcurrent element that a directional decision is for."""


@dataclass(frozen=True)
class Directional:
    """Describes a relay's directional elements. For a relay that has none enabled, `rule` is what they would say."""

    enabled: bool
    rule: DirectionalRule
    bits: Mapping[str, tuple[Supervised, Direction]] = field(default_factory=dict)
    """The bits by which logic reads the decisions."""
    inner_bits: tuple[str, ...] = ()
    """The bits of the single elements from which the decisions are made."""
    load_block: Equation = NEVER
    """While it is 1, the positive-sequence element, which judges balanced faults, decides nothing."""
    block: Equation = NEVER
    """While it is 1, every decision is 0, unless `forward_when_blocked`."""
    forward_when_blocked: bool = False
    """Whether `block` makes every forward decision 1."""

    def bit_for(self, quantity: str, direction: Direction) -> str:
        """Names the decision that releases an overcurrent element on `quantity` that looks in `direction`."""
        kind = {"ground": "ground", "neutral": "ground", "negative": "negative"}.get(quantity, "phase")
        return next(bit for bit, meaning in self.bits.items() if meaning == (kind, direction))

"""What reaches the relays in each steady state of a shot."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil.power import Terminal, to_sequences
from hil.protection.elements import Quantity


@dataclass(frozen=True)
class SwitchingState:
    """Says which breakers are open, by their relays' names, and whether the fault is applied."""

    opened: frozenset[str] = frozenset()
    faulted: bool = True
    stage: int = 0
    """How many times the fault has evolved."""


LOAD = SwitchingState(faulted=False)
"""The state before the fault."""


@dataclass(frozen=True, eq=False)
class Flow:
    """Holds the primary phasors of one switching state."""

    terminals: Mapping[str, Terminal]
    """By relay."""
    fed: bool
    """Whether current flows in the fault."""


@dataclass(frozen=True)
class Secondary:
    """Holds the phasors at a relay's inputs. Sequences are in the order zero, positive, negative."""

    phases_a: list[float]
    currents_a: list[complex]
    voltages_v: list[complex]
    neutral_share: float = 0.0
    """The current in the neutral input, as a multiple of 3I0."""

    @classmethod
    def of(cls, terminal: Terminal, ct_ratio: float, pt_ratio: float, neutral_share: float = 0.0) -> "Secondary":
        """Divides the primary phasors of a terminal by the ratios."""
        current, voltage = terminal.current / ct_ratio, terminal.voltage / pt_ratio
        return cls(abs(current).tolist(), to_sequences(current).tolist(), to_sequences(voltage).tolist(), neutral_share)

    def amperes(self, quantity: Quantity) -> float:
        """Gives the RMS current that an overcurrent element measures."""
        match quantity:
            case "phase":
                return max(self.phases_a)
            case "ground":
                return 3 * abs(self.currents_a[0])
            case "negative":
                return 3 * abs(self.currents_a[2])
            case "neutral":
                return 3 * self.neutral_share * abs(self.currents_a[0])
        return self.phases_a["abc".index(quantity[-1])]

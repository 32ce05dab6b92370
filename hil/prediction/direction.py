"""Which way a directional relay should take a fault to lie, and where that is too close to call."""

from dataclasses import dataclass, replace
from functools import cached_property

from hil.power.direction import DirectionalRule, ImpedanceRule
from hil.prediction.inputs import Secondary
from hil.protection.elements import Direction, Element
from hil.protection.scheme import Directional, Supervised

Decisions = frozenset[tuple[Supervised, Direction]]
"""The directional decisions that are set."""

_VARIATIONS = ((1.0, 0.0), (0.8, -10.0), (0.8, 10.0), (1.25, -10.0), (1.25, 10.0))
"""A factor on every threshold, and degrees added to the line's angle. The first is the relay as it is set.

No tolerance of direction is published, so these are our choice. A fault on which they disagree decides no verdict.
"""


@dataclass(frozen=True)
class DirectionalElement:
    """Predicts a relay's directional decisions, with their tolerance."""

    settings: Directional | None
    """None for a relay of which nothing is known about direction."""

    @property
    def enabled(self) -> bool:
        """Whether the relay makes these decisions. Otherwise they only say where the fault lies."""
        return self.settings is not None and self.settings.enabled

    def decisions(self, seen: Secondary, load: Secondary) -> list[Decisions]:
        """Gives the decisions for the phasors `seen`: as the relay is set, and then for each variation."""
        return [_decide(rule, seen, load) for rule in self._rules] or [frozenset()]

    def bits(self, decisions: Decisions) -> dict[str, bool]:
        """Gives the same decisions as the bits that the relay's logic reads."""
        named = self.settings.bits if self.settings else {}
        return {bit: decision in decisions for bit, decision in named.items()}

    @cached_property
    def _rules(self) -> list[DirectionalRule]:
        return varied_rules(self.settings.rule) if self.settings else []


def varied_rules(rule: DirectionalRule) -> list[DirectionalRule]:
    """Gives the rule as it is set, and then each variation of it that stands for its tolerance."""
    return [_varied(rule, *variation) for variation in _VARIATIONS]


def supervision_of(element: Element) -> Supervised:
    """Tells which directional decision supervises an overcurrent element."""
    if element.quantity in ("ground", "neutral"):
        return "ground"
    return "negative" if element.quantity == "negative" else "phase"


def _varied(rule: DirectionalRule, factor: float, turn_deg: float) -> DirectionalRule:
    def varied(part: ImpedanceRule) -> ImpedanceRule:
        return ImpedanceRule(
            angle_deg=part.angle_deg + turn_deg,
            forward_ohm=factor * part.forward_ohm,
            reverse_ohm=factor * part.reverse_ohm,
            forward_a=factor * part.forward_a,
            reverse_a=factor * part.reverse_a,
            least_ratio=factor * part.least_ratio,
        )

    return replace(rule, negative=varied(rule.negative), zero=varied(rule.zero), least_i1_a=factor * rule.least_i1_a)


def _decide(rule: DirectionalRule, seen: Secondary, load: Secondary) -> Decisions:
    found = rule.decide(seen.voltages_v, seen.currents_a, load.voltages_v[1])
    kinds: tuple[Supervised, ...] = ("phase", "ground", "negative")
    ways: tuple[Direction, ...] = ("forward", "reverse")
    return frozenset((kind, way) for kind in kinds for way in ways if getattr(getattr(found, kind), way))

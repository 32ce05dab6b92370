"""One setting group as the twin's relay runs it: its protection scheme, and how it latches and records."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from hil.common import InputError
from hil.protection import CLOSE_CONTACT, TRIP_CONTACT, Assignment, Element, Installation, ProtectionScheme
from hil.protection.program import bits_written
from hil.protection.reclosing import ClosingWaits
from hil.settings import Settings, scheme_of
from hil.settings.overcurrent import is_751
from hil.settings.selogic.tripping import TRIP
from hil.settings.selogic.variables import BREAKER, GROUP_CHANGE, USUAL_BREAKER_INPUT
from hil.twin.relay import directional
from hil.twin.relay.directional import DirectionalLogic
from hil.twin.relay.logic.program import Program, program_of, unblocked

GROUPS = range(1, 7)
_FACTORY_TRIP_CYCLES = 9
_RELEASING = ("ULTR", "ULTRIP", "ULCL", "CL")
_UNSHOWN = ("TR", "TRQUAL", "TRSOTF", "TRCOMM", "DTT", *_RELEASING)
"""These are equations, and no bits of a 351's Relay Word."""


@dataclass(frozen=True)
class LineSettings:
    """Holds the line of the relay's locator, in secondary ohms and in whatever unit LL was given."""

    z1_ohm: complex
    z0_ohm: complex
    length: float


@dataclass(frozen=True, eq=False)
class RelayModel:
    """Holds all that the relay acts on while one group is active."""

    settings: Settings
    """What the relay reports. A relay with a hidden defect acts on other values."""
    group: int
    scheme: ProtectionScheme
    ct_ratio: float
    pt_ratio: float
    directional: DirectionalLogic | None
    trip_cycles: float
    report_cycles: int
    prefault_cycles: int
    line: LineSettings | None
    """None where the locator is off."""

    @classmethod
    def of(
        cls,
        settings: Settings,
        group: int,
        frequency_hz: float,
        trip_output: str | None = None,
        installation: Installation | None = None,
    ) -> "RelayModel":
        """Reads a group as `scheme_of` does. Raises `InputError` for settings that the model cannot run."""
        scheme = scheme_of(settings, group, frequency_hz, trip_output, installation)
        if scheme.trip is None:
            raise InputError("the setting TR is missing", settings.source)
        report_cycles = int(_within(settings, "LER", 2, 180, 15))
        return cls(
            settings,
            group,
            scheme,
            ct_ratio=_within(settings, "CTR", 1, 1e5),
            pt_ratio=_within(settings, "PTR", 1, 1e5),
            directional=_directional(settings, scheme),
            trip_cycles=_trip_cycles(settings, scheme.frequency_hz),
            report_cycles=report_cycles,
            prefault_cycles=int(_within(settings, "PRE", 1, report_cycles - 1, 4)),
            line=_line(settings, scheme) if "EFLOC" in settings and settings.flag("EFLOC") else None,
        )

    @property
    def elements(self) -> tuple[Element, ...]:
        """The overcurrent elements that are enabled."""
        return self.scheme.elements

    @property
    def acb(self) -> bool:
        """Whether the relay is set to the rotation ACB."""
        return self.scheme.reversed_rotation

    @cached_property
    def program(self) -> Program:
        """The logic, ready to run."""
        return program_of(self.scheme.logic)

    @cached_property
    def neutral_share(self) -> float:
        """The current in the input IN, as a multiple of 3I0. Nothing is wired to it unless an element works on it."""
        return self.scheme.neutral_share if any(each.quantity == "neutral" for each in self.elements) else 0.0

    @cached_property
    def neutral_ratio(self) -> float:
        """The CT ratio by which the relay shows the input IN."""
        return self.settings.optional_number("CTRN") or self.ct_ratio

    @cached_property
    def contacts(self) -> dict[Literal["trip", "close"], str]:
        """The bit of each command that the relay can ever give."""
        both: dict[Literal["trip", "close"], str] = {"trip": TRIP_CONTACT, "close": CLOSE_CONTACT}
        constants = {} if self.may_change_group else self.scheme.logic.constants
        return {signal: bit for signal, bit in both.items() if constants.get(bit, True)}

    @cached_property
    def may_change_group(self) -> bool:
        """Whether SS1 to SS6 can make another group active during a shot."""
        return GROUP_CHANGE not in self.scheme.logic.constants

    @cached_property
    def closing_waits(self) -> ClosingWaits | None:
        """How long the relay may take to close its breaker. It is None if it never does."""
        return ClosingWaits.of(self.scheme.logic)

    @cached_property
    def aliases(self) -> dict[str, str]:
        """The bits that only repeat another. In settings with no outputs, OUT101 stands for the trip contact."""
        return {"OUT101": TRIP_CONTACT} if self.scheme.contact is None else {}

    @cached_property
    def owners(self) -> dict[str, Element]:
        """The element that each overcurrent bit belongs to."""
        return {bit: element for element in self.elements for bit in sorted(bits_written(element))}

    @cached_property
    def directional_bits(self) -> frozenset[str]:
        """The bits that the directional elements measure."""
        return frozenset([*directional.BITS, *map(unblocked, directional.BITS)] if self.directional else ())

    @cached_property
    def tripping_bits(self) -> frozenset[str]:
        """The bits that an equation on the way to a trip reads."""
        logic = self.scheme.logic
        steps = logic.feeding(logic.inputs(logic.writers[TRIP])["condition"].bits)
        equations = (step.equation for step in steps if isinstance(step, Assignment) and step.bit not in _RELEASING)
        return frozenset(bit for equation in equations for bit in equation.bits)

    @cached_property
    def bits(self) -> list[str]:
        """The Relay Word bits that the relay's reports show: its usual ones, and all that can reach a wired output."""
        names = list(self.owners)
        names += directional.BITS if self.directional else ()
        wired = (self.scheme.breaker_input or USUAL_BREAKER_INPUT).lstrip("!")
        names += [
            TRIP,
            "FAULT",
            BREAKER,
            wired,
            self.scheme.trip_output or "OUT101",
            *(f"SG{group}" for group in GROUPS),
        ]
        reaching = self.scheme.logic.reaching(self.contacts.values())
        names += sorted(bit for bit in reaching if bit.isalnum() and bit not in _UNSHOWN)
        return list(dict.fromkeys(names))


def _within(settings: Settings, name: str, low: float, high: float, unless_set: float | None = None) -> float:
    value = unless_set if unless_set is not None and name not in settings else settings.number(name)
    if not low <= value <= high:
        raise InputError(f"must lie between {low:g} and {high:g}, not {value:g}", settings.source, name)
    return value


def _trip_cycles(settings: Settings, frequency_hz: float) -> float:
    """The 751 gives TDURD in seconds, and the 351 family in cycles."""
    if is_751(settings) and "TDURD" in settings:
        return _within(settings, "TDURD", 0, 400) * frequency_hz
    return _within(settings, "TDURD", 0, 16_000, _FACTORY_TRIP_CYCLES)


def _directional(settings: Settings, scheme: ProtectionScheme) -> DirectionalLogic | None:
    if scheme.directional is None or not scheme.directional.enabled:
        return None
    for name in ("Z1MAG", "Z1ANG", "Z0MAG", "Z0ANG"):
        settings.number(name)  # a real relay always has them, and the twin does not guess its thresholds
    return DirectionalLogic(scheme.directional.rule)


def _line(settings: Settings, scheme: ProtectionScheme) -> LineSettings:
    for sequence in ("Z1", "Z0"):
        _within(settings, f"{sequence}MAG", 0.001, 1e5)
        _within(settings, f"{sequence}ANG", 1, 90)
    locator = scheme.locator
    assert locator and locator.z1_ohm and locator.z0_ohm
    return LineSettings(locator.z1_ohm, locator.z0_ohm, settings.number("LL"))

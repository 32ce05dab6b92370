"""One setting group as the twin's relay runs it: its protection scheme, and how it latches and records."""

import graphlib
from dataclasses import dataclass
from functools import cached_property

from hil.common import InputError
from hil.protection import DefiniteTime, Element, Equation, ProtectionScheme
from hil.protection.logic import ALWAYS, NEVER
from hil.settings import Settings, scheme_of
from hil.settings.logic import equation_of
from hil.settings.overcurrent import is_751
from hil.settings.word_bits import BREAKER_INPUT, TRIP
from hil.twin.relay import directional
from hil.twin.relay.directional import DirectionalLogic

GROUPS = range(1, 7)
_FACTORY_TRIP_CYCLES = 9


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
    acb: bool
    directional: DirectionalLogic | None
    equations: dict[str, Equation]
    """TR, ULTR and ER, and the bits that an equation defines."""
    trip_cycles: float
    report_cycles: int
    prefault_cycles: int
    line: LineSettings | None
    """None where the locator is off."""

    @classmethod
    def of(cls, settings: Settings, group: int, frequency_hz: float, trip_output: str | None = None) -> "RelayModel":
        """Reads a group as `scheme_of` does. Raises `InputError` for settings that the model cannot run."""
        scheme = scheme_of(settings, group, frequency_hz, trip_output)
        if scheme.trip is None:
            raise InputError("the setting TR is missing", settings.source)
        unlatch = next((equation_of(settings, name) for name in ("ULTR", "ULTRIP") if name in settings), ALWAYS)
        equations = {"FAULT": NEVER, "OUT101": Equation("bit", TRIP) if scheme.contact is None else NEVER}
        equations |= {**scheme.definitions, "TR": scheme.trip, "ULTR": unlatch, "ER": scheme.recording.trigger or NEVER}
        report_cycles = int(_within(settings, "LER", 2, 180, 15))
        model = cls(
            settings,
            group,
            scheme,
            ct_ratio=_within(settings, "CTR", 1, 1e5),
            pt_ratio=_within(settings, "PTR", 1, 1e5),
            acb=settings.get("PHROT", "").strip().upper() == "ACB",
            directional=_directional(settings, scheme),
            equations=equations,
            trip_cycles=_trip_cycles(settings, scheme.frequency_hz),
            report_cycles=report_cycles,
            prefault_cycles=int(_within(settings, "PRE", 1, report_cycles - 1, 4)),
            line=_line(settings, scheme) if "EFLOC" in settings and settings.flag("EFLOC") else None,
        )
        model._refuse_loops()
        return model

    @property
    def elements(self) -> tuple[Element, ...]:
        """The overcurrent elements that are enabled."""
        return self.scheme.elements

    @cached_property
    def owners(self) -> dict[str, Element]:
        """The element that each overcurrent bit belongs to."""
        owners: dict[str, Element] = {}
        for element in self.elements:
            third = element.raw_bit if isinstance(element, DefiniteTime) else f"{element.pickup_bit}R"
            owners |= dict.fromkeys(sorted({element.pickup_bit, element.timeout_bit, third}), element)
        return owners

    @property
    def bits(self) -> list[str]:
        """The Relay Word bits that the relay's reports show."""
        names = list(self.owners)
        names += directional.BITS if self.directional else ()
        output = self.scheme.trip_output or "OUT101"
        return [*names, TRIP, "FAULT", "52A", BREAKER_INPUT, output, *(f"SG{group}" for group in GROUPS)]

    @cached_property
    def edge_bits(self) -> frozenset[str]:
        """The bits whose rise or fall an equation reads."""
        equations = [*self.equations.values(), *(element.torque_control for element in self.elements)]
        return frozenset(bit for equation in equations for bit in _edge_bits(equation))

    def _refuse_loops(self) -> None:
        """The model works out a bit for a whole shot at once, so none that it needs may depend on itself."""
        needs = {name: set(equation.bits) for name, equation in self.equations.items()} | {TRIP: {"TR", "ULTR"}}
        for element in self.elements:
            for bit in (element.pickup_bit, element.timeout_bit, f"{element.pickup_bit}R"):
                needs[bit] = set(element.torque_control.bits)
        needed: dict[str, set[str]] = {}
        waiting = {"ER", *self.bits, *self.scheme.recording.logged_bits}
        while waiting:
            bit = waiting.pop()
            needed[bit] = needs.get(bit, set())
            waiting |= needed[bit] - needed.keys()
        try:
            graphlib.TopologicalSorter(needed).prepare()
        except graphlib.CycleError as error:
            loop = " > ".join(error.args[1])
            raise InputError(f"the twin cannot run logic that feeds itself: {loop}", self.settings.source) from None


def _edge_bits(equation: Equation) -> list[str]:
    own = [equation.bit] if equation.operator in ("rise", "fall") else []
    return own + [bit for operand in equation.operands for bit in _edge_bits(operand)]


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

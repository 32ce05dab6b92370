"""One setting group, read once into what the relay acts on."""

import cmath
import graphlib
import math
import re
from dataclasses import dataclass
from functools import cached_property

from hil.common import InputError
from hil.settings import DefiniteTime, InverseTime, Settings, overcurrent_elements
from hil.settings.logic import Equation, equation_of, parse_equation
from hil.twin.relay import directional
from hil.twin.relay.directional import Directional

GROUPS = range(1, 7)

_UNLESS_SET = {"ULTR": "1", "ER": "0", "52A": "IN101", "FAULT": "0", "OUT101": "TRIP"}
_OVERCURRENT_BIT = re.compile(r"(50|51|67)[PNGQABC]\d?[TR]?")


@dataclass(frozen=True)
class LineSettings:
    """Secondary ohms, and the length in whatever unit LL was given."""

    z1_ohm: complex
    z0_ohm: complex
    length: float


@dataclass(frozen=True, eq=False)
class Scheme:
    settings: Settings
    group: int
    ct_ratio: float
    pt_ratio: float
    acb: bool
    elements: tuple[DefiniteTime | InverseTime, ...]
    directional: Directional | None
    equations: dict[str, Equation]
    """TR, ULTR and ER, and the bits that an equation defines."""
    trip_cycles: float
    report_cycles: int
    prefault_cycles: int
    ser_bits: tuple[str, ...]
    line: LineSettings | None
    """None where the locator is off."""

    @classmethod
    def of(cls, settings: Settings, group: int, frequency_hz: float) -> "Scheme":
        """Raises `InputError` for settings that the model cannot run. `frequency_hz` stands in for a missing NFREQ."""
        equations = {"TR": equation_of(settings, "TR")} | {
            name: equation_of(settings, name) if name in settings else parse_equation(text)
            for name, text in _UNLESS_SET.items()
        }
        report_cycles = int(_within(settings, "LER", 2, 180, 15))
        listed = re.findall(r"\w+", " ".join(settings.get(f"SER{n}", "") for n in (1, 2, 3)).upper())
        scheme = cls(
            settings,
            group,
            _within(settings, "CTR", 1, 1e5),
            _within(settings, "PTR", 1, 1e5),
            settings.get("PHROT", "").strip().upper() == "ACB",
            overcurrent_elements(settings, frequency_hz=settings.frequency_hz or frequency_hz),
            Directional.of(settings),
            equations,
            _within(settings, "TDURD", 0, 16_000, 9),
            report_cycles,
            int(_within(settings, "PRE", 1, report_cycles - 1, 4)),
            tuple(dict.fromkeys(listed)),
            _line(settings) if "EFLOC" in settings and settings.flag("EFLOC") else None,
        )
        scheme._refuse_loops()
        return scheme

    @cached_property
    def owners(self) -> dict[str, DefiniteTime | InverseTime]:
        """The element that each overcurrent bit belongs to."""
        owners: dict[str, DefiniteTime | InverseTime] = {}
        for element in self.elements:
            third = element.raw_bit if isinstance(element, DefiniteTime) else f"{element.pickup_bit}R"
            owners |= dict.fromkeys(sorted({element.pickup_bit, element.timeout_bit, third}), element)
        return owners

    @property
    def bits(self) -> list[str]:
        """The Relay Word bits that the model works out. Every other is 0."""
        names = list(self.owners)
        names += directional.BITS if self.directional else ()
        return [*names, "TRIP", "FAULT", "52A", "IN101", "OUT101", *(f"SG{group}" for group in GROUPS)]

    @cached_property
    def edge_bits(self) -> frozenset[str]:
        """The bits whose rise or fall an equation reads."""
        equations = [*self.equations.values(), *(element.torque_control for element in self.elements)]
        return frozenset(bit for equation in equations for bit in _edge_bits(equation))

    def unmodelled_bits(self) -> set[str]:
        """The bits that decide a trip here, and that only a real relay has."""
        read = self.equations["TR"].bits.union(*(element.torque_control.bits for element in self.elements))
        return {bit for bit in read - {*self.bits, *directional.BITS} if not _OVERCURRENT_BIT.fullmatch(bit)}

    def _refuse_loops(self) -> None:
        """The model works out a bit for a whole shot at once, so none may depend on itself."""
        needs = {name: set(equation.bits) for name, equation in self.equations.items()} | {"TRIP": {"TR", "ULTR"}}
        for element in self.elements:
            for bit in (element.pickup_bit, element.timeout_bit, f"{element.pickup_bit}R"):
                needs[bit] = set(element.torque_control.bits)
        try:
            graphlib.TopologicalSorter(needs).prepare()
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


def _line(settings: Settings) -> LineSettings:
    z1_ohm, z0_ohm = (
        cmath.rect(_within(settings, f"{z}MAG", 0.001, 1e5), math.radians(_within(settings, f"{z}ANG", 1, 90)))
        for z in ("Z1", "Z0")
    )
    return LineSettings(z1_ohm, z0_ohm, settings.number("LL"))

"""One group's settings, with what every part of the reading of its logic needs."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property

from hil.common import InputError
from hil.protection import Assignment, Equation, Installation
from hil.protection.logic import NEVER
from hil.settings.logic import parse_equation
from hil.settings.model import Settings
from hil.settings.overcurrent import is_751

_USUAL_RATING_A = 5.0


def bit(name: str) -> Equation:
    """Makes the equation that reads one bit."""
    return Equation("bit", name)


def negated(equation: Equation) -> Equation:
    """Makes the inverse of an equation."""
    return Equation("not", operands=(equation,))


def all_of(*equations: Equation) -> Equation:
    """Makes the AND of one or more equations."""
    return Equation("and", operands=equations) if len(equations) > 1 else equations[0]


def any_of(*equations: Equation) -> Equation:
    """Makes the OR of equations, which is 0 if there are none."""
    return Equation("or", operands=equations) if len(equations) > 1 else next(iter(equations), NEVER)


@dataclass(frozen=True)
class Group:
    """Gives a group's settings in the units of the scheme, and collects what its reading cannot settle."""

    settings: Settings
    number: int
    frequency_hz: float
    installation: Installation
    causes: dict[str, str] = field(default_factory=dict)
    """Why a bit is not worked out, where there is more to say than that."""
    assumed: list[tuple[str, str]] = field(default_factory=list)
    """Each is a bit, and what is assumed wherever that bit can reach a wired output."""

    @cached_property
    def is_751(self) -> bool:
        """Whether the relay is a 751, and not of the 351 family."""
        return is_751(self.settings)

    @cached_property
    def stated(self) -> dict[str, bool]:
        """The bits that the bench file states."""
        return dict(self.installation.bits)

    @property
    def rated_a(self) -> float:
        """The rating from which tolerances and fixed thresholds follow."""
        return self.installation.rated_a or _USUAL_RATING_A

    @property
    def delta(self) -> bool:
        """Whether the relay is given line voltages."""
        return "DELTA" in (self.word("PTCONN"), self.word("DELTA_Y"))

    @property
    def nominal_v(self) -> float | None:
        """The nominal secondary voltage to neutral. VNOM is a line voltage on a 751, and with delta voltages."""
        volts = self.settings.optional_number("VNOM")
        return volts / math.sqrt(3) if volts and (self.is_751 or self.delta) else volts

    def word(self, name: str) -> str:
        """Gives a setting's text in capitals. It is empty if the setting is absent."""
        return self.settings.get(name, "").strip().upper()

    def says_no(self, name: str) -> bool:
        """Tells whether a setting is N or OFF."""
        return self.word(name) in ("N", "OFF")

    def count(self, name: str) -> float:
        """Gives how many of a kind a setting such as ESV enables. All are enabled where it is absent."""
        if self.says_no(name):
            return 0
        found = re.fullmatch(r"C?(\d{1,3})|Y|", self.word(name))
        if not found:
            raise InputError(f"must be N or a count, not {self.word(name)!r:.40}", self.settings.source, name)
        return int(found[1]) if found[1] else math.inf

    def seconds(self, name: str) -> float:
        """Gives a time, which a 751 counts in seconds and the 351 family in cycles. OFF is infinite."""
        if self.word(name) == "OFF":
            return math.inf
        value = self.settings.number(name)
        if value < 0:
            raise InputError(f"must be 0 or more, not {value:g}", self.settings.source, name)
        return value if self.is_751 else value / self.frequency_hz

    def equation(self, name: str, unless_set: Equation = NEVER) -> Equation:
        """Parses a setting. One that cannot be read stands as a bit that is not worked out."""
        if not (text := self.word(name)):
            return unless_set
        try:
            return parse_equation(text)
        except InputError as error:
            self.causes[unreadable := f"({name} unreadable)"] = str(error)
            return bit(unreadable)

    def assignment(self, name: str, unless_set: Equation = NEVER) -> Assignment:
        """Makes the step that gives the bit `name` the value of the equation of the same name."""
        return Assignment(name, self.equation(name, unless_set), settings=self.named(equation=name))

    def named(self, **names: str) -> dict[str, str]:
        """Gives a step's `settings`, leaving out those that the group lacks."""
        return {key: name for key, name in names.items() if name in self.settings}

    def numbered(self, prefix: str) -> list[str]:
        """Gives in order the numbers, as they are spelt, of the settings such as SV1 or SV01 that have `prefix`."""
        return sorted((number for start, number in self._numbered if start == prefix), key=int)

    @cached_property
    def _numbered(self) -> list[tuple[str, str]]:
        return re.findall(r"^([A-Z]+)(\d{1,3})$", "\n".join(self.settings).upper(), re.MULTILINE)

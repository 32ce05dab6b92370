"""Finds the overcurrent elements in a group's settings, under the names of the 351 family or of the 751."""

import logging
import re
from dataclasses import dataclass
from typing import Any

from hil.common import InputError
from hil.power import CURVES
from hil.protection.elements import DefiniteTime, Direction, Element, InverseTime, Quantity
from hil.protection.logic import ALWAYS
from hil.settings.logic import equation_of
from hil.settings.model import Settings

_PICKUP = re.compile(r"(50[PGNQ][1-6]|51[PGNQ][12]?|51[ABC])P")
_QUANTITIES: dict[str, Quantity] = {
    "P": "phase",
    "G": "ground",
    "N": "neutral",
    "Q": "negative",
    "A": "phase_a",
    "B": "phase_b",
    "C": "phase_c",
}
_DIRECTIONS: dict[str, Direction | None] = {"F": "forward", "R": "reverse", "N": None}
_PICKUP_TOLERANCE_351 = (0.01, 0.03)
"""Shares of the rating and of the pickup. The SEL-351A's manual of 2008 states 0.05 A and 3 % for the 5 A model."""
_PICKUP_TOLERANCE_751 = (0.02, 0.05)
"""The same for the 751: 0.1 A and 5 % for the 5 A model. It is unconfirmed."""
_WIDER_FREQUENCY_HZ = 50.0
"""A 751 counts seconds, so its frequency only sets the tolerances. Those in cycles are wider at 50 Hz."""

log = logging.getLogger(__name__)


def overcurrent_elements(
    settings: Settings, *, nominal_a: float | None = None, frequency_hz: float | None = None
) -> tuple[Element, ...]:
    """Finds the elements that are enabled and not OFF, in one group of a relay of the 351 family or a 751.

    Args:
        settings: The group, with its logic and the global settings if there are any.
        nominal_a: The 5 A or 1 A rating. It only sets the pickup's tolerance, which is the 5 A model's without it.
        frequency_hz: The nominal frequency, where the global settings are absent.

    Raises:
        InputError: The model is another, or a setting of an enabled element is missing or cannot be read.
    """
    if not has_known_elements(settings):
        raise InputError(f"the elements of an SEL-{settings.model} are not known, only 351 and 751", settings.source)
    frequency_hz = settings.frequency_hz or frequency_hz or (_WIDER_FREQUENCY_HZ if is_751(settings) else None)
    if not frequency_hz:
        raise InputError("the frequency (NFREQ, a global setting) is missing; give all the settings", settings.source)
    reader = _Reader(settings, is_751(settings), nominal_a or 5, frequency_hz)
    elements: list[Element] = []
    for name in sorted(found[1] for key in settings if (found := _PICKUP.fullmatch(key.upper()))):
        if is_enabled(settings, name) and settings.optional_number(f"{name}P") is not None:
            elements += reader.definite(name) if name.startswith("50") else [reader.inverse(name)]
    if elements and "TR" not in settings:
        log.warning("%s: no logic settings; torque control is taken as 1", settings.source or "settings")
    return tuple(elements)


def pickup_tolerance_a(pickup_a: float, nominal_a: float, *, of_751: bool) -> float:
    """Gives the tolerance of a pickup in secondary amperes, on a relay that is rated `nominal_a`."""
    of_nominal, of_pickup = _PICKUP_TOLERANCE_751 if of_751 else _PICKUP_TOLERANCE_351
    return of_nominal * nominal_a + of_pickup * pickup_a


def is_751(settings: Settings) -> bool:
    """Tells whether these are a 751's settings. Settings that name no model are judged by their names."""
    if settings.model:
        return settings.model.startswith("751")
    return any(name in settings for name in ("50P1D", "51P1CT", "ULTRIP", "FNOM"))


def has_known_elements(settings: Settings) -> bool:
    """Tells whether the model is one whose names are known. Settings that name no model are judged by their names."""
    return (settings.model or "351").startswith(("351", "751"))


def is_enabled(settings: Settings, element: str) -> bool:
    """Tells whether E50P, E51G or their like lets an element such as `50P2` or `51G` work.

    The 751 has no such settings. Raises `InputError` if the setting is not N, Y or a count.
    """
    single_phase = element[2] in "ABC"
    enable = "E51P" if single_phase else f"E{element[:3]}"
    count = settings.get(enable, "6").strip().upper()
    if not re.fullmatch("[NY0-6]", count):
        raise InputError(f"must be N, Y or a count of levels, not {count!r:.40}", settings.source, enable)
    return int({"N": 0, "Y": 1}.get(count, count)) >= (2 if single_phase else int(element[3:] or 1))


@dataclass(frozen=True)
class _Reader:
    settings: Settings
    is_751: bool
    nominal_a: float
    frequency_hz: float

    def definite(self, name: str) -> list[DefiniteTime]:
        level, directional = int(name[3]), f"67{name[2:]}"
        direction = self._direction(name, level)

        def element(name: str, control: str, delay_s: float, way: Direction | None, *bits: str) -> DefiniteTime:
            raw, pickup, timeout = bits
            delay = f"{name if self.is_751 else directional}D"
            common = self._common(name, f"50{name[2:]}P", control, way, {"delay_s": delay} if control else {})
            return DefiniteTime(
                **common, pickup_bit=pickup, timeout_bit=timeout, raw_bit=raw, level=level, delay_s=delay_s
            )

        if self.is_751:
            # Its 50 element is never directional; the 67 element beside it shares its settings.
            ways = {name: None, directional: direction} if direction else {name: None}
            delay_s = self._seconds(f"{name}D")
            return [element(n, f"{name}TC", delay_s, way, f"{n}P", f"{n}P", f"{n}T") for n, way in ways.items()]
        if level > 4 or "351A-1-" in self.settings.info.get("FID", ""):
            return [element(name, "", 0.0, None, name, name, name)]
        delay_s = self._seconds(f"{directional}D")
        return [element(name, f"{directional}TC", delay_s, direction, name, directional, f"{directional}T")]

    def inverse(self, name: str) -> InverseTime:
        settings = self.settings
        curve = settings.text(f"{name}C").upper()
        if not re.fullmatch("[UC][1-5]", curve):
            raise InputError(f"the curve {curve!r:.40} is not one of U1-U5, C1-C5", settings.source, f"{name}C")
        endings = {"curve": "C", "time_dial": "TD", "disk_reset": "RS", "adder_s": "CT", "minimum_s": "MR"}
        names = {key: name + ending for key, ending in endings.items()}
        return InverseTime(
            **self._common(name, f"{name}P", f"{name}TC", self._direction(name, 1), names),
            reset_bit=f"{name}R",
            pickup_bit=f"{name}P" if self.is_751 else name,
            timeout_bit=f"{name}T",
            curve=CURVES[curve],
            time_dial=self._positive(f"{name}TD"),
            disk_reset=settings.flag(f"{name}RS"),
            adder_s=self._seconds(f"{name}CT") if f"{name}CT" in settings else 0.0,
            minimum_s=self._seconds(f"{name}MR") if f"{name}MR" in settings else 0.0,
        )

    def _common(
        self, name: str, pickup: str, control: str, direction: Direction | None, names: dict[str, str]
    ) -> dict[str, Any]:
        names = {"pickup_a": pickup, "torque_control": control, **names}
        if direction:
            names["direction"] = f"DIR{1 if name.startswith('51') else name[3]}"
        pickup_a = self._positive(pickup)
        return {
            "name": name,
            "quantity": _QUANTITIES[name[2]],
            "pickup_a": pickup_a,
            "pickup_tolerance_a": pickup_tolerance_a(pickup_a, self.nominal_a, of_751=self.is_751),
            "direction": direction,
            "torque_control": equation_of(self.settings, control) if control in self.settings else ALWAYS,
            "frequency_hz": self.frequency_hz,
            "settings": {key: setting for key, setting in names.items() if setting in self.settings},
        }

    def _direction(self, name: str, level: int) -> Direction | None:
        settings = self.settings
        enabled = settings.get("EDIR" if self.is_751 else "E32", "N").strip().upper() != "N"
        # The relay drops directional control where it has nothing to polarise with.
        polarising = settings.get("ORDER" if name[2] in "GN" else "VNOM", "").strip().upper()
        if not enabled or level > 4 or polarising == "OFF" or (polarising, name[2]) == ("P", "G"):
            return None
        letter = settings.text(f"DIR{level}").upper()
        if letter not in _DIRECTIONS:
            raise InputError(f"must be F, R or N, not {letter!r:.40}", settings.source, f"DIR{level}")
        return _DIRECTIONS[letter]

    def _seconds(self, name: str) -> float:
        """The 751 counts seconds, and the 351 family cycles."""
        value = self.settings.number(name)
        if value < 0:
            raise InputError(f"must be 0 or more, not {value:g}", self.settings.source, name)
        return value if self.is_751 else value / self.frequency_hz

    def _positive(self, name: str) -> float:
        value = self.settings.number(name)
        if value <= 0:
            raise InputError(f"must be above 0, not {value:g}", self.settings.source, name)
        return value

"""From the elements that a bench file states to a protection scheme."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

from hil.bench.config import RelayConfig
from hil.bench.drivers import KeptFiles, RelayDriver, SettingsReview
from hil.drivers.contact.config import ElementConfig, StatedRelayConfig
from hil.power.curves import curve_named
from hil.protection import DefiniteTime, Element, Equation, InverseTime, ProtectionScheme, TimeTolerance
from hil.protection.elements import CURVE_TOLERANCE, HIGHEST_MULTIPLE, TIMER_TOLERANCE
from hil.protection.logic import ALWAYS
from hil.settings import Settings

StatedTable = TypeVar("StatedTable", bound=StatedRelayConfig)

PICKUP_TOLERANCE_A = 0.05
PICKUP_TOLERANCE_PCT = 3.0
"""Like the default tolerances of time, these two are those of a 5 A SEL-351A (manual of 2008, section 1)."""

NO_TRIP_BIT = "(no channel shows the trip)"
"""Stands for `trip_bit` where the bench file names none, so that no channel is taken for it by its name."""


def defaults_of(element: ElementConfig, frequency_hz: float) -> dict[str, float]:
    """Gives, by key, the limits that `element` has where it states none, in a system of `frequency_hz`."""
    of_time = CURVE_TOLERANCE if element.curve else TIMER_TOLERANCE
    defaults = {
        "pickup_tolerance_a": PICKUP_TOLERANCE_A,
        "pickup_tolerance_pct": PICKUP_TOLERANCE_PCT,
        "time_tolerance_s": of_time.cycles / frequency_hz,
        "time_tolerance_pct": 100 * of_time.share,
    }
    if element.curve:
        defaults["flat_above_multiple"] = HIGHEST_MULTIPLE
    return defaults


def limits_of(element: ElementConfig, frequency_hz: float) -> dict[str, float]:
    """Gives the same keys as `defaults_of`, with the values that hold for `element`."""
    stated = element.model_dump(exclude_none=True)
    return {key: stated.get(key, default) for key, default in defaults_of(element, frequency_hz).items()}


class StatedDriver(RelayDriver[StatedTable]):
    """Describes a relay whose settings cannot be read, and whose elements the bench file states instead."""

    config_type: ClassVar[type[RelayConfig]] = StatedRelayConfig
    unkept_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of its table that a run does not store, so that they may change on resuming."""
    trip_bit: str = NO_TRIP_BIT
    """What the relay's records or its sequence of events call its trip."""

    def kept(self) -> KeptFiles:
        """Keeps the table, and in each element every limit that it took."""
        table = self.config.model_dump(mode="json", exclude_none=True, exclude=set(self.unkept_keys))
        for kept, element in zip(table["elements"], self.config.elements, strict=True):
            kept |= limits_of(element, self.bench.frequency_hz)
        return KeptFiles(table)

    def issued_scheme(self, group: int | None = None) -> ProtectionScheme | None:
        """Gives the scheme in which each element closes the contact when it times out. It is None with no element."""
        return self._scheme if self.config.elements else None

    def review(self, found: Settings, group: int) -> SettingsReview:
        """Takes the relay to hold what is stated, and says which of the elements' limits are at their defaults."""
        review = super().review(found, group)
        scheme = review.held if self.config.elements else replace(review.held, trip_bit=self.trip_bit)
        return replace(review, held=scheme, issued=scheme, assumptions=tuple(self._assumed_limits()))

    @cached_property
    def _scheme(self) -> ProtectionScheme:
        config, frequency_hz = self.config, self.bench.frequency_hz
        elements = tuple(_element(each, frequency_hz) for each in config.elements)
        return ProtectionScheme(
            config.name,
            frequency_hz,
            elements,
            Equation.any_of(element.timeout_bit for element in elements),
            trip_bit=self.trip_bit,
            ct_ratio=config.ct_ratio,
            pt_ratio=config.pt_ratio,
        )

    def _assumed_limits(self) -> Iterator[str]:
        for element in self.config.elements:
            defaults = defaults_of(element, self.bench.frequency_hz)
            limits = limits_of(element, self.bench.frequency_hz)
            if assumed := [f"{key} = {value:g}" for key, value in limits.items() if value == defaults[key]]:
                origin = "these defaults are a SEL-351A's, and may not be this relay's"
                yield f"{element.label} of {self.name} is judged with {', '.join(assumed)}; {origin}"


def _element(stated: ElementConfig, frequency_hz: float) -> Element:
    limits, name = limits_of(stated, frequency_hz), stated.label
    common: dict[str, Any] = {
        "name": name,
        "quantity": stated.quantity,
        "pickup_a": stated.pickup_a,
        "pickup_tolerance_a": limits["pickup_tolerance_a"] + limits["pickup_tolerance_pct"] / 100 * stated.pickup_a,
        "direction": None,
        "torque_control": ALWAYS,
        "pickup_bit": f"{name} pickup",
        "timeout_bit": f"{name} time-out",
        "frequency_hz": frequency_hz,
        "tolerance": TimeTolerance(limits["time_tolerance_s"] * frequency_hz, limits["time_tolerance_pct"] / 100),
    }
    if stated.curve is None or stated.time_dial is None:
        return DefiniteTime(**common, level=1, delay_s=stated.delay_s or 0.0, raw_bit=common["pickup_bit"])
    return InverseTime(
        **common,
        curve=curve_named(stated.curve),
        time_dial=stated.time_dial,
        disk_reset=False,
        adder_s=stated.adder_s or 0.0,
        minimum_s=stated.minimum_s or 0.0,
        highest_multiple=limits["flat_above_multiple"],
    )

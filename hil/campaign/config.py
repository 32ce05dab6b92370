"""The tables of a campaign file."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, ValidationInfo, field_validator, model_validator

from hil.campaign.axes import MOST_SHOTS, AnyAxis, Axis, Parser, Span, axis_of, name, number, refuse_long_ranges, whole
from hil.common.config import Document, Model, suggest
from hil.power import FaultType

Keep = Literal["all", "failures", "none"]

ALL = "all"
NO_BREAKER = "none"
PRIMARIES = "primaries"
ADAPTIVE = "adaptive"
AUTO = "auto"

_OHMS = number(0, 1e6)


def _or_word(parse: Parser, word: str) -> Parser:
    def either(value: Any) -> Any:
        if isinstance(value, str) and value != word:
            raise ValueError(f'{value!r:.60} is neither a number nor "{word}"')
        return value if value == word else parse(value)

    return either


def _fault_type(value: Any) -> str:
    return FaultType.parse(name(value)).value


class SweepConfig(Model):
    fault_type: Annotated[AnyAxis, axis_of(_fault_type)]
    position: Annotated[AnyAxis, axis_of(number(0, 1, " (per unit of the line)"))]
    resistance_ohm: Annotated[AnyAxis, axis_of(_OHMS)] = (0.0,)
    pickup_multiple: Annotated[AnyAxis, axis_of(number(0.01, 1000))] = None
    """In place of `resistance_ohm`, which is then solved for."""
    ground_resistance_ohm: Annotated[AnyAxis, axis_of(_OHMS)] = None
    inception_deg: Annotated[AnyAxis, axis_of(number(-360, 360))] = (0.0,)
    duration_s: Annotated[AnyAxis, axis_of(_or_word(number(0.001, 300), AUTO))] = None
    line: Annotated[AnyAxis, axis_of(name)] = None
    scenario: Annotated[AnyAxis, axis_of(name)] = None
    failed_breaker: Annotated[AnyAxis, axis_of(name)] = None
    setting_group: Annotated[AnyAxis, axis_of(_or_word(whole(1, 6), ADAPTIVE))] = None
    load_angle_deg: Annotated[AnyAxis, axis_of(number(-90, 90))] = None
    source_impedance_scale: Annotated[AnyAxis, axis_of(number(0.01, 100))] = None
    frequency_hz: Annotated[AnyAxis, axis_of(number(40, 70))] = None
    noise_mv: Annotated[AnyAxis, axis_of(number(0, 1000))] = None
    clock_error_s: Annotated[AnyAxis, axis_of(number(-3600, 3600))] = None
    ct_knee_v: Annotated[AnyAxis, axis_of(number(0, 10_000))] = None
    line_error_pct: Annotated[AnyAxis, axis_of(number(-50, 50))] = None

    relay: str | None = None
    element: str | None = None
    """These two say whose pickup is meant by `pickup_multiple` and by the check `pickup`."""
    repeats: int = Field(default=1, ge=1, le=1000)
    sampling: Literal["grid", "random", "sobol"] = "grid"
    samples: int | None = Field(default=None, ge=1, le=MOST_SHOTS)
    seed: int = Field(default=0, ge=0, le=1_000_000)

    @property
    def axes(self) -> dict[str, Axis]:
        """The axes that have values, slowest first."""
        solved = "resistance_ohm" if self.pickup_multiple else None
        return {key: value for key, value in self if isinstance(value, tuple | Span) and key != solved}

    @model_validator(mode="before")
    @classmethod
    def _within_reach(cls, data: Any) -> Any:
        if isinstance(data, dict):
            refuse_long_ranges(data)
        return data

    @model_validator(mode="after")
    def _sampling_is_whole(self) -> Self:
        if (self.sampling == "grid") != (self.samples is None):
            raise ValueError('`samples` and sampling = "random" or "sobol" go together')
        if self.pickup_multiple and "resistance_ohm" in self.model_fields_set:
            raise ValueError("`pickup_multiple` decides the resistance; leave out `resistance_ohm`")
        return self


class SearchConfig(Model):
    """Halve one range of the sweep until the verdict's flip is known within `tolerance`."""

    axis: str
    tolerance: float = Field(ge=1e-5)
    expect: tuple[float, float] | None = None
    """The least and the greatest value at which the flip may lie."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.expect and self.expect[0] > self.expect[1]:
            raise ValueError("`expect` is [least, greatest]")
        return self


class AnalysisConfig(Model):
    method: str | None = None
    """None lets the locator recommend one."""
    estimator: str | None = None
    ends: Literal["both", "S"] = "both"


class ChecksConfig(Model):
    fault_type: bool | None = None
    location_error_pct: NonNegativeFloat | None = None
    relay_location_error_pct: NonNegativeFloat | None = None
    measurement: bool = True
    measurement_error_pct: PositiveFloat = 5.0
    trip: bool | Literal["settings"] | None = None
    trip_time_max_s: PositiveFloat | None = None
    pickup: bool | None = None
    operate_time: bool = False
    contact_delay_s: float = Field(default=0.005, ge=0, le=1)
    """The most that lies between the relay's decision and the simulator's input."""
    direction: bool = False
    first: bool | str = False
    """A relay's name, or true for any primary."""
    cti: bool = False
    cti_s: PositiveFloat | None = None
    """None for the study's."""

    @field_validator("trip", "first", mode="before")
    @classmethod
    def _flag_or_word(cls, value: Any, info: ValidationInfo) -> Any:
        is_trip = info.field_name == "trip"
        if value is None or isinstance(value, bool) or (value == "settings" if is_trip else isinstance(value, str)):
            return value
        word = '"settings"' if is_trip else "a relay's name in quotes"
        raise ValueError(f"is true, false or {word}, not {value!r:.60}")

    @property
    def predicting(self) -> list[str]:
        """The checks that work out what each relay should do."""
        keys = [key for key in ("operate_time", "cti", "direction") if getattr(self, key)]
        return [*keys, 'trip = "settings"'] if self.trip == "settings" else keys

    @property
    def asked(self) -> list[str]:
        """All but `measurement`, which checks the bench and not the relays."""
        limits = ("location_error_pct", "relay_location_error_pct")
        keys = [*self._of_tripping, *(key for key in limits if getattr(self, key) is not None)]
        return [*keys, "fault_type"] if self.checks_fault_type else keys

    @property
    def _of_tripping(self) -> list[str]:
        stated = [key for key in ("trip", "trip_time_max_s", "pickup") if getattr(self, key) is not None]
        return stated + [key for key in ("operate_time", "direction", "first", "cti") if getattr(self, key)]

    @property
    def checks_fault_type(self) -> bool:
        """Unless it is stated: yes, but not in a campaign that checks only how the relays trip."""
        if self.fault_type is not None:
            return self.fault_type
        return self.location_error_pct is not None or not self._of_tripping


class RunConfig(Model):
    attempts: int = Field(default=5, ge=1, le=50)
    """Firings of one shot whose evidence is in doubt, before it is an ERROR."""
    retries: int = Field(default=4, ge=0, le=100)
    """Of one exchange with a device, each on a new connection."""
    retry_pause_s: float = Field(default=0.5, ge=0, le=30)
    """Before the first retry. It doubles for each further one, up to 30 s."""
    stop_after_errors: int = Field(default=3, ge=1)
    """Shots in a row that the bench could not deliver."""
    keep_records: Keep = "failures"
    """Of a direct run. Over the wire, everything is kept."""


class CampaignConfig(Document):
    name: str | None = Field(default=None, min_length=1, max_length=100)
    description: str = ""
    bench: str | None = None
    sweep: SweepConfig
    search: SearchConfig | None = None
    analysis: AnalysisConfig = Field(default_factory=AnalysisConfig)
    checks: ChecksConfig = Field(default_factory=ChecksConfig)
    run: RunConfig = Field(default_factory=RunConfig)

    @property
    def swept_axes(self) -> dict[str, Axis]:
        """The sweep's axes, less the one that is searched. A campaign that times the relays waits for them."""
        axes = self.sweep.axes
        if self.checks.predicting or self.checks.first:
            axes.setdefault("duration_s", (AUTO,))
        return {key: axis for key, axis in axes.items() if not self.search or key != self.search.axis}

    @model_validator(mode="after")
    def _element_has_a_use(self) -> Self:
        if (self.sweep.relay or self.sweep.element) and not self.sweep.pickup_multiple and self.checks.pickup is None:
            raise ValueError("sweep: `relay` and `element` go with `pickup_multiple`, or with the check `pickup`")
        return self

    @model_validator(mode="after")
    def _ranges_have_a_use(self) -> Self:
        spans = [key for key, axis in self.sweep.axes.items() if isinstance(axis, Span)]
        if self.search and self.search.axis not in spans:
            raise ValueError(
                f"search.axis: {self.search.axis!r} must be an axis of the sweep given as {{ start, stop }} "
                f"with no step; {suggest(self.search.axis, spans)}"
            )
        if self.sweep.sampling == "grid":
            for key in self.swept_axes.keys() & spans:
                raise ValueError(f"sweep.{key}: on a grid, a range needs `step` or `count`")
            size = math.prod(len(axis) for axis in self.swept_axes.values() if isinstance(axis, tuple))
            if size > MOST_SHOTS:
                raise ValueError(f"sweep: {size:,} shots; the limit is {MOST_SHOTS:,}")
        return self

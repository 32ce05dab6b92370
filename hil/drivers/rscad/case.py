"""A control map bound to a bench: what the case can do, and what it must be told. Nothing here needs a connection."""

import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

from hil.bench.description import BenchDescription
from hil.bench.interfaces import CONDITIONS, Firing, Setup
from hil.common import InputError
from hil.common.config import load, suggest
from hil.common.shipped import shipped_root
from hil.drivers.rscad.conditions import conditions_of
from hil.drivers.rscad.config import RscadConfig
from hil.drivers.rscad.control_map import CHOICES, FAULT_QUANTITIES, ControlMap
from hil.drivers.rscad.controls import DECIMALS, Choice, Control, Slider, Values
from hil.drivers.rscad.course import FaultCourse
from hil.drivers.rscad.numbered import with_numbers
from hil.power import Fault, FaultType

INCEPTION_S = 0.05
"""The longest that point-on-wave logic holds a fault back: two cycles, and a margin."""
POLL_S = 0.25
"""How often the meters are read during a fault."""

_IDLE = {"scenario": "normal", "failed_breaker": "none"}
_SURVEY = {
    "position": (0.1, 0.5, 0.9),
    "resistance_ohm": (0.0, 10.0),
    "ground_resistance_ohm": (0.0,),
    "inception_deg": (0.0, 90.0),
    "duration_s": (0.1,),
}
_COURSE = "course"
_MAP_FILE = "controls.toml"


class RscadCase:
    """Translates between the shots of `bench` and the controls that `control_map`, read from `path`, names.

    Raises `InputError` if the map does not fit the bench.
    """

    def __init__(self, bench: BenchDescription, control_map: ControlMap, path: Path) -> None:
        self.map = control_map
        self.path = path
        self._network = bench.network
        self._keys = {relay.name: relay.end or relay.name for relay in bench.config.relays}
        self._relays = {key: name for name, key in self._keys.items()}
        configs = {name: getattr(control_map, name) for name in FAULT_QUANTITIES}
        self._sliders = {name: Slider.of(name, config) for name, config in configs.items() if config}
        self._choices = {name: self._choice(name) for name in CHOICES if getattr(control_map, name)}
        try:
            self._conditions = conditions_of(bench, control_map.conditions)
        except ValueError as error:
            raise InputError(str(error), path) from None
        self._course = FaultCourse(control_map, simulated=bench.simulated)
        meters = control_map.meters
        self.trip_meters = self._by_relay("meters.trip_time", meters.trip_time, bench)
        """The meter of each of the bench's relays that has one."""
        self.breaker_meters = self._by_relay("meters.breaker_closed", meters.breaker_closed, bench)
        self._refuse_shared_names()

    @cached_property
    def controls(self) -> tuple[Control, ...]:
        """Lists every control that is set for a shot."""
        numbers = [*self._sliders.values(), *(condition.slider for condition in self._conditions.values())]
        selectors = (control for choice in self._choices.values() for control in choice.controls)
        return (*selectors, *(number.control for number in numbers), *self._course.idle)

    @cached_property
    def panel(self) -> tuple[Control, ...]:
        """Lists the controls, the buttons and the meters."""
        meters = self.map.meters
        named = {f"{control.place}: meter of {control.name}": control.meter for control in self.controls}
        named |= {f"meters.{key}": getattr(meters, key) for key in ("heartbeat", "fault_count", "clear_time")}
        named |= {f"meters.trip_time.{self._keys[relay]}": name for relay, name in self.trip_meters.items()}
        named |= {f"meters.breaker_closed.{self._keys[relay]}": name for relay, name in self.breaker_meters.items()}
        buttons = (Control(name, "button", f"buttons.{key}") for key, name in self.map.buttons if name)
        return (*self.controls, *buttons, *(Control(name, "meter", place) for place, name in named.items() if name))

    def values(self, setup: Setup) -> dict[Control, float]:
        """Return each control's value for `setup`. Raises `InputError` for a shot that the case cannot do."""
        for name in setup.conditions:
            if name not in CONDITIONS:
                raise InputError(f"unknown condition {name!r}; {suggest(name, CONDITIONS)}")
        return dict(self._encode(setup, (*CHOICES, *FAULT_QUANTITIES, *CONDITIONS, _COURSE)))

    def initial_values(self) -> dict[Control, float]:
        """Return each control at the low end of its range, and each condition at the bench's own value."""
        idle = {condition.slider.control: condition.idle for condition in self._conditions.values()}
        idle |= self._course.idle
        return {control: idle.get(control, control.low) for control in self.controls}

    def draft_key(self, setup: Setup) -> tuple[float, ...]:
        """Return the draft variables' values for `setup`, as a key that can be sorted.

        Shots with the same key need no compile between them. Raises `InputError` as `values` does.
        """
        return tuple([value for control, value in self._encode(setup, self._drafted) if control.draft])

    def setup(self, values: Values) -> Setup:
        """Return the shot that the controls' `values` stand for. Raises `ValueError` if they stand for none."""
        numbers = self.map.fixed | {name: each.decode(values[each.control]) for name, each in self._sliders.items()}
        options = {name: choice.decode(values) for name, choice in self._choices.items()}
        options = {name: option for name, option in options.items() if option != _IDLE.get(name)}
        fault_type = FaultType(options["fault_type"])
        if self._halved(fault_type):
            numbers["resistance_ohm"] *= 2
        conditions = {
            name: condition.slider.decode(sent)
            for name, condition in self._conditions.items()
            if (sent := values[condition.slider.control]) != condition.idle or not condition.idle_is_own
        }
        failed = self._relays.get(options.get("failed_breaker", ""))
        fault = Fault(fault_type, **numbers, line=options.get("line"))
        return self._course.decode(values, Setup(fault, options.get("scenario"), failed, conditions))

    def as_wired(self, setup: Setup) -> Setup:
        """Return `setup` as the simulator gets it, after rounding. Raises `InputError` as `values` does."""
        return self.setup(self.values(setup))

    def as_metered(self, firing: Firing) -> Firing:
        """Return `firing` as the driver reads it: rounded, and only where the case has a meter."""
        times = {relay: firing.trip_times_s.get(relay) for relay in self.trip_meters}
        shown = {relay: 0 if t is None else self.time_reading(t) for relay, t in times.items()}
        return Firing({relay: self.time_s(reading) for relay, reading in shown.items()})

    def time_reading(self, time_s: float) -> float:
        """Return what a time meter shows for `time_s` seconds. It is never 0, which means "not yet"."""
        return round(max(time_s, 1e-6) * self.map.meters.time_scale, DECIMALS)

    def time_s(self, reading: float) -> float | None:
        """Return the seconds that a time meter's `reading` stands for, or None if it has timed nothing."""
        return round(reading / self.map.meters.time_scale, 2 * DECIMALS) if reading > 0 else None

    def survey(self) -> list[Setup]:
        """Return faults of each type along the line, for checks that have no campaign to go by."""
        axes: dict[Control, set[float]] = {}
        for name, slider in self._sliders.items():
            axes[slider.control] = {slider.nearest(value) for value in _SURVEY[name]}
        base = self.initial_values()
        for name in ("scenario", "failed_breaker"):
            if choice := self._choices.get(name):
                base |= zip(choice.controls, choice.encode(_IDLE[name]), strict=True)
        choices = [self._choices[name] for name in ("fault_type", "line") if name in self._choices]
        controls = [*(control for choice in choices for control in choice.controls), *axes]
        rows = (*(choice.rows.values() for choice in choices), itertools.product(*map(sorted, axes.values())))
        setups = [self.setup(base | dict(zip(controls, sum(row, ()), strict=True))) for row in itertools.product(*rows)]
        return self._network.surveyed(setups) if self._network else setups

    @property
    def compile_s(self) -> float:
        """Gives the expected time to stop, compile and start, in seconds."""
        return self.map.timing.compile_s

    def shot_s(self, setup: Setup) -> float:
        """Return the simulator's seconds for `setup` if its fault is never cleared, without the relays' downloads."""
        timing = self.map.timing
        presses = sum(name is not None for _, name in self.map.buttons)
        return presses * timing.press_s + timing.settle_s + INCEPTION_S + setup.fault.duration_s + timing.record_s

    @cached_property
    def _drafted(self) -> tuple[str, ...]:
        places = (control.place.removeprefix("conditions.") for control in self.controls if control.draft)
        return tuple(dict.fromkeys(place.partition(".")[0] for place in places))

    def _encode(self, setup: Setup, names: Iterable[str]) -> Iterator[tuple[Control, float]]:
        for name in names:
            try:
                if name in CHOICES:
                    yield from self._encode_choice(name, setup)
                elif name == _COURSE:
                    yield from self._course.encode(setup)
                elif self._course.takes_over(name, setup.fault):
                    if slider := self._sliders.get(name):
                        yield slider.control, slider.nearest(getattr(setup.fault, name))
                elif name in FAULT_QUANTITIES:
                    yield from self._encode_quantity(name, setup.fault)
                else:
                    yield from self._encode_condition(name, setup.conditions.get(name))
            except ValueError as error:
                raise InputError(str(error), self.path, name) from None

    def _encode_choice(self, name: str, setup: Setup) -> Iterable[tuple[Control, float]]:
        if name == "failed_breaker" and setup.failed_breaker is not None:
            if setup.failed_breaker not in self._keys:
                raise ValueError(f"no relay is named {setup.failed_breaker!r}; {suggest('', self._keys)}")
            option: str | None = self._keys[setup.failed_breaker]
        else:
            given = {"fault_type": setup.fault.type.value, "line": setup.fault.line, "scenario": setup.scenario}
            option = _IDLE.get(name) if given.get(name) is None else given[name]
        if choice := self._choices.get(name):
            return zip(choice.controls, choice.encode(option), strict=True)
        if option != _IDLE.get(name):
            raise ValueError(f"the case has no control for it, and a shot asks for {option!r}")
        return ()

    def _encode_quantity(self, name: str, fault: Fault) -> Iterable[tuple[Control, float]]:
        value = getattr(fault, name)
        if name == "inception_deg":
            value %= 360
        elif name == "resistance_ohm" and self._halved(fault.type):
            value /= 2
        if slider := self._sliders.get(name):
            sent = slider.encode(value)
            if name == "duration_s" and not slider.decode(sent):
                raise ValueError(f"{value:g} is too short for {slider.control.name!r}")
            return ((slider.control, sent),)
        fixed = self.map.fixed.get(name, 0.0)
        if round(value - fixed, DECIMALS) and (name != "ground_resistance_ohm" or fault.type.grounded):
            raise ValueError(f"the case has no control for it, so it must be {fixed:g} and not {value:g}")
        return ()

    def _encode_condition(self, name: str, value: float | None) -> Iterable[tuple[Control, float]]:
        if name == "seed" and value is not None and value % 1:
            raise ValueError(f"must be a whole number, not {value:g}")
        if condition := self._conditions.get(name):
            slider = condition.slider
            return ((slider.control, condition.idle if value is None else slider.encode(value)),)
        if value is not None:
            raise ValueError(f"the case has no control for it; add [conditions.{name}], or leave it out of the sweep")
        return ()

    def _halved(self, fault_type: FaultType) -> bool:
        resistance = self.map.resistance_ohm
        return resistance is not None and resistance.per_leg and fault_type.fault_class == "LL"

    def _choice(self, name: str) -> Choice:
        spell = (lambda text: FaultType.parse(text).value) if name == "fault_type" else str
        try:
            if name == "failed_breaker" and _IDLE[name] in self._relays:
                raise ValueError(f"{_IDLE[name]!r} means no breaker here; rename that relay")
            return Choice.of(name, getattr(self.map, name), spell, _IDLE.get(name))
        except ValueError as error:
            raise InputError(str(error), self.path, name) from None

    def _by_relay(self, place: str, meters: dict[str, str], bench: BenchDescription) -> dict[str, str]:
        for key in meters:
            if bench.config.line and key not in ("S", "R"):
                raise InputError(f"on a line the keys are its ends, S and R, not {key!r}", self.path, place)
        return {name: meters[key] for name, key in self._keys.items() if key in meters}

    def _refuse_shared_names(self) -> None:
        seen: dict[tuple[str, str], Control] = {}
        for control in self.panel:
            first = seen.setdefault((control.kind, control.name), control)
            if first is not control:
                raise InputError(f"{control.name!r} serves for {first.place} already", self.path, control.place)


def rscad_config(bench: BenchDescription) -> RscadConfig:
    """Return the `[simulator]` table of a bench whose driver is `rscad`."""
    assert isinstance(bench.config.simulator, RscadConfig)
    return bench.config.simulator


def map_path(bench: BenchDescription) -> Path:
    """Return the control map that `bench` names: a path, else a copy made by `hil init`, else a shipped case.

    Raises `InputError` if there is none.
    """
    name = rscad_config(bench).case
    folders = [bench.file(name)]
    bare = Path(name).name == name and not Path(name).suffix
    if bare:
        folders += [root / "rscad_models" / name for root in (bench.path.parent / "../..", shipped_root())]
    try:
        for path in (bench.file(name), *(folder / _MAP_FILE for folder in folders)):
            if path.is_file():
                return path.resolve()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", bench.path, "simulator.case") from None
    shipped = sorted(path.parent.name for path in shipped_root().glob(f"rscad_models/*/{_MAP_FILE}"))
    hint = f", and not a shipped case; {suggest(name, shipped)}" if bare else ""
    raise InputError(f"{name!r} is no file{hint}", bench.path, "simulator.case")


def load_case(bench: BenchDescription) -> RscadCase:
    """Return the case of `bench`. Raises `InputError` if its control map is missing, wrong or for another bench."""
    path = map_path(bench)
    control_map = load(ControlMap, path)
    if control_map.numbered and not bench.network:
        raise InputError("belongs to a bench of a network", path, "numbered")
    if bench.network and not (control_map.line or (control_map.numbered and control_map.numbered.line)):
        raise InputError("a network's case needs a control that chooses the faulted line", path, "line")
    return RscadCase(bench, with_numbers(control_map, bench.network) if bench.network else control_map, path)

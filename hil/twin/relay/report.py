"""An event report. Its summary and its samples are worked out only when they are asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from hil.bench import Event
from hil.bench.interfaces import Metering
from hil.common import InputError
from hil.power import Floats
from hil.records.model import AnalogChannel, Record, StatusChannel
from hil.settings import Settings
from hil.twin.chain import SAMPLES_PER_CYCLE
from hil.twin.relay.observation import Observation
from hil.twin.relay.phasors import STEPS_PER_CYCLE, cosine_filter
from hil.twin.relay.summary import EventSummary, summarise

_STATION_BATTERY_V = 125.0
_CHANNELS = (
    *((f"I{phase}", "A", phase) for phase in "ABC"),
    ("IN", "A", ""),
    ("IG", "A", ""),
    *((f"V{phase}", "kV", phase) for phase in "ABC"),
    ("VS", "kV", ""),
    ("VDC", "V", ""),
    ("FREQ", "Hz", ""),
)


@dataclass(frozen=True, eq=False)
class EventReport:
    """Holds one event report: the part of the observation `seen` around `trigger_step`.

    It is `manual` if a command started it.
    """

    serial: int
    """The fixed number."""
    time: datetime
    """Of the trigger, on the relay's clock."""
    seen: Observation
    trigger_step: int
    manual: bool = False

    @cached_property
    def _summary(self) -> EventSummary:
        return summarise(self.seen, self.trigger_step, manual=self.manual)

    @property
    def kind(self) -> str:
        """The event's type: `AG` or `AG T` where the locator gave an answer, and otherwise `TRIP`, `ER` or `TRIG`."""
        return self._summary.kind

    @property
    def location(self) -> float | None:
        """The distance to the fault, in the unit of the setting LL. It is None where the locator gave none."""
        return self._summary.location

    @property
    def locator_enabled(self) -> bool:
        """Whether the setting EFLOC turns the locator on."""
        return self.seen.model.line is not None

    @property
    def targets(self) -> str:
        """The front-panel targets that the trip lit. They are empty without a trip."""
        return self._summary.targets

    @property
    def fault_s(self) -> float:
        """The seconds from the trigger to the row that the location and the currents are taken from."""
        return (self._summary.fault_step - self.trigger_step) * self.seen.step_s

    @property
    def currents_a(self) -> tuple[float, ...]:
        """The primary RMS currents IA, IB, IC, IN, IG and 3I2 at `fault_s`."""
        amperes, step = self.seen.measured.amperes, self._summary.fault_step
        quantities = ("phase_a", "phase_b", "phase_c", "neutral", "ground", "negative")
        model = self.seen.model
        ratios = (model.neutral_ratio if quantity == "neutral" else model.ct_ratio for quantity in quantities)
        return tuple(float(amperes[each][step]) * ratio for each, ratio in zip(quantities, ratios, strict=True))

    @property
    def current_a(self) -> float:
        """The largest primary RMS phase current at `fault_s`."""
        return float(self.seen.measured.amperes["phase"][self._summary.fault_step]) * self.seen.model.ct_ratio

    @property
    def prefault(self) -> Metering:
        """The primary phasors at the report's first row, with VA at 0 degrees."""
        return self.seen.metering(self.seen.report_steps(self.trigger_step).start)

    @property
    def fault(self) -> Metering:
        """The primary phasors at `fault_s`, with the angle reference of `prefault`."""
        return self.seen.metering(self._summary.fault_step, self.seen.report_steps(self.trigger_step).start)

    @property
    def frequency_hz(self) -> float:
        """The frequency at which the relay sampled."""
        return self.seen.frequency_hz

    @property
    def group(self) -> int:
        """The setting group that was active."""
        return self.seen.model.group

    @property
    def settings(self) -> Settings:
        """The settings of that group, as the relay reports them."""
        return self.seen.model.settings

    @property
    def cycles(self) -> int:
        """The report's length in cycles, which is the setting LER."""
        return self.seen.model.report_cycles

    def event(self, number: int) -> Event:
        """Gives the report as the row `number` of the history."""
        return Event(number, self.time, self.kind, self.location, self.current_a, self.group, self.targets)

    def record(
        self,
        samples_per_cycle: int = 16,
        *,
        filtered: bool = False,
        cycles: int | None = None,
        status: bool = True,
        resolution: Mapping[str, float] | None = None,
    ) -> Record:
        """Gives the report's samples as primary instantaneous values.

        Args:
            samples_per_cycle: 4, 16 or 128.
            filtered: Whether they pass the cosine filter. A raw report starts a cycle earlier.
            cycles: How many of the first cycles are kept. Without it, all are.
            status: Whether the record has the Relay Word.
            resolution: One count of each unit, to which the values are rounded. Without it, they are exact.

        Raises:
            InputError: The relay has no such sampling rate.
        """
        if samples_per_cycle not in (4, 16, 128):
            raise InputError(f"a report has 4, 16 or 128 samples a cycle, not {samples_per_cycle}")
        whole = self.seen.report_steps(self.trigger_step)
        steps = range(whole.start - (0 if filtered else STEPS_PER_CYCLE), whole.stop)
        if cycles is not None:
            steps = steps[: max(cycles, 1) * STEPS_PER_CYCLE]
        values = self._values(steps, samples_per_cycle, filtered=filtered)
        trigger_s = (self.trigger_step - steps.start) * self.seen.step_s
        return Record(
            np.arange(values.shape[1]) / (samples_per_cycle * self.frequency_hz),
            self._analog(values, resolution),
            self._status(steps, samples_per_cycle) if status else (),
            frequency_hz=self.frequency_hz,
            start=self.time - timedelta(seconds=trigger_s),
            trigger_s=trigger_s,
            filtered=filtered,
            station=self.settings.get("TID", ""),
            device=self.settings.get("RID", ""),
            source=f"{self.settings.get('RID', '')} event {self.serial}".lstrip(),
        )

    def _values(self, steps: range, per_cycle: int, *, filtered: bool) -> Floats:
        taken = max(per_cycle, SAMPLES_PER_CYCLE)
        # Always the whole raw report, so that a shorter or a filtered one has the same noise.
        whole = self.seen.report_steps(self.trigger_step)
        values = self.seen.samples(range(whole.start - STEPS_PER_CYCLE, whole.stop), taken)
        if filtered:
            values = cosine_filter(values, taken)[:, taken:]
        return values[:, : len(steps) * taken // STEPS_PER_CYCLE : taken // per_cycle]

    def _analog(self, secondary: Floats, resolution: Mapping[str, float] | None) -> tuple[AnalogChannel, ...]:
        ratios = {"A": self.seen.model.ct_ratio, "kV": self.seen.model.pt_ratio}
        values = np.zeros((len(_CHANNELS), secondary.shape[1]))
        values[:3], values[5:8] = secondary[:3] * ratios["A"], secondary[3:] * (ratios["kV"] / 1000)
        values[4], values[9], values[10] = values[0] + values[1] + values[2], _STATION_BATTERY_V, self.frequency_hz
        if share := self.seen.model.neutral_share:
            values[3] = secondary[:3].sum(axis=0) * share * self.seen.model.neutral_ratio
        if resolution:
            column = np.array([resolution[unit] for _, unit, _ in _CHANNELS])[:, None]
            rows = zip(_CHANNELS, np.rint(values / column) * column, strict=True)
            return tuple(AnalogChannel(name, unit, row, p, step=resolution[unit]) for (name, unit, p), row in rows)
        rows = zip(_CHANNELS, values, strict=True)
        return tuple(AnalogChannel(name, unit, row, p, primary=ratios.get(unit, 1.0)) for (name, unit, p), row in rows)

    def _status(self, steps: range, per_cycle: int) -> tuple[StatusChannel, ...]:
        rows = np.maximum(np.arange(steps.start, steps.stop), 0).repeat(per_cycle // STEPS_PER_CYCLE)
        return tuple(StatusChannel(bit, self.seen.word[bit][rows]) for bit in self.seen.model.bits)

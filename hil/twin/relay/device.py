"""One relay as its ports see it: a clock, settings, a history and meters."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from hil.bench import SerRow
from hil.bench.config import RelayConfig
from hil.bench.interfaces import Metering
from hil.common import InputError
from hil.settings import RelaySettings, Settings
from hil.twin.chain import Chain, Sampler
from hil.twin.circuit import Piece
from hil.twin.clock import Clock
from hil.twin.config import RelayOptions
from hil.twin.relay.groups import all_groups
from hil.twin.relay.observation import Observation
from hil.twin.relay.phasors import WARM_UP_CYCLES
from hil.twin.relay.recorder import FIRST_SERIAL, Recorder
from hil.twin.relay.report import EventReport
from hil.twin.relay.scheme import GROUPS, Scheme

_POWERED_UP = "Relay newly powered up"
_SETTINGS_CHANGED = "Relay settings changed"
_LONGEST_TAIL_CYCLES = 180

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Feed:
    """What the bench gives a relay from one `prepare` to the next."""

    chain: Chain
    load: Piece
    frequency_hz: float
    seed: int
    clock_error_s: float = 0.0


class RelayDevice:
    def __init__(
        self, config: RelayConfig, options: RelayOptions, settings: RelaySettings, clock: Clock, feed: Feed
    ) -> None:
        self.name = config.name
        self.config = config
        self.feed = feed
        self._options, self._clock = options, clock
        self._nominal_hz = feed.frequency_hz
        self._clock_offset = timedelta(seconds=options.clock_error_s)
        self._recorder = Recorder(clock)
        self._shot: tuple[float, Observation] | None = None
        self._adopt(settings, min(settings.groups, default=1))

    @property
    def fid(self) -> str:
        return self.settings.info["FID"]

    @property
    def active_group(self) -> int:
        return self._scheme.group

    @property
    def active(self) -> Settings:
        """The active group with its logic, the global and the report settings."""
        return self._scheme.settings

    def now(self) -> datetime:
        return self._date(self._clock.now)

    def set_time(self, time: datetime) -> None:
        self._clock_offset += time - self.now()

    def change_settings(self, settings: RelaySettings) -> None:
        """Raises `InputError`, and changes nothing, if a group cannot be run."""
        self._adopt(settings, self.active_group)
        self._note(_SETTINGS_CHANGED)

    def change_group(self, group: int) -> None:
        if group not in GROUPS:
            raise InputError(f"the groups are 1 to {GROUPS[-1]}, not {group}")
        self._scheme = self._schemes[group]

    def history(self) -> list[EventReport]:
        """Newest first."""
        return list(self._recorder.reports())

    def event(self, number: int) -> EventReport | None:
        """By its fixed number, or by its place in the history, counted from 1."""
        reports = enumerate(self._recorder.reports(), 1)
        return next((r for place, r in reports if number == (r.serial if number >= FIRST_SERIAL else place)), None)

    def clear_history(self) -> None:
        self._recorder.reports().clear()

    def ser(self) -> list[SerRow]:
        """Oldest first."""
        return list(self._recorder.rows())

    def clear_ser(self) -> None:
        self._recorder.rows().clear()

    @property
    def targets(self) -> str:
        """Those of the last trip."""
        return self._recorder.targets()

    def reset_targets(self) -> None:
        self._recorder.reset_targets()

    def meter(self) -> Metering:
        seen, step = self._present()
        return seen.metering(step)

    def word(self) -> dict[str, bool]:
        seen, step = self._present()
        return {bit: bool(seen.word[bit][step]) for bit in seen.scheme.bits}

    def trigger(self) -> None:
        """Record a report of the load. Virtual time moves on until it can be read."""
        seen = self._on_load()
        self._record_now(EventReport(0, self.now(), seen, seen.step_at(0), manual=True))

    def repeat_last_event(self) -> bool:
        """Record the newest report again, as if its fault had just recurred. False if there is none."""
        reports = self._recorder.reports()
        if reports:
            self._record_now(replace(reports[0], time=self.now()))
        return bool(reports)

    def reboot(self) -> None:
        """Settings, reports and the SER survive; what was still being recorded does not."""
        self._recorder.forget_coming()
        self._note(_POWERED_UP)

    def sampler(self) -> Sampler:
        """For one shot, from early enough to fill a report."""
        lead_cycles = WARM_UP_CYCLES + self._scheme.prefault_cycles + 1
        return Sampler(self.feed.chain, self.feed.frequency_hz, lead_cycles, self.feed.seed)

    @property
    def tail_s(self) -> float:
        """How long after the last switching the relay may still be recording, or holding its trip."""
        scheme = self._scheme
        cycles = max(scheme.report_cycles - scheme.prefault_cycles, min(scheme.trip_cycles, _LONGEST_TAIL_CYCLES))
        return (cycles + 3) / self.feed.frequency_hz + self._options.trip_delay_s

    def observe(
        self, sampler: Sampler, signal: Sequence[Piece], until_s: float, opened_s: float = math.inf
    ) -> Observation:
        """What the relay would make of a signal. It remembers nothing of it."""
        return Observation(self._scheme, self._options, sampler, signal, until_s, opened_s)

    def live_through(self, seen: Observation, inception_s: float) -> None:
        """Make `seen` what happens to the relay, with its inception at that instant of the twin's clock."""
        self._shot = inception_s, seen
        self._recorder.add_shot(seen, inception_s, self._date(inception_s))

    def correct_shot(self, seen: Observation, inception_s: float) -> None:
        """Lets `seen` take the place of what is still to come of the present shot."""
        self._recorder.forget_coming()
        self._shot = inception_s, seen
        self._recorder.add_shot(seen, inception_s, self._date(inception_s), after_s=self._clock.now)

    def _adopt(self, settings: RelaySettings, group: int) -> None:
        settings = all_groups(settings)
        schemes: dict[int, Scheme] = {}
        for n in GROUPS:
            same = n > 1 and all(settings.classes[f"{c}{n}"] is settings.classes[f"{c}{n - 1}"] for c in ("", "L"))
            schemes[n] = replace(schemes[n - 1], group=n) if same else Scheme.of(settings.group(n), n, self._nominal_hz)
        if unmodelled := sorted(set().union(*(scheme.unmodelled_bits() for scheme in schemes.values()))):
            log.warning("%s: the twin does not model %s, and takes each as 0", self.name, ", ".join(unmodelled))
        self.settings, self._schemes = settings, schemes
        self.change_group(group)

    def _date(self, instant_s: float) -> datetime:
        return self._clock.date(instant_s) + self._clock_offset + timedelta(seconds=self.feed.clock_error_s)

    def _note(self, text: str) -> None:
        self._recorder.add((self._clock.now, SerRow(self.now(), text, None)))

    def _record_now(self, report: EventReport) -> None:
        seen = report.seen
        ends_s = self._clock.now + (seen.report_steps(report.trigger_step).stop - report.trigger_step) * seen.step_s
        self._recorder.add((ends_s, report))
        self._clock.advance_to(ends_s)

    def _on_load(self) -> Observation:
        return self.observe(self.sampler(), [self.feed.load], self.tail_s)

    def _present(self) -> tuple[Observation, int]:
        """The step that the clock has reached in a shot; between shots, one on load."""
        if self._shot:
            inception_s, seen = self._shot
            step = seen.step_at(self._clock.now - inception_s)
            if 0 <= step < seen.measured.steps - 1:
                return seen, step
        return self._on_load(), 0

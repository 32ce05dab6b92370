"""What a driver would read from a simulated relay, with no text in between. The servers print from the same view."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from itertools import takewhile

from hil.bench.interfaces import Download, Event, EventLostError, Identity, SerRow
from hil.drivers.sel.ascii.readings import settings_info
from hil.drivers.sel.config import SelRelayConfig
from hil.drivers.sel.reports import record_name
from hil.records import Record
from hil.settings import RelaySettings, Settings
from hil.settings.overcurrent import is_enabled
from hil.twin.relay import EventReport, RelayDevice
from hil.twin.sel.rounding import cev_record, comtrade_record, to_millisecond
from hil.twin.sel_options import Variant

_OF_ELEMENT = re.compile(r"(?:50|67)([PGNQ][1-6])[PD]|(51[PGNQ])(?:P|C|TD|RS)")
_DEVICE_CODE = "51"


class DirectRelay:
    """Reads a simulated relay as a driver would, but by plain calls.

    A few of the `variants` of `[twin.sel]` change what is read.
    """

    def __init__(self, device: RelayDevice, relay_config: SelRelayConfig, variants: Collection[Variant] = ()) -> None:
        self.name = relay_config.name
        self.device = device
        self.ethernet = relay_config.profile == "ethernet"
        self.variants = variants

    def identity(self) -> Identity:
        """Gives what ID prints."""
        info = self.device.settings.info
        details = {key: info[key] for key in ("BFID", "PARTNO") if key in info}
        terminal = self.device.active.get("TID", "").replace('"', "'")
        return Identity(self.device.fid, details | {"DEVID": terminal, "DEVCODE": _DEVICE_CODE})

    def settings(self) -> Settings:
        """Gives what SHO prints of the active group."""
        return self.all_settings().group(self.active_group())

    def all_settings(self) -> RelaySettings:
        """Gives what SHO prints of every class."""
        classes = {name: self.shown(settings) for name, settings in self.device.settings.classes.items()}
        return RelaySettings.of(classes, settings_info(self.identity()), self.name)

    def active_group(self) -> int:
        """Gives the number that GRO prints."""
        return self.device.active_group

    def clock(self) -> datetime:
        """Gives the relay's time, as finely as it prints it."""
        now = self.device.now()
        return now.replace(microsecond=0) if "no-time-in-status" in self.variants else to_millisecond(now)

    def events(self, since: datetime = datetime.min) -> list[Event]:
        """Lists the history, newest first. With `since` only the rows from then on are worked out."""
        places = enumerate(self.device.history(), 1)
        events = (self.event(report, place) for place, report in places if report.time >= since)
        return [event for event in events if event.time >= since]

    def download(self, event: Event, *, status: bool = True) -> Download:
        """Gives an event's record, with no `files`. Raises `EventLostError` if the history no longer has it.

        Without `status` the record has no Relay Word, and is made sooner.
        """
        for report in self.device.history():
            if to_millisecond(report.time) == event.time:
                return Download(
                    event, replace(self.record(report, status=status), source=record_name(self.name, event))
                )
        raise EventLostError(f"{self.name}: the event of {event.time} is no longer in the relay's history")

    def sequence_of_events(self, since: datetime) -> list[SerRow]:
        """Lists the SER's rows from `since` on, oldest first."""
        cut = (SerRow(to_millisecond(row.time), row.element, row.asserted) for row in reversed(self.device.ser()))
        return list(takewhile(lambda row: row.time >= since, cut))[::-1]

    def event(self, report: EventReport, place: int) -> Event:
        """Gives the row of the history for the `place`-th newest report."""
        location = report.location
        return Event(
            report.serial if self.ethernet else place,
            to_millisecond(report.time),
            report.kind,
            None if location is None else round(location, 2),
            float(round(report.current_a)),
            report.group,
            report.targets,
        )

    def record(self, report: EventReport, *, status: bool = True) -> Record:
        """Gives a report as the driver fetches it: as COMTRADE on the Ethernet profile, and otherwise as a raw CEV."""
        if self.ethernet:
            return comtrade_record(report, status=status)
        return cev_record(report, 16, self.raw_cycles(report), raw=True, fid=self.device.fid, status=status)

    def raw_cycles(self, report: EventReport) -> int:
        """Gives the length of the raw report in cycles, which is usually one more than LER."""
        return report.cycles + ("no-extra-raw-cycle" not in self.variants)

    def shown(self, settings: Settings) -> Settings:
        """Gives those of `settings` that SHO prints and SET asks for."""
        if "hides-disabled" not in self.variants:
            return settings
        hidden = {
            name
            for name in settings
            if (found := _OF_ELEMENT.fullmatch(name)) and not is_enabled(settings, found[2] or f"50{found[1]}")
        }
        return Settings({name: text for name, text in settings.items() if name not in hidden})

"""The twin's relay behind the driver `contact`, with software that saves its records into a folder."""

import asyncio
import contextlib
import tempfile
from collections.abc import AsyncIterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from hil.bench import Connection, Delivery, Download, Event, Firing
from hil.drivers.contact.config import ContactRelayConfig
from hil.drivers.contact.relay import EVENT_KIND, BareContact, FolderRelay, HostClock
from hil.records import Record, StatusChannel, encode_comtrade, parse_comtrade
from hil.settings.selogic.tripping import TRIP
from hil.twin.relay import EventReport, RelayDevice
from hil.twin.stand_ins import RelayStandIn, Served

_SAMPLES_PER_CYCLE = 16
_EVENTS_KEPT = 30
"""Older files are deleted, so that a long run does not fill the folder. The relay's history holds no more."""
_SAVE_EVERY_S = 0.2
"""How often the software looks for new events, at the real pace."""


class FolderStandIn(RelayStandIn):
    """Saves the twin's records as COMTRADE into a temporary folder. The bench file's own folder is never touched."""

    @contextlib.asynccontextmanager
    async def serve(self, *, own_ports: bool) -> AsyncIterator[Served]:
        """Makes the folder, and gives the driver's own watch on it, which is timed by the twin's clock."""
        if self.driver.config.folder is None:
            yield Served(self.driver.config)
            return
        with tempfile.TemporaryDirectory(prefix="hil-records-") as folder:
            # The names of the real relay's files and analog channels are not the twin's.
            unnamed = {"folder": folder, "files": None, "currents": None, "voltages": None}
            config = self.driver.config.model_copy(update=unnamed)
            software = _Software(self.device, config, Path(folder))

            async def sleep(seconds: float) -> None:
                await self.rig.pass_time(seconds)
                software.save()

            connection = FolderRelay(config, self.rig.bench, timer=HostClock(lambda: self.rig.now, sleep))
            saving = asyncio.create_task(software.keep_saving()) if self.rig.config.pace == "real" else None
            try:
                yield Served(config, connection, server=software)
            finally:
                if saving:
                    saving.cancel()

    def direct(self) -> Connection:
        """Gives a connection that delivers the same records with no folder."""
        return _DirectFolder(self.device, self.driver.config) if self.driver.config.folder else BareContact()


class _Software:
    """Plays the maker's software, which fetches each new event from the relay."""

    def __init__(self, device: RelayDevice, config: ContactRelayConfig, folder: Path) -> None:
        self._device = device
        self._config = config
        self._folder = folder
        self._saved: set[EventReport] = set()
        self._count = 0

    def save(self) -> None:
        history = self._device.history()
        for report in reversed(history):
            if report not in self._saved:
                self._count += 1
                for extension, data in _files(report, self._config).items():
                    (self._folder / f"event-{self._count}.{extension}").write_bytes(data)
                for old in self._folder.glob(f"event-{self._count - _EVENTS_KEPT}.*"):
                    old.unlink()
        self._saved = set(history)

    async def keep_saving(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_EVERY_S)
            self.save()


class _DirectFolder(BareContact):
    def __init__(self, device: RelayDevice, config: ContactRelayConfig) -> None:
        self._device = device
        self._config = config

    async def expect_records(self) -> None:
        self._device.clear_history()

    async def records_of(self, firing: Firing) -> Delivery:
        downloads = []
        for number, report in enumerate(reversed(self._device.history()), 1):
            files = _files(report, self._config)
            record = parse_comtrade(files["cfg"], files["dat"], f"event-{number}.cfg")
            assert record.start is not None
            trigger = record.start + timedelta(seconds=record.trigger_s or 0.0)
            downloads.append(Download(Event(number, trigger, EVENT_KIND), record, files))
        return Delivery(tuple(downloads))


def _files(report: EventReport, config: ContactRelayConfig) -> dict[str, bytes]:
    cfg, dat = encode_comtrade(_record(report, config))
    return {"cfg": cfg, "dat": dat}


def _record(report: EventReport, config: ContactRelayConfig) -> Record:
    """Gives the report under the names that the bench file states. Of the relay's bits it shows only the trip."""
    record = report.record(_SAMPLES_PER_CYCLE, status=config.trip_bit is not None)
    status = tuple(StatusChannel(config.trip_bit or "", bit.values) for bit in record.status if bit.name == TRIP)
    return replace(record, status=status, station=config.station or "TWIN", device=config.device or config.name)

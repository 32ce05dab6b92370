"""The twin's SEL relay, as the driver `sel` names it: over its servers, or with no link."""

import contextlib
from collections.abc import AsyncIterator
from datetime import datetime
from functools import cached_property

from hil.bench import Download, Event, FatalBenchError, Identity, Metering, SerRow
from hil.settings import RelaySettings, Settings
from hil.twin.sel.direct import DirectRelay
from hil.twin.sel.server import serve_relay
from hil.twin.stand_ins import RelayStandIn, Served


class SelStandIn(RelayStandIn):
    """Stands in for a SEL-351A."""

    @contextlib.asynccontextmanager
    async def serve(self, *, own_ports: bool) -> AsyncIterator[Served]:
        """Runs the servers of SEL ASCII, and of FTP and Modbus if the relay's table has them."""
        config, twin = self.driver.config, self.rig.config
        port = config.link.port if own_ports else 0
        paced = twin.pace == "real"
        async with serve_relay(self.device, config, self.rig.bench, twin.sel, paced=paced, port=port) as server:
            yield Served(server.config, server=server, played=server.played)

    def direct(self) -> "DirectSelRelay":
        """Gives a connection that reads what the driver would. If a meter times the trip, records lack their bits."""
        return DirectSelRelay(self._view, with_bits=self.driver.name not in self.rig.bench.simulator.timed_relays)

    def complete(self, download: Download) -> Download:
        """Gives the download with its bits."""
        return self._view.download(download.event)

    @cached_property
    def _view(self) -> DirectRelay:
        return DirectRelay(self.device, self.driver.config, self.rig.config.sel.variants)


class DirectSelRelay:
    """Has the capabilities of `SelRelay` that a campaign uses, and no link. A record without bits is made sooner."""

    def __init__(self, view: DirectRelay, *, with_bits: bool) -> None:
        self._view = view
        self._with_bits = with_bits

    async def connect(self) -> None:
        """Does nothing, since there is no link."""

    async def close(self) -> None:
        """Does nothing, since there is no link."""

    async def identity(self) -> Identity:
        """Gives what ID would."""
        return self._view.identity()

    async def settings(self) -> Settings:
        """Gives what SHO would of the active group."""
        return self._view.settings()

    async def active_group(self) -> int:
        """Gives what GRO would."""
        return self._view.active_group()

    async def select_group(self, group: int) -> None:
        """Changes the group as GRO would. Raises `FatalBenchError` if the relay's logic holds another."""
        device = self._view.device
        if device.group_held_by_logic not in (None, group):
            raise FatalBenchError(
                f"{device.name}: GRO {group}: no group change; one of SS1 to SS6 holds the active group"
            )
        device.change_group(group)

    async def pull(self) -> RelaySettings:
        """Gives what SHO would of every group."""
        return self._view.all_settings()

    async def clock(self) -> datetime:
        """Gives the relay's time."""
        return self._view.clock()

    async def metering(self) -> Metering:
        """Gives what MET would, unrounded."""
        return self._view.device.meter()

    async def events(self) -> list[Event]:
        """Gives the history, newest first."""
        return self._view.events()

    async def download(self, event: Event) -> Download:
        """Gives an event's record, rounded as on the wire."""
        return self._view.download(event, status=self._with_bits)

    async def sequence_of_events(self, since: datetime) -> list[SerRow]:
        """Gives the SER's rows from `since` on."""
        return self._view.sequence_of_events(since)

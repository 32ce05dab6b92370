"""What takes a device's place on a simulated bench. A driver names its own subclass in its attribute `twin`."""

import contextlib
import pkgutil
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import Any

from hil.bench import (
    Connection,
    Download,
    Firing,
    Injection,
    Playback,
    RelayConfig,
    RelayDriver,
    Setup,
    Simulator,
    SimulatorConfig,
    Stimulus,
)
from hil.common import InputError
from hil.twin.rig import Rig

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Served:
    """A stand-in that is running."""

    config: RelayConfig | SimulatorConfig
    """The device's table, with the addresses at which its driver now reaches it."""
    connection: Any = None
    """In place of the driver's own, for a stand-in that has no server."""
    server: Any = None
    """For tests that look inside it."""
    played: Counter[str] = field(default_factory=Counter)
    """How often it has played each disturbance of its link."""


class RelayStandIn:
    """Presents the twin's relay, `device`, to the driver of the bench's relay of that name.

    As it is, it serves nothing, which is all that a relay needs if it is known by its trip contact alone.
    """

    def __init__(self, rig: Rig, driver: RelayDriver[Any]) -> None:
        self.rig = rig
        self.driver = driver
        self.device = rig.relays[driver.name]

    @contextlib.asynccontextmanager
    async def serve(self, *, own_ports: bool) -> AsyncIterator[Served]:
        """Runs the relay's servers on loopback: on free ports, or with `own_ports` on those of the bench file."""
        yield Served(self.driver.config)

    def direct(self) -> Connection:
        """Gives a connection with the driver's capabilities and no link. Raises `InputError` if there is none."""
        if self.driver.gives_records or self.driver.reports_trips:
            cause = f"the driver {self.driver.config.driver!r} of {self.driver.name} works only over the wire"
            raise InputError(cause, self.rig.bench.path, "--direct")
        return self.driver.open()

    def complete(self, download: Download) -> Download:
        """Gives a `Download` of `direct` as it is to be stored, for a stand-in that leaves parts out to save time."""
        return download


class SimulatorStandIn:
    """Presents the twin's power system to the driver of the bench's simulator. As it is, it has no server."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig

    @contextlib.asynccontextmanager
    async def serve(self, *, own_ports: bool) -> AsyncIterator[Served]:
        """Runs the simulator's server on loopback: on a free port, or with `own_ports` on that of the bench file."""
        yield Served(self.rig.bench.config.simulator, DirectSimulator(self.rig))


class DirectSimulator(Simulator):
    """Fires the twin with no link. It rounds and times as the bench's simulator says offline that it would.

    With `clears_relays` each shot finds the relays' histories empty, which is faster where nobody else reads them.
    """

    def __init__(self, rig: Rig, *, clears_relays: bool = False) -> None:
        self._rig = rig
        self._described = rig.bench.simulator
        self._clears_relays = clears_relays

    async def connect(self) -> None:
        """Does nothing, since there is no link."""

    async def close(self) -> None:
        """Does nothing, since there is no link."""

    async def prepare(self, setup: Stimulus) -> None:
        """Prepares the rig, and lets the settling time pass. Raises `InputError` for a setup that it cannot play."""
        applied = self._described.as_applied(setup)
        assert isinstance(applied, Setup | Injection | Playback)
        self._rig.prepare(applied)
        self._rig.advance(self._described.settle_s)
        for device in self._rig.relays.values() if self._clears_relays else ():
            device.clear_history()
            device.clear_ser()

    async def fire(self) -> Firing:
        """Fires the rig, and lets the time pass until the relays have recorded the shot."""
        firing = self._rig.fire()
        await self.wait(self._rig.busy_s)
        return self._described.as_timed(firing)

    async def wait(self, seconds: float) -> None:
        """Lets time pass on the twin's clock."""
        await self._rig.pass_time(seconds)

    async def remove_fault(self) -> None:
        """Ends a fault that is still on."""
        self._rig.end_fault()

    async def ensure_no_fault(self) -> None:
        """Ends a fault that is still on."""
        self._rig.end_fault()

    async def make_safe(self) -> None:
        """Ends a fault that is still on."""
        self._rig.end_fault()


def relay_stand_ins(rig: Rig) -> dict[str, RelayStandIn]:
    """Makes the stand-in that each relay's driver names, by the relay's name."""
    return {
        name: (pkgutil.resolve_name(driver.twin) if driver.twin else RelayStandIn)(rig, driver)
        for name, driver in rig.bench.relay_drivers.items()
    }


def simulator_stand_in(rig: Rig) -> SimulatorStandIn:
    """Makes the stand-in that the simulator's driver names."""
    named = rig.bench.simulator.twin
    return (pkgutil.resolve_name(named) if named else SimulatorStandIn)(rig)

"""A bench file with its power system. Drivers are made from this, so it knows none of them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from hil.bench.config import DEFAULT_BREAKER_TIME_S, BenchConfig, RelayConfig
from hil.bench.interfaces import Setup
from hil.bench.zone import ProtectionZone
from hil.common import InputError
from hil.common.config import suggest
from hil.common.shipped import resolve
from hil.power import Line
from hil.settings import read_line

if TYPE_CHECKING:
    from hil.bench.network import BenchNetwork


@dataclass(frozen=True)
class BenchDescription:
    """Holds the tables of the bench file at `path`, and the line or the network that they name."""

    path: Path
    config: BenchConfig

    @property
    def name(self) -> str:
        """The bench's name, or else that of its file."""
        return self.config.name or self.path.stem

    @property
    def simulated(self) -> bool:
        """Whether the harness starts a twin in place of connecting to equipment."""
        return self.config.twin is not None

    @property
    def is_equipment(self) -> bool:
        """Whether real equipment answers, and neither a twin that the harness starts nor one that `hil twin` serves."""
        return not self.simulated and self.config.served_twin is None

    @cached_property
    def line(self) -> Line | None:
        """The protected line. It is None on a network."""
        return read_line(resolve("lines", self.config.line, self.path.parent)) if self.config.line else None

    @cached_property
    def network(self) -> "BenchNetwork | None":
        """The network. It is None on a bench of one line, which then need not load the solvers."""
        config = self.config
        if config.network is None:
            return None
        from hil.bench.network import BenchNetwork

        path = resolve("studies", config.network, self.path.parent)
        groups = None if config.groups is None else self.file(config.groups)
        return BenchNetwork(path, [relay.name for relay in config.relays], groups)

    @property
    def only_injects(self) -> bool:
        """Whether it has neither a line nor a network, and so cannot have a fault."""
        return self.config.line is None and self.config.network is None

    @property
    def frequency_hz(self) -> float:
        """The system's nominal frequency."""
        frequency_hz = (self.line or self.network or self.config).frequency_hz
        assert frequency_hz is not None
        return frequency_hz

    @property
    def breaker_time_s(self) -> float:
        """The time from a trip to the parting of the contacts."""
        if self.network:
            return self.network.study.breaker_s
        stated_s = (self.config.system or self.config).breaker_time_s
        return DEFAULT_BREAKER_TIME_S if stated_s is None else stated_s

    def file(self, name: str) -> Path:
        """Gives the path of a file that the bench file names, relative to its own folder."""
        return self.path.parent / name

    def relay(self, name: str) -> RelayConfig:
        """Gives the table of the relay `name`. Raises `InputError` if there is none."""
        relays = {relay.name: relay for relay in self.config.relays}
        if name not in relays:
            raise InputError(f"no relay is named {name!r}; {suggest(name, relays)}", self.path)
        return relays[name]

    def zone(self, setup: Setup) -> ProtectionZone:
        """Gives the relays that are there to clear a fault.

        On one line these are all of them, with S first. For a fault outside it, it is the relay at the other end,
        which looks towards the fault and backs up the next line; or the only relay that the bench has.
        """
        if self.network:
            return self.network.zone(setup.scenario, str(setup.fault.line))
        by_end = sorted(self.config.relays, key=lambda relay: relay.end != "S")
        facing = [relay for relay in by_end if relay.end != setup.fault.outside]
        return ProtectionZone(tuple(relay.name for relay in facing or by_end))

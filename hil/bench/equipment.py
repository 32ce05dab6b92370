"""A bench with the drivers of its simulator and its relays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hil.bench.capabilities import Connection, Simulator
from hil.bench.config import BenchConfig
from hil.bench.description import BenchDescription
from hil.bench.drivers import RelayDriver, SimulatorDriver
from hil.bench.interfaces import Playback
from hil.bench.registry import RELAYS, SIMULATORS, driver_named
from hil.common.config import load
from hil.common.shipped import resolve
from hil.settings import RelaySettings


@dataclass(frozen=True)
class InProcess:
    """Holds the devices of a twin that are reached with no link. They take the place of their drivers' connections."""

    simulator: Simulator | None = None
    relays: Mapping[str, Connection] = field(default_factory=dict)
    load_record: Callable[[Playback], None] | None = None
    """Hands the twin a record to play, which a simulator's link may have no way to carry."""


@dataclass(frozen=True)
class Bench(BenchDescription):
    """Holds a bench file with the files that it names and the drivers that it chooses.

    It holds no connection of its own.
    """

    in_process: InProcess = field(default_factory=InProcess, compare=False)

    @cached_property
    def simulator(self) -> SimulatorDriver[Any]:
        """The simulator's driver, with its offline description."""
        table = self.config.simulator
        return driver_named(SIMULATORS, table.driver)(table, self)

    @cached_property
    def relay_drivers(self) -> dict[str, RelayDriver[Any]]:
        """Each relay's driver, by the relay's name."""
        return {table.name: driver_named(RELAYS, table.driver)(table, self) for table in self.config.relays}

    @property
    def case(self) -> Any:
        """The simulator's case, for a driver that has one. Otherwise it is None."""
        return getattr(self.simulator, "case", None)

    @cached_property
    def settings(self) -> dict[str, RelaySettings]:
        """What each relay that has a settings file should hold."""
        issued = {name: driver.issued_settings for name, driver in self.relay_drivers.items()}
        return {name: settings for name, settings in issued.items() if settings is not None}

    def changed(self, **tables: object) -> "Bench":
        """Gives this bench with some top-level tables replaced by validated models."""
        return replace(self, config=self.config.model_copy(update=tables))


def load_bench(name: str | Path, beside: Path | None = None) -> Bench:
    """Reads a bench by its path or its shipped name. `beside` is the folder of the file that names it.

    Raises `InputError` if there is no such bench, or its file has a mistake.
    """
    path = resolve("benches", name, beside).resolve()
    return Bench(path, load(BenchConfig, path))

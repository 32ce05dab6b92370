"""A bench file with the files that it names."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from hil.bench.config import BenchConfig, RelayConfig
from hil.common import InputError
from hil.common.config import load, suggest
from hil.common.shipped import resolve
from hil.power import Line
from hil.settings import RelaySettings, read_line, read_settings

if TYPE_CHECKING:
    from hil.bench.network import BenchNetwork
    from hil.drivers.rscad.case import RscadCase


@dataclass(frozen=True)
class Bench:
    path: Path
    config: BenchConfig

    @property
    def name(self) -> str:
        return self.config.name or self.path.stem

    @property
    def simulated(self) -> bool:
        """Whether the harness starts a twin in place of connecting to equipment."""
        return self.config.twin is not None

    @cached_property
    def line(self) -> Line | None:
        """None on a network."""
        return read_line(resolve("lines", self.config.line, self.path.parent)) if self.config.line else None

    @cached_property
    def network(self) -> "BenchNetwork | None":
        """None on a bench of one line."""
        config = self.config
        if config.network is None:
            return None
        from hil.bench.network import BenchNetwork

        path = resolve("studies", config.network, self.path.parent)
        groups = None if config.groups is None else self.file(config.groups)
        return BenchNetwork(path, [relay.name for relay in config.relays], groups)

    @cached_property
    def case(self) -> "RscadCase":
        from hil.drivers.rscad.case import load_case

        return load_case(self)

    @cached_property
    def settings(self) -> dict[str, RelaySettings]:
        """What each relay that has a settings file should hold."""
        return {r.name: read_settings(self.file(r.settings)) for r in self.config.relays if r.settings}

    @property
    def frequency_hz(self) -> float:
        plant = self.line or self.network
        assert plant is not None
        return plant.frequency_hz

    @property
    def breaker_time_s(self) -> float:
        """From a trip to the parting of the contacts. Only for a bench with a model."""
        if self.network:
            return self.network.study.breaker_s
        assert self.config.system is not None
        return self.config.system.breaker_time_s

    def file(self, name: str) -> Path:
        """A file that the bench file names, relative to its own folder."""
        return self.path.parent / name

    def relay(self, name: str) -> RelayConfig:
        relays = {relay.name: relay for relay in self.config.relays}
        if name not in relays:
            raise InputError(f"no relay is named {name!r}; {suggest(name, relays)}", self.path)
        return relays[name]

    def changed(self, **tables: object) -> "Bench":
        """This bench with some top-level tables replaced by validated models."""
        return replace(self, config=self.config.model_copy(update=tables))


def load_bench(name: str | Path, beside: Path | None = None) -> Bench:
    """A bench by its path or its shipped name. `beside` is the folder of the file that names it."""
    path = resolve("benches", name, beside).resolve()
    return Bench(path, load(BenchConfig, path))

"""A bench file with the files that it names."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hil.bench.config import BenchConfig, RelayConfig
from hil.common import InputError
from hil.common.config import load, suggest
from hil.common.shipped import resolve
from hil.power import Line
from hil.settings import read_line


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

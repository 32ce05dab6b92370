"""Which model predicts a bench's signals."""

from collections.abc import Collection, Mapping
from typing import Protocol

from hil.bench.description import BenchDescription
from hil.bench.interfaces import Setup
from hil.bench.system.line_model import LineModel
from hil.bench.system.phasors import ExpectedPhasors
from hil.prediction.inputs import Flow


class SystemModel(Protocol):
    """Predicts the steady primary phasors at a bench's relays."""

    def __call__(self, setup: Setup) -> Mapping[str, ExpectedPhasors]:
        """Predicts each relay's phasors before and during the fault, with all breakers closed."""

    def flow(self, setup: Setup, opened: Collection[str], *, faulted: bool = True) -> Flow:
        """Solves the system with the breakers of the relays `opened` open; unless `faulted`, with no fault."""


def system_model(bench: BenchDescription) -> SystemModel | None:
    """Gives the model of a bench's power system. It is None where the bench file does not say enough."""
    if bench.line and bench.config.system:
        return LineModel(bench, bench.line, bench.config.system)
    if bench.network:
        from hil.bench.system.network_model import NetworkModel

        return NetworkModel(bench.network)
    return None

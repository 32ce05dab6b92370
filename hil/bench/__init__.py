"""The bench: its description, the `Simulator` and `Relay` interfaces, their drivers, and the preflight."""

from hil.bench.description import Bench, load_bench
from hil.bench.interfaces import (
    ContactChange,
    Download,
    Event,
    FatalBenchError,
    Firing,
    Identity,
    Relay,
    SerRow,
    Setup,
    Simulator,
)
from hil.drivers.sel.driver import SelRelay

__all__ = [
    "Bench",
    "ContactChange",
    "Download",
    "Event",
    "FatalBenchError",
    "Firing",
    "Identity",
    "Relay",
    "SelRelay",
    "SerRow",
    "Setup",
    "Simulator",
    "load_bench",
]

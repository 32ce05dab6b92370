"""The bench: its description, the `Simulator` and `Relay` interfaces, their drivers, and the preflight."""

from hil.bench.description import Bench, load_bench
from hil.bench.interfaces import Download, Event, FatalBenchError, Firing, Identity, Relay, SerRow, Setup, Simulator
from hil.bench.sel.driver import SelRelay

__all__ = [
    "Bench",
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

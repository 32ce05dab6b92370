"""Which model predicts a bench's signals."""

from collections.abc import Collection, Mapping
from typing import Protocol

from hil.bench.description import Bench
from hil.bench.interfaces import Setup
from hil.bench.preflight.line import LinePredictor
from hil.bench.preflight.prediction import Flow, Prediction


class Predictor(Protocol):
    def __call__(self, setup: Setup) -> Mapping[str, Prediction]:
        """By relay, with all breakers closed."""

    def flow(self, setup: Setup, opened: Collection[str], *, faulted: bool = True) -> Flow:
        """With the breakers of the relays `opened` open; unless `faulted`, after the fault has gone out."""


def predictor_for(bench: Bench) -> Predictor | None:
    """None where the bench file does not say enough."""
    if bench.line and bench.config.system:
        return LinePredictor(bench, bench.line, bench.config.system)
    if bench.network:
        from hil.bench.preflight.network import NetworkPredictor

        return NetworkPredictor(bench.network)
    return None

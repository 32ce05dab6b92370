"""Which model predicts a bench's signals."""

from collections.abc import Callable, Mapping

from hil.bench.description import Bench
from hil.bench.interfaces import Setup
from hil.bench.preflight.line import LinePredictor
from hil.bench.preflight.prediction import Prediction

Predictor = Callable[[Setup], Mapping[str, Prediction]]
"""By relay."""


def predictor_for(bench: Bench) -> Predictor | None:
    """None where the bench file does not say enough."""
    if bench.line and bench.config.system:
        return LinePredictor(bench, bench.line, bench.config.system)
    return None

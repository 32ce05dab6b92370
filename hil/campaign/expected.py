"""The prediction, applied to a shot on a bench."""

from collections.abc import Mapping

from hil.bench import Bench, Setup
from hil.bench.system.models import SystemModel
from hil.prediction import Protection, TripPredictor, TripWindow, predictable
from hil.prediction.trip_window import Interval, ShotModel
from hil.settings import Settings, scheme_of

__all__ = ["Expectation", "Protection", "Window", "protection_of"]

Window = TripWindow


class Expectation(TripPredictor):
    """Predicts each relay's earliest and latest trip time for one setup of a bench.

    Args:
        bench: The bench, which needs a model of its power system.
        predict: That model.
        setup: The fault and its conditions.
        protections: What trips each relay, by its name.
        contact_s: The most that lies between a relay's decision and the simulator's input.
    """

    def __init__(
        self, bench: Bench, predict: SystemModel, setup: Setup, protections: Mapping[str, Protection], contact_s: float
    ) -> None:
        model = ShotModel(
            flow=lambda state: predict.flow(setup, state.opened, faulted=state.faulted),
            ratios=lambda name: (bench.relay(name).ct_ratio, bench.relay(name).pt_ratio),
            frequency_hz=setup.conditions.get("frequency_hz", bench.frequency_hz),
            breaker_s=bench.breaker_time_s,
            contact_s=contact_s,
            failed_breaker=setup.failed_breaker,
        )
        super().__init__(model, protections)

    def stages(self, trips_s: Mapping[str, float], duration_s: float) -> list[Interval]:
        """Gives the `intervals`, under their earlier name."""
        return self.intervals(trips_s, duration_s)


def protection_of(settings: Settings, group: int, frequency_hz: float) -> Protection:
    """Finds what trips one group of SEL settings. Raises `InputError` for logic that cannot be predicted."""
    return predictable(scheme_of(settings, group, frequency_hz))

"""The prediction, applied to a shot on a bench."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hil.bench import Bench, ContactChange, Injection, Setup
from hil.bench.system.models import SystemModel
from hil.prediction import Protection, TripPredictor, TripWindow, predictable
from hil.prediction.first_trip import first_trip
from hil.prediction.stages import BreakerMoves, RelayInputs, injected_inputs
from hil.prediction.trip_window import Interval, ShotModel
from hil.settings import Settings, scheme_of

__all__ = ["Expectation", "Protection", "Window", "protection_of"]

Window = TripWindow
_AFTER_STATES_S = 2.0
"""For this long after the last state a first trip may still belong to the shot. It is as after a fault."""


class Expectation(TripPredictor):
    """Predicts each relay's earliest and latest trip time for one setup of a bench.

    Args:
        bench: The bench, which needs a model of its power system.
        predict: That model.
        setup: The fault and its conditions.
        protections: What trips each relay, by its name.
        contact_s: The most that lies between a relay's decision and the simulator's input.
        timeline: What was measured, from which the breakers' reclosures are taken.
    """

    def __init__(
        self,
        bench: Bench,
        predict: SystemModel,
        setup: Setup,
        protections: Mapping[str, Protection],
        contact_s: float,
        timeline: Sequence[ContactChange] = (),
    ) -> None:
        stages = [replace(setup, fault=fault, stages=()) for _, fault in setup.faults]
        moves = {name: breaker_moves(timeline, name) for name in protections}
        model = ShotModel(
            flow=lambda state: predict.flow(stages[state.stage], state.opened, faulted=state.faulted),
            ratios=lambda name: (bench.relay(name).ct_ratio, bench.relay(name).pt_ratio),
            frequency_hz=setup.conditions.get("frequency_hz", bench.frequency_hz),
            breaker_s=bench.breaker_time_s,
            contact_s=contact_s,
            failed_breaker=setup.failed_breaker,
            evolves_s=setup.changes_s,
            clears_after_openings=setup.clears_after_openings,
            later_moves={name: own[1:] for name, own in moves.items() if own[1:]},
        )
        super().__init__(model, protections)

    def stages(self, trips_s: Mapping[str, float], duration_s: float) -> list[Interval]:
        """Gives the `intervals`, under their earlier name."""
        return self.intervals(trips_s, duration_s)


def breaker_moves(timeline: Sequence[ContactChange], relay: str) -> BreakerMoves:
    """Picks the moves of one relay's breaker from a timeline."""
    return tuple((each.time_s, each.value) for each in timeline if (each.relay, each.signal) == (relay, "breaker"))


def injection_inputs(injection: Injection, moves: BreakerMoves = ()) -> RelayInputs:
    """Gives what injected states bring to a relay whose breaker makes `moves`."""
    return injected_inputs(injection.states, moves, _AFTER_STATES_S)


def injection_window(injection: Injection, protection: Protection, contact_s: float) -> TripWindow:
    """Gives the window of a relay's first trip in injected states. `contact_s` is as for `Expectation`."""
    return first_trip(protection.scheme, injection_inputs(injection), injection.duration_s, contact_s)


def protection_of(settings: Settings, group: int, frequency_hz: float) -> Protection:
    """Finds what trips one group of SEL settings. Raises `InputError` for logic that cannot be predicted."""
    return predictable(scheme_of(settings, group, frequency_hz))

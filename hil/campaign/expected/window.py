"""When a relay may trip: the integral of `dt / t(I)` over the states that the openings of other breakers make."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from hil.bench import Bench, Setup
from hil.bench.preflight.prediction import Flow
from hil.bench.preflight.predictors import Predictor
from hil.campaign.expected.pace import Pace, is_brief, pace_of, restarts, slack_s
from hil.campaign.expected.protection import Protection, TripPath
from hil.campaign.expected.sense import Secondary

FILTER_CYCLES = 1.5
"""The one-cycle filter, the quarter cycle between the two parts of a phasor, and one processing interval."""
_ARC_CYCLES = 1.0
"""From the parting of the contacts to the last pole's current zero."""
_AFTERMATH_S = 2.0
"""For so long after the fault has gone, a trip on the load that is left belongs to the shot."""


@dataclass(frozen=True)
class State:
    opened: frozenset[str] = frozenset()
    faulted: bool = True


@dataclass(frozen=True)
class Stage:
    """A relay has left the state before for this one no sooner than `from_s`, and no later than `by_s`."""

    state: State
    from_s: float
    by_s: float
    fed: bool


@dataclass(frozen=True)
class Window:
    """Seconds from inception. `earliest_s` is infinite where it may not trip, and `latest_s` where it need not."""

    earliest_s: float = math.inf
    nominal_s: float = math.inf
    """By the curve alone, with no tolerance and no delay."""
    latest_s: float = math.inf
    element: str | None = None
    multiple: float | None = None
    """With all breakers closed."""
    highest_multiple: float = 0.0
    """In any stage."""

    @property
    def may_trip(self) -> bool:
        return self.earliest_s < math.inf

    @property
    def must_trip(self) -> bool:
        return self.latest_s < math.inf


class Expectation:
    """Of one shot."""

    def __init__(
        self, bench: Bench, predict: Predictor, setup: Setup, protections: Mapping[str, Protection], contact_s: float
    ) -> None:
        self._bench, self._setup, self._protections, self._contact_s = bench, setup, protections, contact_s
        self._cycle_s = 1 / setup.conditions.get("frequency_hz", bench.frequency_hz)
        self.flow: Callable[[State], Flow] = cache(lambda s: predict.flow(setup, s.opened, faulted=s.faulted))
        self.seen = cache(self._seen)
        self.decisions = cache(self._decisions)
        self._paces = cache(self._find_paces)

    def stages(self, trips_s: Mapping[str, float], duration_s: float) -> list[Stage]:
        """Up to the first in which the fault has gone."""
        breaker_s, filter_s = self._bench.breaker_time_s, FILTER_CYCLES * self._cycle_s
        changes = {name: trip_s + breaker_s for name, trip_s in trips_s.items() if name != self._setup.failed_breaker}
        stages = [Stage(State(), 0.0, filter_s, True)]
        for name, time_s in sorted([*changes.items(), ("", duration_s)], key=lambda change: change[1]):
            if not stages[-1].fed or time_s == math.inf:
                break
            opened = stages[-1].state.opened
            state = State(opened | {name}) if name else State(opened, faulted=False)
            stages.append(Stage(state, time_s, time_s + _ARC_CYCLES * self._cycle_s + filter_s, self.flow(state).fed))
        return stages

    def window(self, relay: str, trips_s: Mapping[str, float], duration_s: float) -> Window:
        """`trips_s` says when the relays tripped. This relay's own is not looked at."""
        stages = self.stages({name: time_s for name, time_s in trips_s.items() if name != relay}, duration_s)
        paths = self._protections[relay].paths
        paces = zip(*(self._paces(relay, stage.state) for stage in stages), strict=True)
        windows = [self._window(relay, path, stages, each) for path, each in zip(paths, paces, strict=True)]
        first = min(windows, key=lambda window: (window.nominal_s, window.earliest_s), default=Window())
        if not first.may_trip:
            return Window()
        earliest_s, latest_s = min(w.earliest_s for w in windows), min(w.latest_s for w in windows)
        return Window(earliest_s, first.nominal_s, latest_s, first.element, first.multiple, first.highest_multiple)

    def on_load(self, relay: str) -> list[tuple[str, float]]:
        """The tripping elements that the load alone surely picks up, each with its multiple of pickup."""
        load = State(faulted=False)
        paces = zip(self._protections[relay].paths, self._paces(relay, load), strict=True)
        elements = (path.element for path, pace in paces if pace.slowest)
        return [(each.name, self.seen(relay, load).amperes(each.quantity) / each.pickup_a) for each in elements]

    def _window(self, relay: str, path: TripPath, stages: Sequence[Stage], paces: Sequence[Pace]) -> Window:
        slack, element = slack_s(path), path.element
        last = stages[-1]
        over_s = math.inf if last.fed else last.by_s + _AFTERMATH_S
        ends = [*stages[1:], Stage(last.state, over_s, over_s, False)]
        rows = list(zip(stages, ends, paces, strict=True))
        # While the relay is between two states, it runs no faster than in the one and no slower than in the other.
        fast = [(stage.from_s, end.by_s + slack, pace.fastest) for stage, end, pace in rows]
        slow = [(stage.from_s - slack, end.by_s, pace.slowest * stage.fed) for stage, end, pace in rows]
        slow += [(stage.from_s - slack, stage.by_s, 0.0) for stage in (stages if restarts(path) else stages[:1])]
        nominal = [(stage.from_s, end.from_s, pace.nominal * stage.fed) for stage, end, pace in rows]
        earliest_s = min(max(_time_out(fast, max) - slack, 0.0), self._upset_s(relay, path, stages))
        latest_s = _time_out(slow, min) + slack + self._contact_s
        multiples = [self.seen(relay, stage.state).amperes(element.quantity) / element.pickup_a for stage in stages]
        return Window(
            earliest_s, _time_out(nominal, max, resets=True), latest_s, element.name, multiples[0], max(multiples)
        )

    def _upset_s(self, relay: str, path: TripPath, stages: Sequence[Stage]) -> float:
        """Poles that open one by one unbalance any current, and a filter sees negative sequence in any step."""
        quantity = path.element.quantity
        if is_brief(path) and quantity in ("ground", "negative"):
            for before, stage in itertools.pairwise([stages[0], *stages] if quantity == "negative" else stages):
                if (
                    max(self.seen(relay, each.state).amperes("phase") for each in (before, stage))
                    > path.element.pickup_a
                ):
                    return stage.from_s
        return math.inf

    def _seen(self, relay: str, state: State) -> Secondary:
        config = self._bench.relay(relay)
        return Secondary.of(self.flow(state).terminals[relay], config.ct_ratio, config.pt_ratio)

    def _decisions(self, relay: str, state: State) -> list[frozenset[str]]:
        sense = self._protections[relay].sense
        return sense.decisions(self.seen(relay, state), self.seen(relay, State(faulted=False)))

    def _find_paces(self, relay: str, state: State) -> list[Pace]:
        protection, seen = self._protections[relay], self.seen(relay, state)
        return [
            pace_of(path, protection, seen.amperes(path.element.quantity), lambda: self.decisions(relay, state))
            for path in protection.paths
        ]


def _time_out(
    spans: Sequence[tuple[float, float, float]], choose: Callable[[list[float]], float], *, resets: bool = False
) -> float:
    """When the integral of the rate reaches 1. Each span is from, to and a rate; where some overlap, one is chosen.

    The slowest relay starts again whenever it drops out, and the fastest never does.
    """
    travel = 0.0
    for begin_s, end_s in itertools.pairwise(sorted({edge for span in spans for edge in span[:2]})):
        rate = choose([rate for from_s, to_s, rate in spans if from_s <= begin_s < to_s] or [0.0])
        if not rate:
            travel = 0.0 if resets or choose is min else travel
        elif (time_s := begin_s + (1 - travel) / rate) <= end_s:
            return time_s
        else:
            travel += rate * (end_s - begin_s)
    return math.inf

"""Pairs the events of two ends, whose clocks may be any time apart.

One clock's error is the same for all its records, or changes slowly. So the offset between the clocks is the one at
which most events of like content coincide. Events that no such offset reaches are paired by content alone.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import numpy as np

from hil.location.folders.outline import RecordOutline
from hil.power import Floats

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_TOGETHER_S = 2.0
"""Two ends' records of one fault begin within this time, even if one relay picks up only after the other's trip."""
_DRIFT = 2e-4
"""Two free-running crystals drift apart by up to this share of the time that passes."""
_MOST_DRIFT_S, _STRAY_S = 120.0, 60.0
"""An event between two pairs of one offset is paired by content only within the second figure of that offset."""
_FEWEST_VOTES = 3
_CANDIDATES = 24
_MOST_OFFSETS = 20

# One fault gives the two ends about these differences. Each that is reached adds 1 to a pair's cost.
_FREQUENCY_HZ, _LOAD_SHARE, _INCEPTION_RAD, _DURATION_S, _TIME_S = 0.05, 0.15, 0.6, 0.2, 0.5
_MOST_COST_OF_ONE = 4.0
"""No one figure counts for more, since a tap, a late record or a slow trip upsets one without a second fault."""
_UNKNOWN_COST, _OTHER_KIND_COST = 0.5, 2.0
_MOST_CONTENT_COST, _RIVAL_COST = 4.0, 1.0


class Match(NamedTuple):
    """Names a local and a remote event by their places, and says what doubt there is that they are one."""

    local: int
    remote: int
    doubt: str | None = None


class Fit(Enum):
    """Says how well one fault explains the records of a local and a remote event."""

    CLOSE = auto()
    LOOSE = auto()
    """They contradict the line's description. So do those of two faults of one type, under one load."""
    NONE = auto()


Fitter = Callable[[int, int], Fit]


def match_events(local: Sequence[RecordOutline], remote: Sequence[RecordOutline], fit: Fitter) -> list[Match]:
    """Pairs the `local` and `remote` events, each of which is in order of time with the undated ones last.

    `fit` locates a pair and says how well one fault explains it. It is asked only where time cannot decide.
    """
    if not (local and remote):
        return []
    matcher = _Matcher(local, remote)
    for _ in range(_MOST_OFFSETS):
        offset_s = matcher.likeliest_offset_s()
        if offset_s is None or not matcher.pair_at(offset_s):
            break
        matcher.follow_drift()
    fit = cache(fit)
    matcher.undo_coincidences(fit)
    matcher.pair_by_content(fit)
    return sorted(matcher.matches.values())


class _Matcher:
    def __init__(self, local: Sequence[RecordOutline], remote: Sequence[RecordOutline]) -> None:
        self._local = local
        names = ("time_s", "frequency_hz", "load_w", "load_floor_w", "inception_rad", "duration_s")
        self._remote = {name: np.array([getattr(each, name) for each in remote]) for name in names}
        self._phases = np.array([_phase_bits(each) for each in remote])
        self._types = np.array([str(each.fault_type or each.event) for each in remote])
        self._free = np.ones(len(remote), np.bool_)
        self._timed: list[int] = []  # the local events that time has paired, in order
        self.matches: dict[int, Match] = {}

    def likeliest_offset_s(self) -> float | None:
        """Finds by how much the remote clock is ahead for most of the unpaired events; None if too few agree."""
        votes = []
        for event in self._unpaired():
            costs, offsets_s = self._costs(event), self._offsets_s(event)
            costs[np.isnan(offsets_s) | self._contradicts_neighbours(event, offsets_s, _TOGETHER_S)] = np.inf
            # Where many are alike, those nearest in the order of events are the likeliest.
            apart = np.abs(np.arange(len(costs)) - event * len(costs) / len(self._local))
            chosen = {*np.lexsort((apart, costs.round()))[:_CANDIDATES], *np.flatnonzero(abs(offsets_s) < _TOGETHER_S)}
            votes += [(offsets_s[each], costs[each], event) for each in chosen if costs[each] < np.inf]
        if not votes:
            return None
        offsets_s, costs, events = np.array(sorted(votes)).T
        weights = np.r_[0, np.cumsum(1 / (1 + costs / _MOST_CONTENT_COST))]
        stops = np.searchsorted(offsets_s, offsets_s + _TOGETHER_S, "right")
        are_right = np.abs(offsets_s) < _TOGETHER_S
        # Clocks that agree are the likeliest of all, and need no second event to bear them out.
        scores = weights[stops] - weights[:-1] + are_right / 2
        scores[~are_right & (stops - np.arange(len(stops)) < _FEWEST_VOTES)] = 0
        best = int(scores.argmax())
        voters = len(set(events[best : stops[best]]))
        if not (are_right[best] or voters >= _FEWEST_VOTES):
            return None
        return float(np.median(offsets_s[best : stops[best]]))

    def pair_at(self, offset_s: float) -> bool:
        """Pairs the events that coincide at this offset, the likeliest first, and says whether there were any."""
        options = []
        for event in self._unpaired():
            if not self._contradicts_neighbours(event, np.array([offset_s]), _TOGETHER_S)[0]:
                options += self._options(event, offset_s, _TOGETHER_S)
        count = len(self.matches)
        for _, event, other in sorted(options):
            if event not in self.matches and self._free[other]:
                self._pair_by_time(event, other, offset_s, _TOGETHER_S)
        return len(self.matches) > count

    def follow_drift(self) -> None:
        """Pairs each event at about the offset of its nearest paired one, onwards and then backwards."""
        for event in (*self._unpaired(), *reversed(self._unpaired())):
            if event in self.matches or math.isnan(self._local[event].time_s):
                continue
            time_s = self._local[event].time_s
            nearest = min(self._neighbours(event), key=lambda each: abs(self._local[each].time_s - time_s))
            within_s = _TOGETHER_S + min(_DRIFT * abs(self._local[nearest].time_s - time_s), _MOST_DRIFT_S)
            if options := self._options(event, self._offset_s(nearest), within_s):
                _, _, other = min(options)
                self._pair_by_time(event, other, self._offset_s(nearest), within_s)

    def undo_coincidences(self, fit: Fitter) -> None:
        """Parts a pair that few others bear out, if it fits badly and one of its events fits another closely."""
        if len(self.matches) >= _FEWEST_VOTES:
            return
        for event, other, _ in list(self.matches.values()):
            if fit(event, other) == Fit.CLOSE:
                continue
            match, self._free[other] = self.matches.pop(event), True
            self._timed.remove(event)
            rivals = (pair for pair in self._alike() if pair[0] == event or pair[1] == other)
            if not any(fit(*pair) == Fit.CLOSE for pair in rivals):
                self.matches[event], self._free[other] = match, False
                bisect.insort(self._timed, event)

    def pair_by_content(self, fit: Fitter) -> None:
        """Pairs the short circuits that are left, where one fault explains both records. Close fits come first."""
        alike = self._alike()
        for wanted in (Fit.CLOSE, Fit.LOOSE):
            for event, other in alike:
                if event in self.matches or not self._free[other] or fit(event, other) != wanted:
                    continue
                if wanted == Fit.CLOSE or not self._is_at_a_new_offset(event, other):
                    doubt = "the records were paired by their content, since too few others show the clocks' offset"
                    self.matches[event], self._free[other] = Match(event, other, doubt), False

    def _alike(self) -> list[tuple[int, int]]:
        """Gives the unpaired short circuits with the few remote events most like each, the likeliest pair first."""
        options = []
        for event in self._unpaired():
            costs, offsets_s = self._costs(event), self._offsets_s(event)
            costs[self._contradicts_neighbours(event, offsets_s, _STRAY_S) | self._breaks_order(event)] = np.inf
            gaps_s = np.nan_to_num(np.abs(offsets_s))
            for other in np.lexsort((gaps_s, costs.round()))[:_FEWEST_VOTES].tolist():
                if self._local[event].fault_type and costs[other] < _MOST_CONTENT_COST:
                    options.append((round(costs[other]), gaps_s[other], event, other))
        return [(event, other) for _, _, event, other in sorted(options)]

    def _is_at_a_new_offset(self, event: int, other: int) -> bool:
        """Tells whether other pairs show the clocks' offset, and none of them shows this one."""
        apart_s = np.abs([self._offset_s(each) - self._offsets_s(event)[other] for each in self.matches])
        apart_s = apart_s[~np.isnan(apart_s)]
        return bool(len(apart_s) and apart_s.min() > _STRAY_S)

    def _unpaired(self) -> list[int]:
        return [event for event in range(len(self._local)) if event not in self.matches]

    def _offsets_s(self, event: int) -> Floats:
        offsets_s: Floats = self._remote["time_s"] - self._local[event].time_s
        return offsets_s

    def _offset_s(self, paired: int) -> float:
        return float(self._remote["time_s"][self.matches[paired].remote] - self._local[paired].time_s)

    def _neighbours(self, event: int) -> list[int]:
        place = bisect.bisect(self._timed, event)
        return self._timed[max(place - 1, 0) : place + 1]

    def _contradicts_neighbours(self, event: int, offsets_s: Floats, within_s: float) -> np.ndarray:
        """A clock that is off by as much before an event as after it was off by that at the event too."""
        known_s = [self._offset_s(each) for each in self._neighbours(event)]
        if len(known_s) == 2 and abs(known_s[0] - known_s[1]) < _STRAY_S:
            return (offsets_s < min(known_s) - within_s) | (offsets_s > max(known_s) + within_s)
        return np.zeros(len(offsets_s), np.bool_)

    def _breaks_order(self, event: int) -> np.ndarray:
        """For each dated remote event, whether it lies on the wrong side of the partners of this one's neighbours."""
        places = np.arange(len(self._free))
        wrong = np.zeros(len(places), np.bool_)
        for each in self._neighbours(event):
            wrong |= (places < self.matches[each].remote) == (event > each)
        return wrong & ~np.isnan(self._offsets_s(event))

    def _options(self, event: int, offset_s: float, within_s: float) -> list[tuple[float, int, int]]:
        gaps_s = np.abs(self._offsets_s(event) - offset_s)
        near = np.flatnonzero((gaps_s < within_s) & self._free)
        if not len(near):
            return []
        costs = self._costs(event)[near] + (gaps_s[near] * _TOGETHER_S / within_s / _TIME_S) ** 2
        options = [(cost, event, other) for cost, other in zip(costs, near.tolist(), strict=True) if cost < np.inf]
        return sorted(options)[:_CANDIDATES]

    def _pair_by_time(self, event: int, other: int, offset_s: float, within_s: float) -> None:
        costs = {each: cost for cost, _, each in self._options(event, offset_s, within_s)}
        own = costs.pop(other, math.inf)
        has_rival = any(cost < own + _RIVAL_COST for cost in costs.values())
        doubt = "another remote record fits this event about as well, by its time and content" if has_rival else None
        self.matches[event], self._free[other] = Match(event, other, doubt), False
        bisect.insort(self._timed, event)

    def _costs(self, event: int) -> Floats:
        """How unlike each remote event is; infinite for one that is taken, or that has other phases faulted."""
        here, there = self._local[event], self._remote
        load_w = _LOAD_SHARE * (abs(here.load_w) + here.load_floor_w + there["load_floor_w"]) + 1e-9
        turn_rad = (there["inception_rad"] - here.inception_rad + math.pi) % math.tau - math.pi
        differences = np.array(
            [
                (there["frequency_hz"] - here.frequency_hz) / _FREQUENCY_HZ,
                (there["load_w"] + here.load_w) / load_w,
                turn_rad / _INCEPTION_RAD,
                (there["duration_s"] - here.duration_s) / _DURATION_S,
            ]
        )
        costs: Floats = np.nan_to_num(np.minimum(differences**2, _MOST_COST_OF_ONE), nan=_UNKNOWN_COST).sum(axis=0)
        costs += _OTHER_KIND_COST * (self._types != str(here.fault_type or here.event))
        phases = _phase_bits(here)
        # A record of a later stage may show more phases, but never others.
        shared = self._phases & phases
        costs[((shared != phases) & (shared != self._phases)) | ~self._free] = np.inf
        return costs


def _phase_bits(record: RecordOutline) -> int:
    return sum(1 << phase for phase in record.fault_type.phases) if record.fault_type else 0

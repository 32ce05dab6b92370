"""The shots that test a recloser: to lockout, its reset times, and each thing that its equations read."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hil.planning.defects import usual_amount
from hil.planning.points import SignalPoint
from hil.planning.screen import BREAKER_S, Lead, Trial, level_of
from hil.planning.search import ShotSearch, pattern_of, with_step
from hil.planning.shots import SETTLE_S, Script, release_s
from hil.protection import BREAKER_CLOSED, CLOSE_CONTACT, TRIP_CONTACT, Assignment, CloseLogic, Logic, Recloser
from hil.protection.program import bits_written

_MOST_PATTERNS = 10
"""Of the bits that the recloser reads, so many patterns get a shot at the trip, and as many after it."""
_RESET_SHARES = (0.4, 0.7)
"""A second fault comes this far from the reset, as a share of the error in that time that it must show."""
_LONG_TRIP_S = 1.0
"""A failed breaker holds the trip for this long, so that what waits for its end can be timed."""


def plan_reclosing(search: ShotSearch) -> Iterator[str]:
    """Adds the shots of the recloser, if one can reach a contact, and yields each test that has no shot."""
    logic = search.scheme.logic
    recloser = logic.recloser
    if recloser is None or recloser not in logic.feeding([TRIP_CONTACT, CLOSE_CONTACT]):
        return
    shots = _RecloserShots(search, recloser)
    if not shots.choose_fault():
        yield "its open intervals and reset times"
        return
    if not shots.to_lockout():
        yield "its way to lockout"
    if not shots.reset_time():
        yield "its reset time"
    shots.with_a_failed_breaker()
    shots.by_what_it_reads()


class _RecloserShots:
    def __init__(self, search: ShotSearch, recloser: Recloser) -> None:
        self._search, self._recloser, self._load = search, recloser, search.signals.load
        self._aims = list(recloser.settings.values())
        self._no_close_s = 1.1 * max(recloser.open_intervals_s) + release_s(search.scheme) + SETTLE_S
        self._fault, self._fault_s = self._load, 0.0

    def choose_fault(self) -> bool:
        """Takes the fastest fault that is reclosed as often as any, and trips again after it."""
        best = 0
        for point, time_s in self._search.tripping:
            time_s = self._search.slowest_s(point, time_s)
            script, count = self._search.script(), 0
            while count <= 2 * len(self._recloser.open_intervals_s):
                script = script.reclosed() if count % 2 else script.tripped(point, time_s, briefly=True)
                if script.broken:
                    break
                count += 1
            if count > max(best, 1):
                best, self._fault, self._fault_s = count, point, time_s
            if not script.broken:
                break
        return best > 0

    def to_lockout(self) -> bool:
        """Adds a fault that returns after each reclosure, and one that never goes."""
        count = len(self._recloser.open_intervals_s)
        script = self._search.script()
        for _ in range(count):
            script = self._tripped(script).reclosed()
        locked = self._tripped(script).hold(self._load, self._no_close_s)
        returning = self._search.keep(locked, f"reclosing to lockout: {self._fault}", self._aims)
        for point, time_s in self._search.tripping:
            whole_s = 1.2 * (sum(self._recloser.open_intervals_s) + (count + 1) * self._search.slowest_s(point, time_s))
            permanent = self._search.script().hold(
                point, whole_s + (count + 1) * (release_s(self._search.scheme) + 0.3)
            )
            name = f"reclosing onto a permanent fault: {point}"
            if max(map(abs, point.amps)) <= self._search.signals.ratings.continuous_a and self._search.keep(
                permanent.hold(self._load, self._no_close_s), name, self._aims
            ):
                break
        return returning is not None

    def reset_time(self) -> bool:
        """Adds a second fault that trips just before the recloser has reset, and one just after."""
        search, recloser = self._search, self._recloser
        reclosed = self._tripped(search.script()).reclosed()
        amount_s = usual_amount(search.scheme, recloser, "reset_s") or 0.0
        closed_for_s = SETTLE_S - BREAKER_S
        shown = 0
        for sign, when in ((-1, "before"), (1, "after")):
            variant = with_step(search.scheme, recloser, replace(recloser, reset_s=recloser.reset_s + sign * amount_s))
            leads_s = (1.05 * self._fault_s, 0.0) if sign < 0 else (0.0, 1.05 * self._fault_s)
            for share, lead_s in itertools.product(_RESET_SHARES, leads_s):
                wait_s = recloser.reset_s + sign * share * amount_s - closed_for_s - lead_s
                script = self._tripped(reclosed.hold(self._load, max(wait_s, 0.001)))
                ended = script.reclosed()
                ended = script.hold(self._load, self._no_close_s) if ended.broken else ended
                name = f"second fault just {when} the recloser resets: {self._fault}"
                if search.keep(ended, name, [recloser.settings.get("reset_s", "")], variant):
                    shown += 1
                    break
        return shown == 2

    def with_a_failed_breaker(self) -> None:
        """Adds shots in which a second trip locks out while the breaker stays closed, if a trip can then show it."""
        search, recloser = self._search, self._recloser
        if search.scheme.logic.reaching([TRIP_CONTACT]).isdisjoint(bits_written(recloser)):
            return
        probe, probe_s = self._fault_that_tells_the_shot()
        first = search.script(failed_breaker=True).tripped(probe, probe_s, briefly=True)
        rest_s = min(recloser.open_intervals_s[0] / 2, SETTLE_S)
        second = first.until(self._load, "trip", False, release_s(search.scheme) + 1, rest_s)
        locked = second.tripped(probe, probe_s, briefly=True).hold(probe, _LONG_TRIP_S)
        amount_s = usual_amount(search.scheme, recloser, "reset_from_lockout_s") or 0.0
        lockout_s = locked.last_change.latest_s if locked.last_change else 0.0
        for sign, when in ((-1, "before"), (1, "after")):
            other_s = recloser.reset_from_lockout_s + sign * amount_s
            variant = with_step(search.scheme, recloser, replace(recloser, reset_from_lockout_s=other_s))
            name = f"fault just {when} the reset from lockout, with a failed breaker: {probe}"
            for from_s in (locked.now_s, lockout_s):  # the trip may hold the reset timer back, or not
                wait_s = from_s + recloser.reset_from_lockout_s + sign * amount_s / 2 - locked.now_s
                script = locked.hold(self._load, max(wait_s, SETTLE_S)).tripped(probe, probe_s).finished()
                if search.keep(script, name, self._aims, variant):
                    break

    def by_what_it_reads(self) -> None:
        """Adds a trip, and a state during the open interval, for each pattern of the measured bits that it reads."""
        search, logic = self._search, self._search.scheme.logic
        closing = [step for step in logic.steps if isinstance(step, Recloser | CloseLogic)]
        own = {bit for step in closing for bit in bits_written(step)}
        own |= {search.scheme.trip_bit, search.scheme.breaker_bit}
        own |= {BREAKER_CLOSED}
        plain = tuple(step for step in logic.steps if isinstance(step, Assignment))
        steps = Logic(plain, {**logic.constants, **dict.fromkeys(own, False)})
        read = {bit for step in closing for each in logic.inputs(step).values() for bit in each.bits}
        watched = sorted(steps.reaching(read))
        if not any(level_of(step) for step in replace(logic, constants=steps.constants).feeding(watched)):
            return
        outcomes = search.simple.screened(search.scheme, watched)
        seen: set[tuple[bool, ...]] = set()
        for place in np.lexsort((outcomes.change_s.round(), search.simple.effort)):
            point, time_s = search.simple.trials[place].point, float(outcomes.change_s[place])
            pattern = (math.isfinite(time_s), *pattern_of(outcomes.bits, watched, place))
            if pattern in seen or sum(each[0] == pattern[0] for each in seen) >= _MOST_PATTERNS:
                continue
            seen.add(pattern)
            if pattern[0]:
                script = search.script().tripped(point, time_s, briefly=True)
                search.keep(self._to_the_close(script, self._load), f"reclosing after {point}", self._aims)
            else:
                script = self._tripped(search.script().hold(point, SETTLE_S))
                search.keep(self._to_the_close(script, point), f"reclosing during {point}", self._aims)
            if not any(map(abs, np.subtract(point.amps, self._load.amps))) and pattern[0]:
                script = self._tripped(search.script())
                search.keep(self._to_the_close(script, point), f"reclosing during {point}", self._aims)

    def _to_the_close(self, script: Script, point: SignalPoint) -> Script:
        closed = script.reclosed(point)
        waited_s = 1.1 * self._recloser.open_intervals_s[0] + release_s(self._search.scheme) + SETTLE_S
        return script.hold(point, waited_s).hold(self._load, waited_s) if closed.broken else closed

    def _fault_that_tells_the_shot(self) -> tuple[SignalPoint, float]:
        """Gives the fault whose time differs most between reset and the last shot, with the longer of the two."""
        last = len(self._recloser.open_intervals_s)
        points = [trial.point for trial in self._search.simple.trials]
        at_last = self._search.table([Trial(point, Lead("reclosed", point, 0.0, last)) for point in points])
        times_s = np.array([self._search.simple.sound.change_s, at_last.sound.change_s])
        usable = np.flatnonzero(np.isfinite(times_s).all(axis=0) & (self._search.simple.effort == 1))
        if not len(usable):
            return self._fault, self._fault_s
        sooner_s, later_s = times_s[:, usable].min(axis=0), times_s[:, usable].max(axis=0)
        best = np.argmax((later_s - sooner_s) / (later_s + SETTLE_S) - later_s / 100)
        return points[usable[best]], float(later_s[best])

    def _tripped(self, script: Script) -> Script:
        return script.tripped(self._fault, self._fault_s, briefly=True)

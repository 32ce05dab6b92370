"""What changed in one shot that both runs fired."""

from collections.abc import Iterator
from dataclasses import replace

from hil.campaign import RelayResult, ShotResult, Verdict
from hil.report.compare.changes import Change, Thresholds


def shot_changes(old: ShotResult, new: ShotResult, thresholds: Thresholds, *, searched: bool) -> Iterator[Change]:
    """Give the changes from `old` to `new` that exceed `thresholds`.

    A run that `searched` fires at the edge on purpose: there the flip is judged, and of a shot only an ERROR.
    """
    judged = Verdict.ERROR not in (old.verdict, new.verdict)
    if searched and judged and old.verdict != new.verdict:
        return
    changes = [*_verdict(old, new), *_stimulus(old, new)]
    if judged:
        changes += _measurements(old, new, thresholds)
    for change in changes:
        yield replace(change, parameters=new.parameters, old_shot=old.number, new_shot=new.number, name=new.name)


def _stimulus(old: ShotResult, new: ShotResult) -> Iterator[Change]:
    """A shot that keeps its name is paired even where its values have changed."""
    for axis, was in old.parameters.items() if new.name else ():
        if axis != "seed" and (now := new.parameters.get(axis, was)) != was:
            yield Change("campaign", False, f"{axis}: {was} to {now}", axis, was, now)


def _verdict(old: ShotResult, new: ShotResult) -> Iterator[Change]:
    if old.verdict != new.verdict:
        message = f"{old.verdict} to {new.verdict}" + (f": {new.reason}" if new.reason else "")
        yield Change("verdict", new.verdict != Verdict.PASS, message, old=old.verdict, new=new.verdict)
    elif new.verdict == Verdict.FAIL:
        missed_before = {(check.name, check.subject) for check in old.checks if not check.passed}
        for check in new.checks:
            if not check.passed and (check.name, check.subject) not in missed_before:
                message = f"now also misses {f'{check.name} {check.subject}'.strip()}: {check.message}"
                yield Change("verdict", True, message, check.subject, old.verdict, new.verdict)


def _measurements(old: ShotResult, new: ShotResult, thresholds: Thresholds) -> Iterator[Change]:
    truth = new.parameters.get("fault_type")
    yield from _fault_type("", truth, old.estimated_fault_type, new.estimated_fault_type)
    yield from _location("", old.location_error_pct, new.location_error_pct, thresholds.location_pct)
    mended = (old.verdict, new.verdict) == (Verdict.FAIL, Verdict.PASS)
    before = {relay.name: relay for relay in old.relays}
    for now in new.relays:
        if was := before.get(now.name):
            errors_pct = old.error_pct(was.own_position), new.error_pct(now.own_position)
            yield from _fault_type(now.name, truth, was.own_fault_type, now.own_fault_type)
            yield from _location(now.name, *errors_pct, thresholds.relay_location_pct)
            yield from _timing(was, now, thresholds, mended)


def _fault_type(relay: str, truth: object, old: str | None, new: str | None) -> Iterator[Change]:
    if old != new:
        message = f"{_whose(relay)}fault type {old or 'none'} to {new or 'none'}"
        yield Change("accuracy", old is not None and old == truth, message, relay, old, new)


def _location(relay: str, old_pct: float | None, new_pct: float | None, threshold_pct: float) -> Iterator[Change]:
    if old_pct is None or new_pct is None:
        changed, worse = (old_pct is None) != (new_pct is None), new_pct is None
    else:
        growth_pct = round(abs(new_pct) - abs(old_pct), 9)
        changed, worse = abs(growth_pct) > threshold_pct, growth_pct > 0
    if changed:
        was, now = ("no answer" if error is None else f"{error:+.3f} %" for error in (old_pct, new_pct))
        yield Change("accuracy", worse, f"{_whose(relay)}location error {was} to {now}", relay, old_pct, new_pct)


def _timing(old: RelayResult, new: RelayResult, thresholds: Thresholds, mended: bool) -> Iterator[Change]:
    """A later, lost or new trip is a regression, unless it came with the shot's passing."""
    if old.trip_time_s is None or new.trip_time_s is None:
        changed, worse = _trip(old) != _trip(new), old.tripped != new.tripped
    else:
        delay_s = round(new.trip_time_s - old.trip_time_s, 9)
        changed = abs(delay_s) > max(thresholds.time_s, thresholds.time_pct / 100 * old.trip_time_s)
        worse = delay_s > 0
    if changed:
        message = f"{new.name}: {_trip(old)} to {_trip(new)}"
        yield Change("timing", worse and not mended, message, new.name, old.trip_time_s, new.trip_time_s)


def _trip(relay: RelayResult) -> str:
    if relay.trip_time_s is not None:
        return f"trip at {relay.trip_time_s:.4f} s"
    return "an untimed trip" if relay.tripped else "no trip"


def _whose(relay: str) -> str:
    return f"{relay}: its own " if relay else ""

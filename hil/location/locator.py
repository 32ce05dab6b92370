"""The two ways in: from records, and from phasors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hil.analysis import Analysis, Defect, SampleWindow, analyse
from hil.analysis.classify import SequencePhasors, classify
from hil.analysis.estimators import DEFAULT_ESTIMATOR
from hil.analysis.event import as_ongoing
from hil.analysis.measure import Measurement
from hil.common import InputError
from hil.location.measurements import EndMeasurement, FaultMeasurements
from hil.location.methods.table import check_method
from hil.location.pairing.agreement import Unpaired
from hil.location.pairing.pair import Pairing, line_at, pair
from hil.location.recommend import Recommendation, solve, unsolved, without_remote
from hil.location.result import Location, MeasuredEnd, spans_line
from hil.location.same_event import allow_for_remote_reading, allow_for_two_events
from hil.location.uncertainty import ONE_ENDED
from hil.power import FaultType, Line, Source, Terminal
from hil.records import Record, Waveforms

_FREQUENCIES_APART = 0.13
_EXPLAINED = 0.03
_VAGUE = 0.25
_AT_ODDS = {Defect.PREFAULT_MISMATCH, Defect.DIFFERENT_EVENTS, Defect.POLARITY}
_DISTORTIONS = {Defect.CLIPPING, Defect.FLAT_SPOTS, Defect.CT_SATURATION}


@dataclass(frozen=True, eq=False)
class _Attempt:
    near: Analysis
    far: Analysis | None
    solution: Recommendation
    line: Line | None
    pairing: Pairing | None = None

    @property
    def unexplained(self) -> float:
        """What one fault on the line leaves unexplained of both records, in per unit."""
        at_odds = any(found.defect in _AT_ODDS for found in self.solution.findings)
        solution = self.solution
        return solution.budget.model if solution.budget and solution.from_both_ends and not at_odds else math.inf

    @property
    def explains(self) -> bool:
        return self.unexplained < _EXPLAINED


def locate(
    local: Record | Waveforms | Analysis,
    remote: Record | Waveforms | Analysis | None = None,
    line: Line | None = None,
    *,
    estimator: str | None = None,
    method: str | None = None,
    sources: tuple[Source, Source] | None = None,
) -> Location:
    """Where the fault lies, from the local end. Where there is no answer, `position` is None and `reason` says why.

    `method` replaces the recommended one. Of `sources` (local, remote) only the impedances count. An `Analysis` is
    used as it is, unless `estimator` names another than its own.
    """
    check_method(method)
    near = _analysed(local, estimator, line)
    far = _analysed(remote, estimator, line) if remote else None
    attempt = _solve(near, far, line, sources, method)
    if far and line and not attempt.explains:
        attempt = _of_other_stages(near, far, lambda s, r: _solve(s, r, line, sources, method)) or attempt
    return _with_ends(replace(attempt, solution=_cross_checked(attempt, line, sources)))


def locate_phasors(
    local: Terminal,
    remote: Terminal | None = None,
    line: Line | None = None,
    *,
    prefault: tuple[Terminal, Terminal | None] | None = None,
    fault_type: FaultType | str | None = None,
    method: str | None = None,
    sources: tuple[Source, Source] | None = None,
) -> Location:
    """As `locate`, from phasors in ABC rotation on one time base. The type is found from them unless it is given."""
    check_method(method)
    local_before, remote_before = prefault or (None, None)
    near = _exact(local, local_before)
    measured = FaultMeasurements(near, _exact(remote, remote_before) if remote else None, line, sources)
    if fault_type is not None:
        return _location(solve(measured, FaultType.parse(fault_type), method, told=True), line)
    now = SequencePhasors.of(near.during.phasors, acb=False)
    changed = near.before and not np.allclose(near.before.phasors, near.during.phasors, rtol=0.01)
    faulted = changed or (not near.before and now.unbalance_a > 0.1 * abs(now.current[1]))
    return _location(
        solve(
            measured,
            classify(near.during.phasors, near.before.phasors if near.before else None, acb=False)[0]
            if faulted
            else None,
            method,
        ),
        line,
    )


def _analysed(given: Record | Waveforms | Analysis, estimator: str | None, line: Line | None) -> Analysis:
    if isinstance(given, Analysis) and estimator in (None, given.estimator):
        analysis = given
    else:
        record = given.waveforms if isinstance(given, Analysis) else given
        nominal_hz = line.frequency_hz if line else None
        analysis = analyse(record, estimator=estimator or DEFAULT_ESTIMATOR, nominal_hz=nominal_hz)
    hz = analysis.frequency_hz
    if line and hz and abs(hz / line.frequency_hz - 1) > _FREQUENCIES_APART:
        cause = f"the record is at {hz:g} Hz, but the line data is for {line.frequency_hz:g} Hz"
        raise InputError(cause, analysis.waveforms.record.source)
    return analysis


def _solve(
    near: Analysis, far: Analysis | None, line: Line | None, sources: tuple[Source, Source] | None, method: str | None
) -> _Attempt:
    seen = near.fault_type or (far.fault_type if far else None)
    if not (near.signals and near.during):
        return _Attempt(near, far, unsolved(seen, str(near.reason)), line)
    if not near.signals.has_voltages:
        return _Attempt(near, far, unsolved(seen, "the local record has no voltages"), line)
    if Defect.DEAD_CHANNEL in near.defects:
        return _Attempt(
            near, far, unsolved(far.fault_type if far else None, "the local record has a dead channel"), line
        )
    pairing = unpaired = None
    try:
        pairing = pair(near, far, line, sources) if far else None
    except Unpaired as why:
        unpaired, seen = why, near.fault_type
    measured = pairing.measured if pairing else _alone(near, line, sources, unpaired)
    # Distorted currents can mimic another phase or ground, so an end that has none is the better witness.
    clean = [end for end in (near, far) if end and not end.defects & _DISTORTIONS]
    witness = clean[0].fault_type if pairing and len(clean) == 1 else None
    solution = solve(measured, witness or seen, method, told=witness is not None)
    return _Attempt(near, far, solution, measured.line, pairing)


def _alone(
    near: Analysis, line: Line | None, sources: tuple[Source, Source] | None, why: Unpaired | None
) -> FaultMeasurements:
    assert near.signals and near.during
    at_frequency = line and line_at(line, near.signals.frequency_hz)
    measured = FaultMeasurements(
        EndMeasurement(near.during, near.before), None, at_frequency, sources, acb=near.rotation == "ACB"
    )
    return without_remote(measured, why) if why else measured


def _of_other_stages(near: Analysis, far: Analysis, run: Callable[[Analysis, Analysis], _Attempt]) -> _Attempt | None:
    """A relay that picks up only once the other end has opened has the fault itself as its first state."""
    if not (near.before and far.before) or (near.defects | far.defects) & {Defect.CLIPPING, Defect.DEAD_CHANNEL}:
        return None
    trials = (run(as_ongoing(near), far), far.fault_type), (run(near, as_ongoing(far)), near.fault_type)
    sound = [attempt for attempt, seen in trials if attempt.explains and attempt.solution.fault_type == seen]
    return min(sound, key=lambda attempt: attempt.unexplained, default=None)


def _cross_checked(attempt: _Attempt, line: Line | None, sources: tuple[Source, Source] | None) -> Recommendation:
    near, far, solution = attempt.near, attempt.far, attempt.solution
    if not far:
        return solution
    if attempt.pairing and solution.from_both_ends:
        alignment = attempt.pairing.alignment
        return allow_for_two_events(
            solution, near, far, alignment, lambda: _solve(near, None, line, sources, None).solution
        )
    defects = {found.defect for found in solution.findings}
    one_ended = solution.chosen is None or solution.chosen.method in ONE_ENDED
    at_odds = defects & {Defect.PREFAULT_MISMATCH, Defect.DIFFERENT_EVENTS} or (attempt.pairing and solution.chosen)
    if one_ended and at_odds and far.forward and far.fault_type == near.fault_type and not far.defects:
        return allow_for_remote_reading(
            solution, _solve(far, None, line, sources and (sources[1], sources[0]), None).solution
        )
    return solution


def _with_ends(attempt: _Attempt) -> Location:
    near, far, pairing = attempt.near, attempt.far, attempt.pairing
    ends: list[MeasuredEnd | None]
    if pairing and far and pairing.measured.remote:
        readings = pairing.measured.local, pairing.measured.remote
        ends = list(map(_end, (near, far), pairing.windows, readings))
    else:
        ends = [MeasuredEnd(end, end.window, end.prefault, end.fault) if end else None for end in (near, far)]
    location = _location(attempt.solution, attempt.line)
    own = [(name, end) for name, end in (("local: " if far else "", near), ("remote: ", far)) if end]
    return replace(
        location,
        warnings=(*(name + text for name, end in own for text in end.warnings), *location.warnings),
        defects=location.defects.union(*(end.defects for _, end in own)),
        local=ends[0],
        remote=ends[1],
        alignment=pairing.alignment if pairing else None,
    )


def _location(solution: Recommendation, line: Line | None) -> Location:
    chosen = solution.chosen
    return Location(
        solution.fault_type,
        position=chosen.position if chosen else None,
        method=chosen.method if chosen else None,
        uncertainty=solution.uncertainty,
        resistance_ohm=chosen.resistance_ohm if chosen else None,
        reason=solution.reason,
        estimates=solution.estimates,
        warnings=(*(found.text for found in solution.findings), *_vagueness(solution)),
        defects=frozenset(found.defect for found in solution.findings if found.defect),
        uncertainty_parts=solution.budget,
        line=line,
    )


def _vagueness(solution: Recommendation) -> list[str]:
    position, uncertainty = solution.chosen.position if solution.chosen else None, solution.uncertainty
    if position is None or uncertainty is None or uncertainty <= _VAGUE:
        return []
    if spans_line(position, uncertainty):
        return ["the uncertainty spans the whole line: the fault may be anywhere on it"]
    return ["the records say little about the position"]


def _end(analysis: Analysis, window: SampleWindow, reading: EndMeasurement) -> MeasuredEnd:
    return MeasuredEnd(analysis, window, analysis.terminal(reading.before), analysis.terminal(reading.during))


def _exact(during: Terminal, before: Terminal | None) -> EndMeasurement:
    def measured(terminal: Terminal) -> Measurement:
        phasors = np.concatenate([terminal.current, terminal.voltage]).astype(complex)
        if phasors.shape != (6,) or not np.isfinite(phasors).all():
            raise InputError("a terminal needs three finite currents and three finite voltages")
        return Measurement(np.column_stack([phasors] * 3))

    return EndMeasurement(measured(during), measured(before) if before else None)

"""The two ways in: from records, and from phasors."""

from dataclasses import replace

import numpy as np

from hil.analysis import Analysis, Defect, Window, analyse
from hil.analysis.estimators import DEFAULT_ESTIMATOR
from hil.analysis.event import classify
from hil.analysis.measure import Measurement
from hil.analysis.wiring import State
from hil.common import InputError
from hil.location.agreement import Unpaired
from hil.location.evidence import Evidence, Reading
from hil.location.methods import check_method
from hil.location.pairing import Pairing, line_at, pair
from hil.location.recommend import Solution, solve, unsolved, without_remote
from hil.location.result import End, Location
from hil.power import FaultType, Line, Source, Terminal
from hil.records import Record, Waveforms

_FREQUENCIES_APART = 0.13
_DISTORTIONS = {Defect.CLIPPING, Defect.FLAT_SPOTS, Defect.CT_SATURATION}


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
    solution, used_line, pairing = _solve(near, far, line, sources, method)
    ends = [End(end, end.window, end.prefault, end.fault) if end else None for end in (near, far)]
    if pairing and far and pairing.evidence.remote:
        readings = pairing.evidence.local, pairing.evidence.remote
        ends = list(map(_end, (near, far), pairing.windows, readings))
    location = _location(solution, used_line)
    own = [(name, end) for name, end in (("local: " if far else "", near), ("remote: ", far)) if end]
    return replace(
        location,
        warnings=(*(name + text for name, end in own for text in end.warnings), *location.warnings),
        defects=location.defects | {defect for _, end in own for defect in end.defects},
        local=ends[0],
        remote=ends[1],
        alignment=pairing.alignment if pairing else None,
    )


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
    evidence = Evidence(near, _exact(remote, remote_before) if remote else None, line, sources)
    if fault_type is not None:
        return _location(solve(evidence, FaultType.parse(fault_type), method, told=True), line)
    now = State.of(near.during.phasors, acb=False)
    changed = near.before and not np.allclose(near.before.phasors, near.during.phasors, rtol=0.01)
    faulted = changed or (not near.before and now.unbalance_a > 0.1 * abs(now.current[1]))
    return _location(
        solve(evidence, classify(near.during, near.before, acb=False)[0] if faulted else None, method), line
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
) -> tuple[Solution, Line | None, Pairing | None]:
    if not (near.signals and near.during):
        return unsolved(far.fault_type if far else None, str(near.reason)), line, None
    if not near.signals.has_voltages:
        return unsolved(near.fault_type, "the local record has no voltages"), line, None
    if Defect.DEAD_CHANNEL in near.defects:
        return unsolved(far.fault_type if far else None, "the local record has a dead channel"), line, None
    at_frequency = line and line_at(line, near.signals.frequency_hz)
    evidence = Evidence(Reading(near.during, near.before), line=at_frequency, acb=near.rotation == "ACB")
    pairing, seen = None, near.fault_type
    if far:
        try:
            pairing = pair(near, far, line)
            evidence, seen = pairing.evidence, seen or far.fault_type
        except Unpaired as why:
            evidence = without_remote(evidence, why)
    # Distorted currents can mimic another phase or ground, so an end that has none is the better witness.
    clean = [end for end in (near, far) if end and not end.defects & _DISTORTIONS]
    witness = clean[0].fault_type if pairing and len(clean) == 1 else None
    solution = solve(replace(evidence, sources=sources), witness or seen, method, told=witness is not None)
    return solution, evidence.line, pairing


def _location(solution: Solution, line: Line | None) -> Location:
    chosen = solution.chosen
    return Location(
        solution.fault_type,
        position=chosen.position if chosen else None,
        method=chosen.method if chosen else None,
        uncertainty=solution.uncertainty,
        resistance_ohm=chosen.resistance_ohm if chosen else None,
        reason=solution.reason,
        estimates=solution.estimates,
        warnings=tuple(found.text for found in solution.findings),
        defects=frozenset(found.defect for found in solution.findings if found.defect),
        uncertainty_parts=solution.budget,
        line=line,
    )


def _end(analysis: Analysis, window: Window, reading: Reading) -> End:
    return End(analysis, window, analysis.terminal(reading.before), analysis.terminal(reading.during))


def _exact(during: Terminal, before: Terminal | None) -> Reading:
    def measured(terminal: Terminal) -> Measurement:
        phasors = np.concatenate([terminal.current, terminal.voltage]).astype(complex)
        if phasors.shape != (6,) or not np.isfinite(phasors).all():
            raise InputError("a terminal needs three finite currents and three finite voltages")
        return Measurement(phasors, np.column_stack([phasors, phasors]), np.zeros((6, 0), dtype=complex))

    return Reading(measured(during), measured(before) if before else None)

"""Runs every method, and chooses the answer to give."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from hil.analysis import Defect
from hil.analysis.findings import RecordFinding
from hil.location.measurements import FaultMeasurements
from hil.location.methods.inputs import Declined, LocationInput
from hil.location.methods.line_fit import fit_line
from hil.location.methods.one_ended import has_capacitive_source
from hil.location.methods.table import METHODS, Estimate, estimate
from hil.location.methods.two_ended import crossing
from hil.location.pairing.agreement import Unpaired
from hil.location.uncertainty import (
    ONE_ENDED,
    RESISTIVE,
    UncertaintyBudget,
    budget,
    fault_reactance_pu,
    usual_fault_reactance_pu,
)
from hil.location.zone import differ_in_type, find_zone
from hil.power import FaultType

_NEGATIVE, _SUPERIMPOSED = "sync-long-neg-seq", "sync-long-superimposed"
_TWO_ENDED = (_NEGATIVE, _SUPERIMPOSED, "unsync-long", "sync-long-pos-seq", "sync-short-pos-seq")
_WITHOUT_LINE = ("free-long-line", "free-sequence", "free-phase-pair", "free-loop", "free-bolted")
"""Each in order of merit: the first that has an answer stands for its kind."""

USELESS = 0.6
"""An uncertainty beyond which one end's answer is withheld."""

_NOISY = 0.0015
_FLAWLESS = 0.005
_MOST_HIDDEN = 6
_MATCHED = 0.002
_NOTABLE_GAP = 0.01
_DOUBTFUL = 0.3
"""A two-ended answer as uncertain as this has to compete with the one-ended one."""
_NOT_ONE_FAULT = 0.15
_NOT_RESISTIVE = "no one resistive fault explains both ends: records of different events, or wrong line data"
_CAPACITIVE = (
    "the source behind the local end is not inductive, as on a series-compensated network: "
    "one end alone may miss by more than its uncertainty"
)
_OFF_THE_LINE = 0.01


class Rated(NamedTuple):
    estimate: Estimate
    position: float
    budget: UncertaintyBudget


@dataclass(frozen=True)
class Recommendation:
    fault_type: FaultType | None
    estimates: tuple[Estimate, ...]
    findings: tuple[RecordFinding, ...] = ()
    chosen: Estimate | None = None
    uncertainty: float | None = None
    budget: UncertaintyBudget | None = None
    reason: str | None = None
    from_both_ends: bool = False
    """Whether `budget` is that of two ends on one time base."""


def unsolved(fault_type: FaultType | None, reason: str, findings: tuple[RecordFinding, ...] = ()) -> Recommendation:
    return Recommendation(fault_type, tuple(Estimate(name, reason=reason) for name in METHODS), findings, reason=reason)


def without_remote(measured: FaultMeasurements, why: Unpaired) -> FaultMeasurements:
    findings = (*measured.findings, RecordFinding(f"{why}; the remote record is not used", why.defect))
    return replace(measured, remote=None, no_remote=str(why), mismatch=why.suspected_error_pu, findings=findings)


def solve(
    measured: FaultMeasurements, seen: FaultType | None, method: str | None, told: bool = False
) -> Recommendation:
    """`seen` is the type that the local end shows, or else the remote one; it is final if it was `told`."""
    if differ_in_type(measured):
        reason = "the ends see different faulted phases: different events, or mislabelled phases"
        measured = without_remote(measured, Unpaired(reason, Defect.DIFFERENT_EVENTS))
    zone = find_zone(measured, seen)
    fault_type = seen if told else zone.fault_type
    if zone.elsewhere or not fault_type:
        return unsolved(fault_type, str(zone.elsewhere), measured.findings)
    case = measured.case(fault_type)
    estimates = {name: estimate(name, case) for name in METHODS}
    reactance_pu = _residue(case, estimates)
    if reactance_pu > _NOT_ONE_FAULT + measured.line_data_error_pu + measured.distortion:
        why = Unpaired(_NOT_RESISTIVE, Defect.DIFFERENT_EVENTS, suspected_error_pu=reactance_pu / 2)
        return solve(without_remote(measured, why), seen, method, told)
    doubts = [RecordFinding(_NOT_RESISTIVE)] if reactance_pu > usual_fault_reactance_pu(measured) else []
    solution = Recommendation(fault_type, tuple(estimates.values()), (*measured.findings, *doubts))
    best = _best(estimates, measured, fault_type, case, reactance_pu)
    chosen = estimates[method] if method else best.estimate if best else None
    if chosen is None:
        return replace(solution, reason=_no_method(case, estimates))
    if chosen.position is None:
        return replace(solution, reason=f"{method} declines: {chosen.reason}")
    best = best or _rated(chosen, measured, fault_type, case)
    best, doubts = _checked(best, estimates[_WITHOUT_LINE[0]], measured, case)
    if best.estimate.method in ONE_ENDED and has_capacitive_source(case):
        doubts.append(RecordFinding(_CAPACITIVE))
    on_line = case.remote is not None and case.timing != "none"
    solution = replace(
        solution,
        findings=(*solution.findings, *doubts),
        chosen=chosen,
        # Another method is as uncertain as the best one, and off by as much as it differs from it.
        uncertainty=best.budget.total + abs(chosen.position - best.position),
        budget=best.budget,
        from_both_ends=on_line and best.estimate.method not in ONE_ENDED,
    )
    return _judged(solution, asked=method is not None, on_line=on_line)


def _best(
    estimates: dict[str, Estimate],
    measured: FaultMeasurements,
    fault_type: FaultType,
    case: LocationInput,
    reactance_pu: float,
) -> Rated | None:
    def first(names: tuple[str, ...], measured: FaultMeasurements) -> Rated | None:
        found = next((estimates[name] for name in names if estimates[name].position is not None), None)
        return _rated(found, measured, fault_type, case) if found else None

    if not case.given_line:
        return first(_WITHOUT_LINE, measured)
    best = first(_TWO_ENDED, measured)
    if best and best.estimate.method == _NEGATIVE and measured.line_data_error_pu > _FLAWLESS:
        # Unbalance before the fault stands in the negative sequence during it too. The change is free of it.
        change = first((_SUPERIMPOSED,), measured)
        best = change if change and change.budget.total < best.budget.total else best
    suspected_error_pu = _scatter(best.budget.scatter, measured, case, reactance_pu) if best else 0.0
    if best and suspected_error_pu > _NOISY:
        # It leans on more data, so it must be much the quieter, and may move the answer only within the scatter.
        other = first((RESISTIVE,), measured)
        if other and other.budget.scatter < suspected_error_pu / 2:
            return other if abs(other.position - best.position) < 2.5 * suspected_error_pu else best
    if best and best.budget.total < _DOUBTFUL:
        return best
    # One end alone shows fewer of its errors, so it must look much the better.
    alone = first(ONE_ENDED, replace(measured, mismatch=max(measured.mismatch, reactance_pu)))
    return alone if not best or (alone and 3 * alone.budget.total < best.budget.total) else best


def _scatter(seen: float, measured: FaultMeasurements, case: LocationInput, reactance_pu: float) -> float:
    """With that of ringing folded onto the fundamental, which shows as a complex position or a reactive fault.

    So do wrong ratios and line data, but those show before the fault too, or come with no ringing to be `seen`.
    """
    flaws = measured.line_data_error_pu + measured.mismatch + measured.distortion
    if flaws > _FLAWLESS or _MOST_HIDDEN * seen < _NOISY:
        return seen
    try:
        position = crossing(case.line, case.s, case.r, 1 if case.fault_class == "LLL" else 2)
    except Declined:
        return seen
    # The reactance of a fault to ground depends on Z0, which nothing checks.
    hidden = math.hypot(position.imag, 0.0 if case.fault_class == "LG" else reactance_pu)
    return math.hypot(seen, hidden) if hidden < _MOST_HIDDEN * seen else seen


def _rated(found: Estimate, measured: FaultMeasurements, fault_type: FaultType, case: LocationInput) -> Rated:
    assert found.position is not None
    return Rated(found, found.position, budget(found.method, found.position, measured, fault_type, case))


def _checked(
    best: Rated, free: Estimate, measured: FaultMeasurements, case: LocationInput
) -> tuple[Rated, list[RecordFinding]]:
    """Widens the uncertainty if the position that needs no line data differs by more than both their errors."""
    # With one phase faulted and no clocks, the fit can trade the line's impedance for the angle between the ends.
    loose = case.fault_class == "LG" and case.timing != "clocks" and measured.mismatch < _MATCHED
    gap = 0.0 if free.position is None or loose else abs(free.position - best.position)
    if gap <= best.budget.total or gap <= math.hypot(best.budget.total, 3 * fit_line(case).position_error):
        return best, []
    widened = best._replace(budget=replace(best.budget, model=math.hypot(best.budget.model, 1.3 * gap)))
    text = f"without the line data the position is {free.position:.3f}: check that data"
    return widened, [RecordFinding(text)] if gap > _NOTABLE_GAP else []


def _residue(case: LocationInput, estimates: dict[str, Estimate]) -> float:
    positions = (estimates[name].position for name in (_NEGATIVE, _SUPERIMPOSED))
    position = next((position for position in positions if position is not None), None)
    return 0.0 if position is None else fault_reactance_pu(case, position)


def _no_method(case: LocationInput, estimates: dict[str, Estimate]) -> str:
    if case.given_line:
        return f"the records do not fix the position: {ONE_ENDED[0]} declines ({estimates[ONE_ENDED[0]].reason})"
    if case.remote is None:
        return "one end alone needs line data"
    return f"no parameter-free method has an answer ({estimates[_WITHOUT_LINE[0]].reason}); give line data"


def _judged(solution: Recommendation, asked: bool, on_line: bool) -> Recommendation:
    """Withdraws an answer that is off the line or says nothing. A method that was `asked` for may be as vague as it is.

    `on_line` is whether two ends have shown that the line itself takes the fault's current.
    """
    assert solution.chosen and solution.chosen.position is not None and solution.uncertainty is not None
    position, uncertainty = solution.chosen.position, solution.uncertainty
    reading = f"{solution.chosen.method} reads {position:.3f} +/- {uncertainty:.3f}"
    outside = max(-position, position - 1)
    reason = None
    # So wide an uncertainty is itself only a rough figure.
    if outside > uncertainty * (3 if uncertainty > USELESS else 1) + _OFF_THE_LINE:
        where = "beyond the remote" if position > 1 else "behind the local"
        off = "both ends feed a fault on the line, yet" if on_line else f"the fault is {where} end, not on this line:"
        reason = f"{off} {reading}" + ("; check the line data" if on_line else "")
    elif uncertainty > USELESS and not (asked or (on_line and outside <= 0)):
        reason = f"the records do not fix the position: {reading}"
    if reason:
        return replace(solution, chosen=None, uncertainty=None, budget=None, reason=reason)
    notes = [solution.chosen.note] if solution.chosen.note and outside <= 0 else []
    if outside > 1e-6:
        notes.append(f"{reading}, which is outside the line by less than its uncertainty")
    elif not on_line and position + uncertainty > 1:
        notes.append("one end alone cannot tell this fault from one just beyond the remote end")
    if on_line:
        uncertainty = min(uncertainty, max(position, 1 - position))
    return replace(solution, uncertainty=uncertainty, findings=(*solution.findings, *map(RecordFinding, notes)))

"""Runs every location method, and chooses the answer to give.

`recommend` decides whether the fault is on the line, picks the method that suits the inputs, works out its uncertainty,
and withdraws an answer that is off the line or too vague. Figures that end in `_pu` are per unit of the line's length,
or for an error of data, of that quantity.
"""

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
    FIT_STANDARD_ERRORS,
    LINE_FIT,
    ONE_ENDED,
    RESISTIVE,
    UncertaintyBudget,
    fault_reactance_pu,
    uncertainty_budget,
    usual_fault_reactance_pu,
)
from hil.location.zone import differ_in_type, find_zone
from hil.power import FaultType

_NEGATIVE_SEQUENCE, _SUPERIMPOSED = "sync-long-neg-seq", "sync-long-superimposed"
_TWO_ENDED = (_NEGATIVE_SEQUENCE, _SUPERIMPOSED, "unsync-long", "sync-long-pos-seq", "sync-short-pos-seq")
_WITHOUT_LINE = (LINE_FIT, "free-sequence", "free-phase-pair", "free-loop", "free-bolted")
"""Each is in order of merit: the first that has an answer stands for its kind."""

# Each threshold is a choice; none comes from a standard. docs/location.md gives the accuracy that they lead to.
USELESS_UNCERTAINTY_PU = 0.6
"""One end's answer is withheld if it is more uncertain than this."""
_OFF_LINE_MARGIN_PU = 0.01
"""An answer is withheld if it lies outside the line by more than its uncertainty and this."""
_ROUGH_UNCERTAINTY_FACTOR = 3
"""A useless uncertainty is itself only a rough figure, and counts this many times in that test."""
_ROUNDING_PU = 1e-6

_MOST_FAULT_REACTANCE_PU = 0.15
"""Two records are not of one fault if it would need more reactance than this, beyond what their errors explain."""
_NEGLIGIBLE_DATA_ERROR_PU = 0.005
"""Below this, the instruments and the line data are taken to be exact."""

_NOISY_SCATTER_PU = 0.0015
"""With more scatter than this, the resistive method is tried, since it can favour the quieter end's voltages."""
_RESISTIVE_SCATTER_SHARE = 0.5
"""That method leans on more data, so its scatter must be below this share of the other's."""
_RESISTIVE_SHIFT_PER_SCATTER = 2.5
"""It may move the answer by this many times the other's scatter at most."""
_MOST_HIDDEN_PER_SCATTER = 6
"""Aliased ringing can hide an error of up to this many times the scatter that shows."""

_POOR_TWO_ENDED_PU = 0.3
"""A two-ended answer as uncertain as this has to compete with the one-ended one."""
_ONE_ENDED_HANDICAP = 3
"""One end alone shows fewer of its errors, so its uncertainty counts this many times in that contest."""

_MATCHED_PREFAULT_PU = 0.002
"""A pre-fault mismatch below this bears the line data out."""
_LINE_FIT_GAP_FACTOR = 1.3
"""A gap to the answer without line data enters the uncertainty this many times."""
_NOTABLE_LINE_FIT_GAP_PU = 0.01
"""A wider gap than this is also reported."""

_NOT_RESISTIVE = "no one resistive fault explains both ends: records of different events, or wrong line data"
_CAPACITIVE = (
    "the source behind the local end is not inductive, as on a series-compensated network: "
    "one end alone may miss by more than its uncertainty"
)


@dataclass(frozen=True)
class Recommendation:
    """Holds every method's estimate, and either the one chosen with its uncertainty or the reason why none is."""

    fault_type: FaultType | None
    estimates: tuple[Estimate, ...]
    findings: tuple[RecordFinding, ...] = ()
    chosen: Estimate | None = None
    uncertainty: float | None = None
    budget: UncertaintyBudget | None = None
    reason: str | None = None
    from_both_ends: bool = False
    """Whether `budget` is that of two ends on one time base."""

    def withdrawn(self, reason: str) -> "Recommendation":
        """Returns the same estimates with none of them chosen, for `reason`."""
        return replace(self, chosen=None, uncertainty=None, budget=None, reason=reason)


class _Candidate(NamedTuple):
    """An estimate that has a position, with its uncertainty."""

    estimate: Estimate
    position: float
    budget: UncertaintyBudget


def unsolved(fault_type: FaultType | None, reason: str, findings: tuple[RecordFinding, ...] = ()) -> Recommendation:
    """Makes the result in which every method declines for the same `reason`."""
    estimates = tuple(Estimate(name, reason=reason) for name in METHODS)
    return Recommendation(fault_type, estimates, findings, reason=reason)


def without_remote(measured: FaultMeasurements, why: Unpaired) -> FaultMeasurements:
    """Drops the remote end from `measured`, and notes `why`."""
    findings = (*measured.findings, RecordFinding(f"{why}; the remote record is not used", why.defect))
    return replace(measured, remote=None, no_remote=str(why), mismatch=why.suspected_error_pu, findings=findings)


def recommend(
    measured: FaultMeasurements, seen: FaultType | None, method: str | None, type_is_final: bool = False
) -> Recommendation:
    """Locates the fault in `measured` by every method, and chooses one answer.

    `seen` is the type that the local end shows, or else the remote one. The two ends together may overrule it, unless
    `type_is_final`. `method` names the method to answer with, in place of the recommended one.
    """
    if differ_in_type(measured):
        reason = "the ends see different faulted phases: different events, or mislabelled phases"
        measured = without_remote(measured, Unpaired(reason, Defect.DIFFERENT_EVENTS))
    zone = find_zone(measured, seen)
    fault_type = seen if type_is_final else zone.fault_type
    if zone.elsewhere or not fault_type:
        return unsolved(fault_type, str(zone.elsewhere), measured.findings)

    inputs = measured.inputs(fault_type)
    estimates = {name: estimate(name, inputs) for name in METHODS}
    findings = list(measured.findings)

    reactance_pu = _two_ended_fault_reactance_pu(inputs, estimates)
    if reactance_pu > _MOST_FAULT_REACTANCE_PU + measured.line_data_error_pu + measured.distortion:
        # Either end may be the wrong one, so half of the error is laid on the end that is kept.
        why = Unpaired(_NOT_RESISTIVE, Defect.DIFFERENT_EVENTS, suspected_error_pu=reactance_pu / 2)
        return recommend(without_remote(measured, why), seen, method, type_is_final)
    if reactance_pu > usual_fault_reactance_pu(measured):
        findings.append(RecordFinding(_NOT_RESISTIVE))

    no_answer = Recommendation(fault_type, tuple(estimates.values()), tuple(findings))
    best = _best_candidate(estimates, measured, fault_type, reactance_pu)
    if method:
        chosen = estimates[method]
    elif best:
        chosen = best.estimate
    else:
        return no_answer.withdrawn(_why_no_method(inputs, estimates))
    if chosen.position is None:
        return no_answer.withdrawn(f"{method} declines: {chosen.reason}")

    best = best or _candidate(chosen, measured, fault_type)
    best, line_data_findings = _checked_against_line_fit(best, estimates[LINE_FIT], measured, inputs)
    findings += line_data_findings
    one_ended = best.estimate.method in ONE_ENDED
    if one_ended and has_capacitive_source(inputs):
        findings.append(RecordFinding(_CAPACITIVE))

    known_on_line = inputs.remote is not None and inputs.timing != "none"
    answer = replace(
        no_answer,
        findings=tuple(findings),
        chosen=chosen,
        # Another method is as uncertain as the best one, and off by as much as it differs from it.
        uncertainty=best.budget.total + abs(chosen.position - best.position),
        budget=best.budget,
        from_both_ends=known_on_line and not one_ended,
    )
    return _checked_against_line_ends(answer, asked=method is not None, known_on_line=known_on_line)


def _best_candidate(
    estimates: dict[str, Estimate], measured: FaultMeasurements, fault_type: FaultType, reactance_pu: float
) -> _Candidate | None:
    """The estimate that suits the inputs best; None if no suitable method has an answer."""

    def first_of(*names: str, judged_by: FaultMeasurements = measured) -> _Candidate | None:
        for name in names:
            if estimates[name].position is not None:
                return _candidate(estimates[name], judged_by, fault_type)
        return None

    def from_one_end() -> _Candidate | None:
        # What sets the two ends at odds may be an error of this end.
        return first_of(*ONE_ENDED, judged_by=replace(measured, mismatch=max(measured.mismatch, reactance_pu)))

    if not measured.line:
        return first_of(*_WITHOUT_LINE)
    best = first_of(*_TWO_ENDED)
    if best is None:
        return from_one_end()

    if best.estimate.method == _NEGATIVE_SEQUENCE and measured.line_data_error_pu > _NEGLIGIBLE_DATA_ERROR_PU:
        # Unbalance before the fault stands in the negative sequence during it too. The change is free of it.
        superimposed = first_of(_SUPERIMPOSED)
        if superimposed and superimposed.budget.total < best.budget.total:
            best = superimposed

    scatter_pu = _scatter_with_ringing_pu(best.budget.scatter, measured, fault_type, reactance_pu)
    if scatter_pu > _NOISY_SCATTER_PU:
        resistive = first_of(RESISTIVE)
        if resistive and resistive.budget.scatter < _RESISTIVE_SCATTER_SHARE * scatter_pu:
            agrees = abs(resistive.position - best.position) < _RESISTIVE_SHIFT_PER_SCATTER * scatter_pu
            return resistive if agrees else best

    if best.budget.total < _POOR_TWO_ENDED_PU:
        return best
    one_ended = from_one_end()
    if one_ended and _ONE_ENDED_HANDICAP * one_ended.budget.total < best.budget.total:
        return one_ended
    return best


def _candidate(found: Estimate, measured: FaultMeasurements, fault_type: FaultType) -> _Candidate:
    assert found.position is not None
    return _Candidate(found, found.position, uncertainty_budget(found.method, found.position, measured, fault_type))


def _scatter_with_ringing_pu(
    scatter_pu: float, measured: FaultMeasurements, fault_type: FaultType, reactance_pu: float
) -> float:
    """`scatter_pu`, with the error of any ringing that sampling has folded onto the fundamental.

    Such ringing shows as a complex position or a reactive fault. Wrong ratios and line data show in the same way, but
    they also show before the fault, or come with no scatter.
    """
    data_error_pu = measured.line_data_error_pu + measured.mismatch + measured.distortion
    most_hidden_pu = _MOST_HIDDEN_PER_SCATTER * scatter_pu
    if data_error_pu > _NEGLIGIBLE_DATA_ERROR_PU or most_hidden_pu < _NOISY_SCATTER_PU:
        return scatter_pu
    inputs = measured.inputs(fault_type)
    try:
        complex_position = crossing(inputs.line, inputs.s, inputs.r, inputs.fault_sequence)
    except Declined:
        return scatter_pu
    if inputs.fault_class == "LG":
        reactance_pu = 0.0  # it depends on Z0, which nothing checks
    hidden_pu = math.hypot(complex_position.imag, reactance_pu)
    return math.hypot(scatter_pu, hidden_pu) if hidden_pu < most_hidden_pu else scatter_pu


def _checked_against_line_fit(
    best: _Candidate, fitted: Estimate, measured: FaultMeasurements, inputs: LocationInput
) -> tuple[_Candidate, list[RecordFinding]]:
    """Widens the uncertainty if the position that needs no line data differs by more than both their errors."""
    # With one phase faulted and no clocks, the fit can trade the line's impedance for the angle between the ends.
    fit_is_loose = inputs.fault_class == "LG" and inputs.timing != "clocks"
    if fitted.position is None or (fit_is_loose and measured.mismatch < _MATCHED_PREFAULT_PU):
        return best, []
    gap_pu = abs(fitted.position - best.position)
    if gap_pu <= best.budget.total:
        return best, []
    fit_error_pu = FIT_STANDARD_ERRORS * fit_line(inputs).position_error
    if gap_pu <= math.hypot(best.budget.total, fit_error_pu):
        return best, []
    model_pu = math.hypot(best.budget.model, _LINE_FIT_GAP_FACTOR * gap_pu)
    widened = best._replace(budget=replace(best.budget, model=model_pu))
    if gap_pu <= _NOTABLE_LINE_FIT_GAP_PU:
        return widened, []
    return widened, [RecordFinding(f"without the line data the position is {fitted.position:.3f}: check that data")]


def _two_ended_fault_reactance_pu(inputs: LocationInput, estimates: dict[str, Estimate]) -> float:
    """The reactance that the fault seems to have at the two-ended position; 0 if there is no such position."""
    for name in (_NEGATIVE_SEQUENCE, _SUPERIMPOSED):
        if (position := estimates[name].position) is not None:
            return fault_reactance_pu(inputs, position)
    return 0.0


def _why_no_method(inputs: LocationInput, estimates: dict[str, Estimate]) -> str:
    if inputs.given_line:
        return f"the records do not fix the position: {ONE_ENDED[0]} declines ({estimates[ONE_ENDED[0]].reason})"
    if inputs.remote is None:
        return "one end alone needs line data"
    return f"no parameter-free method has an answer ({estimates[LINE_FIT].reason}); give line data"


def _checked_against_line_ends(answer: Recommendation, asked: bool, known_on_line: bool) -> Recommendation:
    """Withdraws an answer that is off the line or says nothing, and notes one that is near an end.

    A method that was `asked` for may be as vague as it is. `known_on_line` is whether two ends have shown that the line
    itself takes the fault's current.
    """
    assert answer.chosen and answer.chosen.position is not None and answer.uncertainty is not None
    position, uncertainty = answer.chosen.position, answer.uncertainty
    reading = f"{answer.chosen.method} reads {position:.3f} +/- {uncertainty:.3f}"
    outside_pu = max(-position, position - 1)
    inside = outside_pu <= 0
    useless = uncertainty > USELESS_UNCERTAINTY_PU

    allowed_pu = _ROUGH_UNCERTAINTY_FACTOR * uncertainty if useless else uncertainty
    if outside_pu > allowed_pu + _OFF_LINE_MARGIN_PU:
        if known_on_line:
            return answer.withdrawn(f"both ends feed a fault on the line, yet {reading}; check the line data")
        where = "beyond the remote" if position > 1 else "behind the local"
        return answer.withdrawn(f"the fault is {where} end, not on this line: {reading}")
    if useless and not asked and not (known_on_line and inside):
        return answer.withdrawn(f"the records do not fix the position: {reading}")

    notes = []
    if answer.chosen.note and inside:
        notes.append(answer.chosen.note)
    if outside_pu > _ROUNDING_PU:
        notes.append(f"{reading}, which is outside the line by less than its uncertainty")
    elif not known_on_line and position + uncertainty > 1:
        notes.append("one end alone cannot tell this fault from one just beyond the remote end")
    if known_on_line:
        to_farther_end_pu = max(position, 1 - position)
        uncertainty = min(uncertainty, to_farther_end_pu)
    return replace(answer, uncertainty=uncertainty, findings=(*answer.findings, *map(RecordFinding, notes)))

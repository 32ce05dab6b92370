"""Whether there is a fault on the line at all, and of what type."""

from dataclasses import dataclass

from hil.analysis.classify import Sequences, is_forward, mirrored, type_from_change, type_from_state
from hil.location.case import Case, Declined, Side, along
from hil.location.evidence import Evidence
from hil.power import FaultType

_FED = 0.25
_BEHIND = "the fault is behind the local end, not on this line"


@dataclass(frozen=True)
class Zone:
    fault_type: FaultType | None
    elsewhere: str | None = None
    """Why no position on the line can be given."""


def find_zone(evidence: Evidence, seen: FaultType | None) -> Zone:
    """`seen` is the type that either end shows alone. Two ends decide by the current that the line loses."""
    case = evidence.case(FaultType.ABC)
    before = (case.s_before.v, case.s_before.i) if case.s_before else None
    forward = is_forward(case.s.v, case.s.i, before)
    try:
        lost, through = _lost_current(case)
    except Declined:
        if seen is None and _reaches_into_line(case):
            return Zone(FaultType.ABC)
        if seen is None:
            return Zone(None, "the record shows no fault")
        return Zone(seen, None if forward else f"{_BEHIND} (or the CTs' polarity is reversed)")
    n = 2 if seen not in (None, FaultType.ABC) or abs(lost[2]) > 0.3 * abs(lost[1]) > 0 else 1
    if seen is None and not _is_fault_current(case, lost[1]):
        return Zone(None, "the records show no fault")
    if abs(lost[n]) <= _FED * through[n] or _leaves_an_end(case):
        where = "the fault is beyond the remote end, not on this line" if forward else _BEHIND
        return Zone(seen, where if seen else "the records show no fault")
    fault_type = type_from_change(lost) if case.given_line or case.s_before else type_from_state(case.s.v, lost)
    return Zone(mirrored(fault_type) if evidence.acb else fault_type)


def differ_in_type(evidence: Evidence) -> bool:
    """Whether two ends that both feed a fault see different phases in it. `I2 / I1` of one fault is alike at both."""
    case = evidence.case(FaultType.ABC)
    try:
        near, far = case.s_change.i, case.r_change.i
    except Declined:
        return False
    if min(abs(near[1]), abs(far[1])) <= 0.05 * max(abs(near[1]), abs(far[1])):
        return False
    return abs(near[2] / near[1] - far[2] / far[1]) > 0.4


def _lost_current(case: Case) -> tuple[Sequences, list[float]]:
    """In each sequence, what enters the line and does not leave it; and the two ends' currents added by size."""
    near, far = case.s, case.r
    if case.s_before and case.remote_before:
        near, far = case.s_change, case.r_change
    if case.given_line:
        near, far = along(case.line, near, 0.5), along(case.line, far, 0.5)
    zero, positive, negative = (a + b for a, b in zip(near.i, far.i, strict=True))
    return (zero, positive, negative), [abs(a) + abs(b) for a, b in zip(near.i, far.i, strict=True)]


def _is_fault_current(case: Case, lost: complex) -> bool:
    """Whether a balanced current that the line loses is more than charging current and the CTs' errors."""
    leads = (lost * case.s.v[1].conjugate()).imag > 0.7 * abs(lost * case.s.v[1])
    if case.given_line and abs(lost * case.line.series_ohm(1)) < 0.01 * abs(case.s.v[1]):
        return False
    return not leads and abs(lost) > _FED * (abs(case.s.i[1]) + abs(case.r.i[1]))


def _leaves_an_end(case: Case) -> bool:
    """A saturated CT makes a through fault seem to lose current, but its direction at that end still shows."""
    if not (case.s_before and case.remote_before):
        return False
    sizes = abs(case.s_change.i[1]), abs(case.r_change.i[1])
    ends: list[tuple[Side, Side]] = [(case.s, case.s_before), (case.r, case.remote_before)]
    return min(sizes) > 0.2 * max(sizes) and not all(is_forward(now.v, now.i, (was.v, was.i)) for now, was in ends)


def _reaches_into_line(case: Case) -> bool:
    """Whether a balanced state with no inception is a three-phase fault: no load has so low an impedance."""
    if not case.given_line or not case.s.i[1]:
        return False
    apparent = case.s.v[1] / case.s.i[1] / case.line.series_ohm(1)
    return abs(apparent - 0.5) < 0.6

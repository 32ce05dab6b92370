"""Whether there is a fault on the line at all, and of what type."""

from dataclasses import dataclass

from hil.analysis.classify import is_forward, mirrored, type_from_change, type_from_state
from hil.location.measurements import FaultMeasurements
from hil.location.methods.inputs import Declined, LocationInput, along
from hil.location.methods.one_ended import apparent_reach
from hil.power import FaultType
from hil.power.phasors import Sequences

_FED = 0.15
_SATURATED = 0.02
_ABOVE_NOISE = 3
_BEHIND = "the fault is behind the local end, not on this line"


@dataclass(frozen=True)
class FaultZone:
    fault_type: FaultType | None
    elsewhere: str | None = None
    """Why no position on the line can be given."""


def find_zone(measured: FaultMeasurements, seen: FaultType | None) -> FaultZone:
    """`seen` is the type that either end shows alone. Two ends decide by the current that the line loses."""
    case = measured.case(FaultType.ABC)
    before = (case.s_before.v, case.s_before.i) if case.s_before else None
    forward = is_forward(case.s.v, case.s.i, before)
    try:
        lost, through = _lost_current(case)
    except Declined:
        # A series capacitor behind the relay turns the current as a reverse fault would, but not the impedance.
        if _reaches_into_line(measured.case(seen or FaultType.ABC)):
            return FaultZone(seen or FaultType.ABC)
        if seen is None:
            return FaultZone(None, "the record shows no fault")
        return FaultZone(seen, None if forward else f"{_BEHIND} (or the CTs' polarity is reversed)")
    if seen is None and not (_is_fault_current(case, lost[1]) and abs(lost[1]) > _ABOVE_NOISE * measured.noise_a):
        return FaultZone(None, "the records show no fault")
    fed = _is_fed(case, lost, through)
    if not fed or (measured.distortion > _SATURATED and _leaves_an_end(case)):
        where = "the fault is beyond the remote end, not on this line" if forward else _BEHIND
        if fed and not case.given_line:
            where = f"the currents are distorted; either {where}, or a series capacitor turns them: give line data"
        return FaultZone(seen, where if seen else "the records show no fault")
    fault_type = type_from_change(lost) if case.given_line or case.s_before else type_from_state(case.s.v, lost)
    return FaultZone(mirrored(fault_type) if measured.acb else fault_type)


def differ_in_type(measured: FaultMeasurements) -> bool:
    """Whether two ends that both feed a fault see different phases in it. `I2 / I1` of one fault is alike at both."""
    case = measured.case(FaultType.ABC)
    try:
        near, far = case.s_change.i, case.r_change.i
    except Declined:
        return False
    if min(abs(near[1]), abs(far[1])) <= 0.05 * max(abs(near[1]), abs(far[1])):
        return False
    return abs(near[2] / near[1] - far[2] / far[1]) > 0.6


def _lost_current(case: LocationInput) -> tuple[Sequences, list[float]]:
    """In each sequence, what enters the line and does not leave it; and the two ends' currents added by size."""
    near, far = case.s, case.r
    if case.s_before and case.remote_before:
        near, far = case.s_change, case.r_change
    if case.given_line:
        near, far = along(case.line, near, 0.5), along(case.line, far, 0.5)
    zero, positive, negative = (a + b for a, b in zip(near.i, far.i, strict=True))
    return (zero, positive, negative), [abs(a) + abs(b) for a, b in zip(near.i, far.i, strict=True)]


def _is_fed(case: LocationInput, lost: Sequences, through: list[float]) -> bool:
    """Load passes through whatever the fault does, so without a pre-fault state any unbalance decides alone."""
    if not (case.s_before and case.remote_before) and through[2] > 0.05 * through[1]:
        return abs(lost[2]) > _FED * through[2]
    return abs(lost[1]) > _FED * through[1]


def _is_fault_current(case: LocationInput, lost: complex) -> bool:
    """Whether a balanced current that the line loses is more than charging current and the CTs' errors."""
    leads = (lost * case.s.v[1].conjugate()).imag > 0.7 * abs(lost * case.s.v[1])
    if case.given_line and abs(lost * case.line.series_ohm(1)) < 0.01 * abs(case.s.v[1]):
        return False
    # An open line, or one with reactors, lacks the charging current that its data promises.
    if case.given_line and abs(lost) < 1.5 * abs(case.line.shunt_siemens(1) * case.s.v[1]):
        return False
    return not leads and abs(lost) > _FED * (abs(case.s.i[1]) + abs(case.r.i[1]))


def _leaves_an_end(case: LocationInput) -> bool:
    """A saturated CT makes a through fault seem to lose current, but its direction at that end still shows."""
    if not (case.s_before and case.remote_before):
        return False
    saturated, sound = sorted((case.s_change, case.r_change), key=lambda end: abs(end.i[1]))
    if case.given_line:
        unexplained = along(case.line, sound, 1).v[1] - saturated.v[1]
        if abs(unexplained) > 0.1 * abs(case.line.series_ohm(1) * sound.i[1]):
            return False
    ends = (case.s, case.s_before), (case.r, case.remote_before)
    forward = all(is_forward(now.v, now.i, (was.v, was.i)) for now, was in ends)
    return abs(saturated.i[1]) > 0.2 * abs(sound.i[1]) and not forward


def _reaches_into_line(case: LocationInput) -> bool:
    """Whether the loop's impedance lies along the line's own, as that of no load and of no reverse fault does."""
    try:
        reach = apparent_reach(case)
    except Declined:
        return False
    return 0.02 < reach.real < 1.1 and abs(reach.imag) < 0.7 * reach.real

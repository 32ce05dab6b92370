"""Methods that use both ends and the line's data. The voltage at the fault is the same from either end."""

import cmath
from itertools import pairwise

from hil.location.methods.inputs import (
    Declined,
    EndPhasors,
    LocationInput,
    MethodResult,
    along,
    propagation,
    significant,
)
from hil.location.methods.one_ended import polarised_by
from hil.power import Line
from hil.power.phasors import Sequences, phases

_SEARCHED = (-0.2, 1.2)
_SEARCH_STEPS = 7
_MOST_STEPS = 20


def sync_differential_current(case: LocationInput) -> MethodResult:
    """Takagi's form, polarised by the measured fault current. Exact on a short line; needs no remote voltage."""
    total = _sum(case.s.i, case.r_currents)
    return _short_answer(case, polarised_by(case, total[2] if case.fault_class == "LG" else case.loop(total)))


def sync_short_neg_seq(case: LocationInput) -> MethodResult:
    """`m = Re((VS2 - VR2 + Z1 IR2) / (Z1 (IS2 + IR2)))`. Ignores capacitance."""
    case.only_for("LG", "LL", "LLG")
    return _short_answer(case, _short(case, 2))


def sync_short_pos_seq(case: LocationInput) -> MethodResult:
    """As `sync_short_neg_seq`, in the positive sequence. Sensitive to charging current and to timing."""
    return _short_answer(case, _short(case, 1))


def sync_long_pos_seq(case: LocationInput) -> MethodResult:
    """Exact on the distributed line, for any fault, load and sources."""
    return _long_answer(case, crossing(case.long_line, case.s, case.r, 1).real)


def sync_long_neg_seq(case: LocationInput) -> MethodResult:
    """Exact on the distributed line, and all but free of load, timing and ratio errors."""
    case.only_for("LG", "LL", "LLG")
    return _long_answer(case, crossing(case.line, case.s, case.r, 2).real)


def sync_long_superimposed(case: LocationInput) -> MethodResult:
    """In the change of the positive sequence, which gives a balanced fault the merits of `sync_long_neg_seq`."""
    return _long_answer(case, crossing(case.line, case.s_change, case.r_change, 1).real)


def sync_long_resistive(case: LocationInput) -> MethodResult:
    """Where the loop's voltage is in phase with the measured fault current, on the distributed line.

    Either end's voltage gives an answer; they are weighed by their noise, so one bad set of VTs does little harm.
    Needs `Z0` for a fault of one phase to ground.
    """
    line, s, r = case.line, case.s, case.r
    position = crossing(line, s, r, 1 if case.fault_class == "LLL" else 2).real
    for _ in range(_MOST_STEPS):
        near, far = along(line, s, position), along(line, r, 1 - position)
        into = significant(case.loop(near.i) + case.loop(far.i), abs(s.i[1]), "the current into the fault", 1e-4)
        pull = weight = 0.0
        for end, drop, noise_v in zip(
            (near, far), (case.drop(near), -case.drop(far)), case.voltage_noise_v, strict=True
        ):
            slope = (drop / into).imag / noise_v
            pull, weight = pull + slope * (case.loop(end.v) / into).imag / noise_v, weight + slope * slope
        position += pull / weight
        if abs(pull / weight) < 1e-5:
            return _long_answer(case, position)
    raise Declined("no solution: at no point is the fault resistive")


def unsync_long(case: LocationInput) -> MethodResult:
    """Where `|VF|` is the same from both ends, so that no angle between them is needed.

    In the negative sequence; for a balanced fault in the change of the positive sequence, or else in that itself.
    """
    s, r, line, n = case.s, case.r_unsynchronised, case.line, 2
    if case.fault_class == "LLL":
        s, r, n = (case.s_change, case.r_change, 1) if case.s_before and case.remote_before else (s, r, 1)
    a, b, c = line.two_port(1)
    far_v, far_i = a * r.v[n] - b * r.i[n], a * r.i[n] - c * r.v[n]
    significant(abs(s.i[n]) + abs(r.i[n]), abs(case.s.i[1]), "the fault's current", 1e-4)

    def excess(m: float) -> float:
        a, b, _ = line.two_port(1, m)
        return abs(a * s.v[n] - b * s.i[n]) ** 2 - abs(a * far_v + b * far_i) ** 2

    low, high = _SEARCHED
    points = [(m, excess(m)) for m in (low + (high - low) * k / _SEARCH_STEPS for k in range(_SEARCH_STEPS + 1))]
    roots = []
    for (m0, f0), (m1, f1) in pairwise(points):
        if (f0 < 0) != (f1 < 0):
            while f1 != f0 and abs(m1 - m0) > 1e-9:
                m0, f0, m1 = m1, f1, m1 - f1 * (m1 - m0) / (f1 - f0)
                m1 = min(max(m1, low), high)
                f1 = excess(m1)
            roots.append(m1)
    if not roots:
        raise Declined("no solution: the two ends' voltage profiles do not meet on the line")
    roots.sort(key=lambda m: abs(m - 0.5))
    if len(roots) > 1 and 0 <= roots[1] <= 1:
        raise Declined(f"ambiguous: the voltage profiles meet at {roots[0]:.3f} and at {roots[1]:.3f}")
    return MethodResult(roots[0])


def crossing(line: Line, s: EndPhasors, r: EndPhasors, n: int) -> complex:
    """The complex `m` at which sequence `n` has one voltage from both ends; real if all the data agree.

    `tanh(g m) / g = (VS - VR') / (Z1 (IS + IR'))`, with the remote phasors carried to the local end.
    """
    a, b, c = line.two_port(1)
    far_v, far_i = a * r.v[n] - b * r.i[n], a * r.i[n] - c * r.v[n]
    total = significant(s.i[n] + far_i, abs(s.i[1]) + abs(r.i[1]), "the current into the fault", 1e-4)
    short, g = (s.v[n] - far_v) / (line.series_ohm(1) * total), propagation(line)
    return cmath.atanh(g * short) / g if g else short


def at_fault(case: LocationInput, position: float) -> EndPhasors:
    """The voltage at the fault and the current into it, on the distributed line."""
    near, far = along(case.line, case.s, position), along(case.line, case.r, 1 - position)
    return EndPhasors(near.v, _sum(near.i, far.i))


def _short(case: LocationInput, n: int) -> float:
    s, r, z1 = case.s, case.r, case.line.series_ohm(1)
    total = significant(s.i[n] + r.i[n], abs(s.i[1]) + abs(r.i[1]), "the current into the fault", 1e-4)
    return ((s.v[n] - r.v[n] + z1 * r.i[n]) / (z1 * total)).real


def _short_answer(case: LocationInput, position: float) -> MethodResult:
    z0, z1 = (position * case.line.series_ohm(n) for n in (0, 1))
    (v0, v1, v2), (i0, i1, i2) = case.s
    fault = EndPhasors((v0 - z0 * i0, v1 - z1 * i1, v2 - z1 * i2), _sum(case.s.i, case.r_currents))
    return MethodResult(position, _resistance(case, fault))


def _long_answer(case: LocationInput, position: float) -> MethodResult:
    return MethodResult(position, None if case.position_only else _resistance(case, at_fault(case, position)))


def _resistance(case: LocationInput, fault: EndPhasors) -> float | None:
    """To ground for LG and LLG (with half of a leg's), between the phases for LL, and in each phase for LLL."""
    (vp, vq, vr), (ip, iq, ir) = phases(fault.v), phases(fault.i)
    if case.fault_class == "LLL":
        loops = (vq - vr, iq - ir), (vr - vp, ir - ip), (vp - vq, ip - iq)
        return sum((v / i).real for v, i in loops) / 3 if all(i for _, i in loops) else None
    v, i = {"LG": (vp, ip), "LL": (2 * (vq - vr), iq - ir), "LLG": (vq + vr, 2 * (iq + ir))}[case.fault_class]
    return (v / i).real if i else None


def _sum(x: Sequences, y: Sequences) -> Sequences:
    return x[0] + y[0], x[1] + y[1], x[2] + y[2]

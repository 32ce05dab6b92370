"""Methods that need only the local end. On a short line the fault loop obeys `V = m Z1 I + Rf IF`."""

import cmath
import math

from hil.location.methods.inputs import Declined, LocationInput, MethodResult, along, propagation, significant
from hil.power import Source

_ROOT_RANGE = (-0.1, 1.1)
_MOST_STEPS = 30
_MOST_MAGNIFIED = 2
_HARMLESS = 0.5
"""Of the line, between a position and the apparent impedance."""


def simple_reactance(case: LocationInput) -> MethodResult:
    """`m = Im(V / I) / Im(Z1)`. Assumes that the fault's current is in phase with the local one."""
    return MethodResult(polarised_by(case, _loop_current(case)))


def takagi(case: LocationInput) -> MethodResult:
    """Polarised by the change of current. Assumes that every sequence network is homogeneous."""
    return MethodResult(polarised_by(case, case.loop(case.s_change.i)))


def takagi_zero_seq(case: LocationInput) -> MethodResult:
    """Polarised by `I0`. Assumes a homogeneous zero-sequence network."""
    case.only_for("LG", "LLG")
    return _if_conditioned(case, polarised_by(case, case.s.i[0]))


def takagi_neg_seq(case: LocationInput) -> MethodResult:
    """Polarised by `I2`. Assumes a homogeneous negative-sequence network."""
    return MethodResult(polarised_by(case, _negative(case)))


def modified_takagi_zero_seq(case: LocationInput) -> MethodResult:
    """`takagi_zero_seq`, corrected once for the angles of the sources."""
    case.only_for("LG", "LLG")
    return _if_conditioned(case, _corrected(case, case.s.i[0], 0))


def modified_takagi_neg_seq(case: LocationInput) -> MethodResult:
    """`takagi_neg_seq`, corrected once for the angles of the sources."""
    return MethodResult(_corrected(case, _negative(case), 1))


def wiszniewski(case: LocationInput) -> MethodResult:
    """The reactance with a correction term, which is algebraically a corrected Takagi."""
    polarising = case.loop(case.s_change.i) if case.fault_class == "LLL" else _negative(case)
    if case.given_sources is None:
        return MethodResult(
            polarised_by(case, polarising), note="without source impedances, the network is taken as homogeneous"
        )
    return MethodResult(_corrected(case, polarising, 1))


def eriksson(case: LocationInput) -> MethodResult:
    """Solves `m^2 - K1 m + K2 - K3 Rf = 0` for both unknowns. Exact on a short line."""
    z1, (local, remote) = case.line.series_ohm(1), case.sources
    if case.fault_class in ("LG", "LL"):
        polarising = _negative(case) * (3 if case.fault_class == "LG" else math.sqrt(3))
    else:
        polarising = case.loop(case.s_change.i)
    current = _loop_current(case)
    apparent = apparent_reach(case)
    k1 = 1 + remote.z1_ohm / z1 + apparent
    k2 = apparent * (1 + remote.z1_ohm / z1)
    k3 = _polarising(case, polarising) / (z1 * current) * (1 + (local.z1_ohm + remote.z1_ohm) / z1)
    roots = _real_roots(k3.imag, (k1 * k3.conjugate()).imag, -(k2 * k3.conjugate()).imag)
    solutions = [(m, ((m * m - k1 * m + k2) / k3).real) for m in sorted(roots) if _ROOT_RANGE[0] <= m <= _ROOT_RANGE[1]]
    if not solutions:
        raise Declined("no solution: no root lies on the line")
    (position, resistance_ohm), *others = solutions
    note = f"ambiguous: {others[0][0]:.4f} with {others[0][1]:.1f} ohm fits equally well" if others else None
    return MethodResult(position, None if case.fault_class == "LLG" else resistance_ohm, note)


def xu(case: LocationInput) -> MethodResult:
    """`m = Re(atanh(ZL / Zc) / g)`: the long line's apparent impedance, for nearly bolted faults."""
    line = case.long_line
    voltage, current = case.loop(case.s.v), _loop_current(case)
    if case.fault_class == "LG":
        # Both factors are continuous at 0, where the second would be 0 / 0.
        start = min(max(takagi_neg_seq(case).position, 1e-9), 1.0)
        (a0, b0, _), (a1, b1, _) = line.two_port(0, start), line.two_port(1, start)
        voltage += (a0 / a1 - 1) * case.s.v[0]
        current = case.loop(case.s.i) + (b0 / b1 - 1) * case.s.i[0]
    g = propagation(line)
    return MethodResult((cmath.atanh(voltage / current * g / line.series_ohm(1)) / g).real)


def takagi_long_line(case: LocationInput) -> MethodResult:
    """Finds the point of the distributed line where the loop voltage is in phase with the fault's current.

    That current is the local share of it times `1 + Z_local / Z_remote`, each side as seen from the point. Exact if
    the remote source is known; otherwise it is taken to be like the local one, which the record shows.
    """
    remote_ohm = (case.given_sources[1] if case.given_sources else likely_source(case)).z1_ohm
    local_ohm = case.given_sources[0].z1_ohm if case.given_sources else remote_ohm
    line = case.line
    change = case.s_change.i[1] if case.fault_class in ("LLG", "LLL") else 0j
    negative = 0j if case.fault_class == "LLL" else case.s.i[2]
    shares = {"LG": (negative, negative, negative), "LL": (0j, -negative, negative)}
    share = _polarising(case, case.loop(shares.get(case.fault_class, (0j, change, negative))))
    a, b, c = line.two_port(1)
    around_ohm = a * (local_ohm + remote_ohm) + b + c * local_ohm * remote_ohm

    def impedance(m: float) -> tuple[complex, complex]:
        """The fault's impedance; and that times the remote side's, squared, which has no pole beyond the line."""
        a, b, _ = line.two_port(1, 1 - m)
        beyond_ohm = b + a * remote_ohm
        ratio = case.loop(along(line, case.s, m).v) / (share * around_ohm)
        return ratio * beyond_ohm, ratio * beyond_ohm / abs(beyond_ohm)

    start = polarised_by(case, share)
    previous, position = min(max(start, -0.5), 1.0) - 0.01, min(max(start, -0.5), 1.0)
    last = impedance(previous)[1].imag
    for _ in range(_MOST_STEPS):
        fault_ohm, scaled = impedance(position)
        step = scaled.imag * (position - previous) / significant(scaled.imag - last, 0, "the loop's slope").real
        previous, last, position = position, scaled.imag, position - min(max(step, -0.3), 0.3)
        if abs(step) < 1e-8:
            factor = {"LL": 2.0, "LLG": None}.get(case.fault_class, 1.0)
            return MethodResult(position, factor and factor * fault_ohm.real)
    raise Declined("no solution: at no point is the fault resistive")


def likely_source(case: LocationInput) -> Source:
    """The source behind the local end, `-dV / dI`; one of the line's angle if that is no plausible source."""
    z1 = case.line.series_ohm(1)
    side, n = (case.s_change, 1) if case.fault_class == "LLL" else (case.s, 2)
    measured = -side.v[n] / _polarising(case, side.i[n])
    if not math.radians(45) < cmath.phase(measured) < math.radians(95):
        measured = z1 * max(abs(measured / z1), 0.01)
    return Source(0, measured, measured)


def has_capacitive_source(case: LocationInput) -> bool:
    """Whether the fault's clear change of voltage belongs to no source of resistance and inductance."""
    if case.fault_class == "LLL" and case.s_before is None:
        return False
    side, n = (case.s_change, 1) if case.fault_class == "LLL" else (case.s, 2)
    angle_deg = math.degrees(cmath.phase(-side.v[n] * side.i[n].conjugate()))
    clear = abs(side.v[n]) > 0.01 * abs(case.s.v[1]) and abs(side.i[n]) > 0.1 * abs(case.s.i[1])
    return clear and not -10 < angle_deg < 100


def apparent_reach(case: LocationInput) -> complex:
    """The loop's `V / I` in per unit of the line's impedance."""
    return case.loop(case.s.v) / (_loop_current(case) * case.line.series_ohm(1))


def _loop_current(case: LocationInput) -> complex:
    return significant(case.drop(case.s) / case.line.series_ohm(1), _size(case), "the loop current")


def _size(case: LocationInput) -> float:
    i0, i1, i2 = case.s.i
    return abs(i0) + abs(i1) + abs(i2)


def _negative(case: LocationInput) -> complex:
    case.only_for("LG", "LL", "LLG")
    return case.s.i[2] if case.fault_class == "LG" else 1j * case.s.i[2]


def _polarising(case: LocationInput, current: complex) -> complex:
    return significant(current, _size(case), "the polarising current", 1e-4)


def polarised_by(case: LocationInput, polarising: complex) -> float:
    """`T(P) = Im(V conj P) / Im(Z1 I conj P)`, in which the resistive term drops out if `P` is in phase with `IF`."""
    drop = case.line.series_ohm(1) * _loop_current(case) * _polarising(case, polarising).conjugate()
    return (case.loop(case.s.v) * polarising.conjugate()).imag / significant(drop.imag, abs(drop), "the divisor").real


def _if_conditioned(case: LocationInput, position: float) -> MethodResult:
    """Between two phases and ground, `I0` can lie along the loop's drop; it then magnifies the resistive term."""
    reach = apparent_reach(case)
    if case.fault_class == "LLG" and abs(position - reach) > max(_MOST_MAGNIFIED * abs(reach.imag), _HARMLESS):
        raise Declined("ill-conditioned: the zero-sequence current is nearly in line with the loop's voltage drop")
    return MethodResult(position)


def _corrected(case: LocationInput, polarising: complex, sequence: int) -> float:
    """`T(P exp(j beta))`, where `beta` is the lead of the fault's current over the local share at `T(P)`."""
    z = case.line.series_ohm(sequence)
    local, remote = (source.z1_ohm if sequence else source.z0_ohm for source in case.sources)
    beta = cmath.phase((local + z + remote) * ((1 - polarised_by(case, polarising)) * z + remote).conjugate())
    return polarised_by(case, polarising * cmath.exp(1j * beta))


def _real_roots(a: float, b: float, c: float) -> list[float]:
    """Of `a x^2 + b x + c`, without cancellation, and also where `a` is 0."""
    discriminant = b * b - 4 * a * c
    if discriminant < 0:
        return []
    q = -(b + math.copysign(math.sqrt(discriminant), b)) / 2
    return ([q / a] if a else []) + ([c / q] if q else [])

"""Two-ended methods that need no line data. They ignore capacitance, and need a common time base.

Each builds three complex numbers, and `m = Re(P3 conj P2) / Re((P1 + P3) conj P2)`.
The formulas follow an NTUA diploma thesis, with its errata corrected.
"""

from collections.abc import Callable

from hil.location.methods.inputs import LocationInput, MethodResult, significant
from hil.power.phasors import phases

Pair = tuple[complex, complex]
Formula = Callable[[Pair, Pair, Pair, Pair], float]
"""Of the local voltages and currents and the remote ones, each of two phases or two sequences."""

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_LEAST_P2 = 0.01
"""As a share of the square of the voltage: below this, `P2` is made of measuring errors."""
_LEAST_DIVISOR = 0.02
"""As a share of what the divisor would be if its terms did not cancel."""


def free_sequence(inputs: LocationInput) -> MethodResult:
    """Locates an unbalanced fault from the positive and negative sequence. It is exact on a short line."""
    s, r = inputs.s, inputs.r
    inputs.only_for("LG", "LL", "LLG")
    return MethodResult(_two_circuits(s.v[1:], s.i[1:], r.v[1:], r.i[1:]))


def free_phase_pair(inputs: LocationInput) -> MethodResult:
    """Locates from the two faulted phases. It is exact on a short line if no current flows to ground."""
    return _on_pairs(inputs, _two_circuits)


def free_bolted(inputs: LocationInput) -> MethodResult:
    """Locates from the faulted phase. Assumes a bolted fault, and like shares of ground current at both ends."""
    s, r = inputs.s, inputs.r
    inputs.only_for("LG")
    return MethodResult(_one_loop(sum(s.v), sum(s.i), sum(r.v), sum(r.i)))


def free_loop(inputs: LocationInput) -> MethodResult:
    """Locates from the loop between the faulted phases. Assumes that it has no voltage at the fault."""
    return _on_pairs(inputs, lambda *pairs: _one_loop(*(x - y for x, y in pairs)))


def free_loop_alt(inputs: LocationInput) -> MethodResult:
    """Locates from the faulted phases crosswise. Assumes that they have one voltage at the fault."""
    return _on_pairs(inputs, _crosswise)


def _on_pairs(inputs: LocationInput, formula: Formula) -> MethodResult:
    """On the faulted pair; for a three-phase fault, the mean of the three pairs."""
    quantities = [phases(x) for x in (*inputs.s, *inputs.r)]
    inputs.only_for("LL", "LLG", "LLL")
    pairs = [(1, 2), (2, 0), (0, 1)] if inputs.fault_class == "LLL" else [(1, 2)]
    return MethodResult(sum(formula(*((q[x], q[y]) for q in quantities)) for x, y in pairs) / len(pairs))


def _two_circuits(vs: Pair, is_: Pair, vr: Pair, ir: Pair) -> float:
    p1 = is_[1] * (vs[0] - vr[0]) - is_[0] * (vs[1] - vr[1])
    p3 = ir[0] * (vr[1] - vs[1]) + ir[1] * (vs[0] - vr[0])
    return _ratio(p1, vr[1] * vs[0] - vr[0] * vs[1], p3, max(map(abs, vs + vr)))


def _one_loop(vs: complex, is_: complex, vr: complex, ir: complex) -> float:
    return _ratio(is_ * vr, vr * vs, ir * vs, max(abs(vs), abs(vr)))


def _crosswise(vs: Pair, is_: Pair, vr: Pair, ir: Pair) -> float:
    p1 = is_[1] * (vs[0] - vr[1]) - is_[0] * (vs[1] - vr[0])
    p3 = ir[0] * (vs[0] - vr[1]) - ir[1] * (vs[1] - vr[0])
    return _ratio(p1, vr[0] * vs[0] - vr[1] * vs[1], p3, max(map(abs, vs + vr)))


def _ratio(p1: complex, p2: complex, p3: complex, voltage: float) -> float:
    p2 = significant(p2, voltage**2, "the voltage term P2", _LEAST_P2).conjugate()
    scale = (abs(p1) + abs(p3)) * abs(p2)
    return (p3 * p2).real / significant(((p1 + p3) * p2).real, scale, "the divisor", _LEAST_DIVISOR).real

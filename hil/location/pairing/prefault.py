"""What the two ends' pre-fault state says of the clocks, the polarities and the line."""

import cmath
import math
from dataclasses import dataclass, replace

from hil.location.methods.inputs import EndSequences, propagation
from hil.power import Line

# Each threshold is a choice, unless its note derives it. None comes from a standard.
ZERO_TO_POSITIVE_CAPACITANCE = 0.65
"""Typical of overhead lines. It affects only fault resistances and one-ended positions."""
LOAD_ERROR_SHARE_OF_FAULT = 0.002
"""A recorder that is scaled for the fault may mismeasure the load by this share of the fault current."""

_UNKNOWN_LOSS_SHARE, _UNKNOWN_DROP_SHARE = 0.1, 0.2
"""A line without data may lose this share of the current, and this share of the voltage."""
_CAPACITANCE_ROUNDS = 4
"""An unknown capacitance and the angle between the ends are found from each other this many times."""


@dataclass(frozen=True)
class LoadFit:
    """Holds how well the two ends' positive sequence fits the two-port of the healthy line."""

    turn_rad: float
    """What must be added to the remote end's angles."""
    line: Line | None
    """With the capacitance that the charging current shows, if none was given."""
    voltage_mismatch: float
    """As a share of the voltage."""
    current_mismatch_a: float


def fit_load(s: EndSequences, r: EndSequences, line: Line | None) -> LoadFit:
    """Fits the pre-fault phasors of ends `s` and `r` to the healthy line.

    Without a line only the balance of active power is known, and the turn takes no account of the load angle.
    """
    vs, is_, vr, ir = s.v[1], s.i[1], r.v[1], r.i[1]
    if line is None:
        lost_a = ((vs * is_.conjugate()).real + (vr * ir.conjugate()).real) / abs(vs)
        spare_a = _UNKNOWN_LOSS_SHARE * max(abs(is_), abs(ir))
        voltage_mismatch = max(abs(math.log(abs(vr / vs))) - _UNKNOWN_DROP_SHARE, 0)
        return LoadFit(cmath.phase(vs / vr), None, voltage_mismatch, max(abs(lost_a) - spare_a, 0))
    unknown = line.c1_nf_per_km is None
    for _ in range(_CAPACITANCE_ROUNDS if unknown else 1):
        a, b, c = line.two_port(1)
        # Both directions count alike, so that exchanging the ends gives the same answer.
        turn = (a * vs - b * is_) * vr.conjugate() + vs * (a * vr - b * ir).conjugate()
        turn /= abs(turn)
        if unknown:
            line = _with_charging(line, 2 * (is_ + turn * ir) / (vs + turn * vr))
    a, b, c = line.two_port(1)
    leak = is_ + turn * ir - c / (1 + a) * (vs + turn * vr)
    # Reactors inside the CTs can outweigh the capacitance; reactive current then says nothing.
    leak_a = abs((leak * vs.conjugate()).real / abs(vs) if line.c1_nf_per_km is None else leak)
    drop = vs - turn * vr - b / (1 + a) * (is_ - turn * ir)
    return LoadFit(cmath.phase(turn), line, abs(drop / vs), leak_a)


def _with_charging(line: Line, pi_siemens: complex) -> Line:
    """The line whose exact pi has the total shunt `pi_siemens`: `Y = Y' (g / 2) / tanh(g / 2)`."""
    if pi_siemens.imag <= 0:
        return replace(line, c1_nf_per_km=None, c0_nf_per_km=None)
    g = propagation(line)
    susceptance = pi_siemens.imag * ((g / 2 / cmath.tanh(g / 2)).real if g else 1.0)
    c1 = susceptance / (math.tau * line.frequency_hz * line.length_km) * 1e9
    return replace(line, c1_nf_per_km=c1, c0_nf_per_km=ZERO_TO_POSITIVE_CAPACITANCE * c1)

"""The relay's own fault type and one-ended location. The maker does not publish its rules; these are ours."""

from collections.abc import Sequence

from hil.power import FaultType
from hil.power.phasors import A
from hil.twin.relay.model import LineSettings

_ONE_PHASE = (FaultType.AG, FaultType.BG, FaultType.CG)
_TWO_PHASES = (FaultType.BC, FaultType.CA, FaultType.AB)
_TWO_AND_GROUND = (FaultType.BCG, FaultType.CAG, FaultType.ABG)


def fault_type(change: Sequence[complex]) -> FaultType:
    """From the change in the three currents. The loop of two healthy phases does not change at all."""
    loops = [abs(change[(p + 1) % 3] - change[(p + 2) % 3]) for p in range(3)]  # each without phase p
    largest, least = max(loops), min(loops)
    if least < 0.25 * largest and abs(sum(change)) > 0.05 * largest:
        return _ONE_PHASE[loops.index(least)]
    if abs(sum(change)) > 0.05 * largest:
        return _TWO_AND_GROUND[loops.index(largest)]
    return FaultType.ABC if least > 0.75 * largest else _TWO_PHASES[loops.index(largest)]


def position(kind: FaultType, phasors: Sequence[complex], line: LineSettings, *, acb: bool) -> float | None:
    """`m = Im(V conj(P)) / Im(Z1 I conj(P))` on the faulted loop, per unit; None where that has no value.

    `P` is the loop's negative-sequence current (Takagi), and for a balanced fault the loop's current itself.
    """
    p, q, r = kind.phase_order
    currents, voltages = phasors[:3], phasors[3:]
    turn = A.conjugate() if acb else A
    negative = currents[p] + turn * turn * currents[q] + turn * currents[r]
    if kind.fault_class == "LG":
        loops = [(voltages[p], currents[p] + (line.z0_ohm / line.z1_ohm - 1) * sum(currents) / 3, negative)]
    elif kind.fault_class == "LLL":
        pairs = [(voltages[k] - voltages[k - 1], currents[k] - currents[k - 1]) for k in range(3)]
        loops = [(voltage, current, current) for voltage, current in pairs]
    else:
        loops = [(voltages[q] - voltages[r], currents[q] - currents[r], 1j * negative)]
    above = sum((voltage * polarising.conjugate()).imag for voltage, _, polarising in loops)
    below = sum((line.z1_ohm * current * polarising.conjugate()).imag for _, current, polarising in loops)
    return above / below if abs(above) < 10 * abs(below) else None

"""The exact phasors of one fault on a line between two sources, from the sequence networks."""

from dataclasses import dataclass

import numpy as np

from hil.power.fault import Fault
from hil.power.line import Line
from hil.power.phasors import Phasors, to_phases, to_sequences


@dataclass(frozen=True)
class Source:
    """A balanced EMF (RMS, phase A to neutral) behind its sequence impedances."""

    emf_v: complex
    z1_ohm: complex
    z0_ohm: complex


@dataclass(frozen=True, eq=False)
class Terminal:
    """RMS primary phasors of phases A, B, C at one end. Current is positive from the bus into the line."""

    voltage: Phasors
    current: Phasors


def steady_state(line: Line, s: Source, r: Source, fault: Fault | None = None) -> tuple[Terminal, Terminal]:
    """The phasors at S and R on the distributed line; without a fault, the load flow."""
    position = fault.position if fault else 0.5
    sides = [_side(line, s, position), _side(line, r, 1 - position)]
    (_, emf_s, z_s), (_, emf_r, z_r) = sides
    z_thevenin = z_s * z_r / (z_s + z_r)
    v_fault = z_thevenin * (emf_s / z_s + emf_r / z_r)
    if fault:
        v_fault = v_fault - z_thevenin * to_sequences(fault_currents(fault, v_fault[1], z_thevenin))
    ends = []
    for (a, b, c), emf, z in sides:
        arriving = (emf - v_fault) / z
        ends.append(Terminal(to_phases(a * v_fault + b * arriving), to_phases(c * v_fault + a * arriving)))
    return ends[0], ends[1]


def fault_currents(fault: Fault, emf_v: complex, z_ohm: Phasors) -> Phasors:
    """The phase currents into a fault, fed by a balanced EMF behind the sequence impedances `z_ohm`."""
    phases = list(fault.type.phases)
    count = len(phases)
    z_phases = to_phases(np.diag(z_ohm)) @ to_sequences(np.eye(3))
    # Unknowns: the leg currents, then the joint's voltage.
    system = np.ones((count + 1, count + 1), dtype=complex)
    system[:count, :count] = z_phases[np.ix_(phases, phases)] + fault.leg_ohm * np.eye(count)
    if fault.type.grounded:
        system[count] = [fault.ground_resistance_ohm] * count + [-1]
    else:
        system[count, count] = 0
    currents = np.zeros(3, dtype=complex)
    currents[phases] = np.linalg.solve(system, np.append(to_phases([0, emf_v, 0])[phases], 0))[:count]
    return currents


def _side(line: Line, source: Source, fraction: float) -> tuple[Phasors, Phasors, Phasors]:
    """Per sequence: the stretch's A, B, C, and the EMF and impedance of that side as the fault sees them."""
    a, b, c = ports = np.array([line.two_port(sequence, fraction) for sequence in range(3)]).T
    z_source = np.array([source.z0_ohm, source.z1_ohm, source.z1_ohm])
    scale = a + z_source * c
    return ports, np.array([0, source.emf_v, 0]) / scale, (b + z_source * a) / scale

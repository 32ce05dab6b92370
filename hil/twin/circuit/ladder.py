"""Builds the nodal equations of two sources, a line of pi sections, two breakers and a fault.

    source S -- bus S -- breaker S -- sections -- fault node -- sections -- breaker R -- bus R -- source R
                                                      |
                                          three legs, meeting at a joint

For a fault outside the line, the legs hang on the end of a spur from a bus instead. Its branch follows the sections,
and its node follows the line's.

The equations are `(s storage + static) x = drive`, where `storage` holds the inductances and capacitances. They are
written in Clarke's orthonormal components (zero, alpha, beta). A transposed line is uncoupled there, so only the
switches, which act on phases, join the three. Row k is the equation that belongs to unknown k:

    unknowns, in order                                     their equation
    node voltages: bus S, the line's from S to R, bus R    the currents that leave the node sum to zero
    branch currents: source S, the sections, source R      the branch's drop is the voltage across it, plus any EMF
    switch currents: breaker S, breaker R, the legs        open: no current. Closed: no voltage but a leg's own drop
    the voltage of the joint                               the legs' currents sum to zero, or flow to ground

A node or a branch has three unknowns, one for each component. A switch is one phase and has one. A closed breaker has
no impedance at all, and a section may have no length.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hil.common import InputError
from hil.power import Fault, Floats, Line, Phasors, Source

# Places among the switches, each for phases A, B and C. The first nine outputs are the currents in these switches.
BREAKER_S, BREAKER_R, LEGS = slice(0, 3), slice(3, 6), slice(6, 9)
BREAKERS = slice(BREAKER_S.start, BREAKER_R.stop)
SWITCH_COUNT = LEGS.stop
# Places of the other outputs: the phase voltages of the buses, and the states.
BUS_S, BUS_R, STATES = slice(9, 12), slice(12, 15), slice(15, None)

MOST_SECTIONS = 40
"""This is a choice. It bounds the eigenvalue problem, whose cost grows with the cube of the sections."""
_LONGEST_SECTION_RAD = 1.5
"""The size of a section's `gamma l` must stay below this, which is just short of a quarter wavelength (pi / 2)."""
_LEAKAGE_SIEMENS = 1e-10
"""This gives a voltage to a conductor that is open at both ends and has no capacitance. Any tiny value would do."""

_CLARKE_TO_PHASES = np.array([[1, 1, 1], [2, -1, -1], [0, 1, -1]]).T / np.sqrt([3, 6, 2])
"""The rows are phases A, B, C, and the columns zero, alpha, beta. Its inverse is its transpose."""
_BALANCED_SET = _CLARKE_TO_PHASES.T @ np.exp(-2j * np.pi / 3 * np.arange(3))
"""The components of a positive-sequence set whose phase A is 1."""


@dataclass(frozen=True)
class Sections:
    """Says how a line is cut into pi sections."""

    longest_km: float = 100.0
    equivalent: bool = True
    """Whether each has the values that make it exact at the system frequency, or the nominal ones."""

    def counts(self, line: Line, position: float) -> tuple[int, int]:
        """Counts the sections on the S side and the R side of a fault at `position`, in per unit of the line.

        Raises `InputError` if the line would need more than `MOST_SECTIONS`.
        """
        if line.length_km / self.longest_km > MOST_SECTIONS:
            raise InputError(f"section_km = {self.longest_km:g} cuts the line into more than {MOST_SECTIONS} sections")
        near = math.ceil(position * line.length_km / self.longest_km)
        far = math.ceil((1 - position) * line.length_km / self.longest_km)
        return max(1, near), max(1, far)

    def pi(self, line: Line, sequence: int, fraction: float) -> tuple[complex, complex]:
        """Gives the series ohms, and the shunt siemens at each end, of a section that is `fraction` of the line.

        The long line's equivalent pi has `Zc sinh(g)` and `tanh(g / 2) / Zc`, and the nominal pi has `Z` and `Y / 2`.
        Raises `InputError` for a section that is nearly a quarter of a wavelength long.
        """
        z = line.series_ohm(sequence) * fraction
        y = line.shunt_siemens(sequence) * fraction
        g = cmath.sqrt(z * y)
        if abs(g) > _LONGEST_SECTION_RAD:
            raise InputError("a section is near a quarter of a wavelength long; lower section_km")
        if self.equivalent and g:
            return z * cmath.sinh(g) / g, y * cmath.tanh(g / 2) / g
        return z, y / 2


class Ladder:
    """Holds the circuit's matrices for one place of a fault. `line` and the sources are at the system frequency."""

    def __init__(self, line: Line, s: Source, r: Source, fault: Fault, sections: Sections) -> None:
        self.omega = 2 * math.pi * line.frequency_hz
        cut = 0.5 if fault.outside else fault.position
        near, far = sections.counts(line, cut)
        fractions = [cut / near] * near + [(1 - cut) / far] * far
        self._layout = layout = _layout(near, far, fault.outside)

        # Each node's admittance and each branch's impedance stands on the diagonal.
        diagonal = np.zeros(layout.size, dtype=complex)
        diagonal[layout.nodes], diagonal[layout.branches] = _elements(line, s, r, fractions, sections, fault.spur_pu)
        farads_or_henries = diagonal.imag / self.omega
        self.storage = np.diag(farads_or_henries)
        self.storage_at_system_frequency = 1j * self.omega * self.storage
        self._all_open = layout.connections + np.diag(diagonal.real)
        self._closed_rows: dict[Fault, Floats] = {}

        self.drive = np.zeros(layout.size, dtype=complex)
        """The EMFs, as peak phasors."""
        self.drive[layout.source_s] = math.sqrt(2) * s.emf_v * _BALANCED_SET
        self.drive[layout.source_r] = math.sqrt(2) * r.emf_v * _BALANCED_SET

        self.to_states = np.sqrt(np.maximum(self.storage[farads_or_henries > 0], 0))
        """Gives `sqrt(C) v` and `sqrt(L) i`. Scaled by energy, the modes of a passive circuit are well conditioned."""
        self.to_outputs = np.concatenate([layout.to_measured, self.to_states])
        """Gives the currents in the switches, then `BUS_S`, `BUS_R` and `STATES`."""

    def static(self, closed: tuple[bool, ...], fault: Fault, *, grounded: bool = False) -> Floats:
        """Builds the matrix of resistances and connections, for one stage of the `fault`.

        `closed` says of each switch whether it is, and `grounded` whether the fault has reached ground.
        """
        if fault not in self._closed_rows:
            self._closed_rows[fault] = _closed_rows(self._layout, fault)
        # A joint that no leg reaches is grounded too, so that it has a voltage.
        joint_grounded = grounded or not any(closed[LEGS])
        is_closed = np.array([*closed, joint_grounded])
        matrix = self._all_open.copy()
        np.copyto(matrix[self._layout.switches_and_joint], self._closed_rows[fault], where=is_closed[:, None])
        return matrix

    def unloaded(self) -> Phasors:
        """Gives the peak phasors of the outputs when both breakers are open, and the line has lost its charge."""
        outputs = np.zeros(len(self.to_outputs), dtype=complex)
        outputs[BUS_S] = _CLARKE_TO_PHASES @ self.drive[self._layout.source_s]
        outputs[BUS_R] = _CLARKE_TO_PHASES @ self.drive[self._layout.source_r]
        return outputs


class _Layout:
    """Where each unknown stands, and the matrices that depend only on the sections on each side and on the spur."""

    def __init__(self, near: int, far: int, spur_at: str | None) -> None:
        to_branches, to_switches = _incidence(near, far, spur_at)
        node_unknowns, branch_unknowns = to_branches.shape

        self.nodes = slice(0, node_unknowns)
        self.branches = slice(self.nodes.stop, self.nodes.stop + branch_unknowns)
        self.switches = slice(self.branches.stop, self.branches.stop + SWITCH_COUNT)
        self.joint = self.switches.stop
        self.size = self.joint + 1
        self.bus_s, self.bus_r = _first_three(self.nodes), _last_three(self.nodes)
        self.source_s, self.source_r = _first_three(self.branches), _last_three(self.branches)
        self.legs = _last_three(self.switches)
        self.switches_and_joint = slice(self.switches.start, self.size)

        self.connections = np.zeros((self.size, self.size))
        """The equations without their impedances, with every switch open and the joint not grounded."""
        self.connections[self.nodes, self.branches] = to_branches
        self.connections[self.nodes, self.switches] = to_switches
        self.connections[self.branches, self.nodes] = -to_branches.T
        self.connections[self.switches, self.switches] = np.eye(SWITCH_COUNT)
        self.connections[self.joint, self.legs] = 1

        self.to_switch_voltages = np.zeros((SWITCH_COUNT + 1, self.size))
        """Gives the voltage across each switch, and last that from ground to the joint."""
        self.to_switch_voltages[:SWITCH_COUNT, self.nodes] = to_switches.T
        self.to_switch_voltages[LEGS.start :, self.joint] = -1

        self.to_measured = np.zeros((STATES.start, self.size))
        """Gives the currents in the switches and the phase voltages of the buses."""
        self.to_measured[:SWITCH_COUNT, self.switches] = np.eye(SWITCH_COUNT)
        self.to_measured[BUS_S, self.bus_s] = _CLARKE_TO_PHASES
        self.to_measured[BUS_R, self.bus_r] = _CLARKE_TO_PHASES


_layout = cache(_Layout)


def _first_three(places: slice) -> slice:
    return slice(places.start, places.start + 3)


def _last_three(places: slice) -> slice:
    return slice(places.stop - 3, places.stop)


def _incidence(near: int, far: int, spur_at: str | None) -> tuple[Floats, Floats]:
    """For each node's unknown (a row), how much of each branch current, and of each switch current, leaves it."""
    section_count = near + far
    bus_s, line_start = 0, 1
    fault_node, line_end = line_start + near, line_start + section_count
    spurs = int(spur_at is not None)
    bus_r = line_end + spurs + 1

    source_s, source_r = 0, section_count + spurs + 1
    branches = np.zeros((bus_r + 1, source_r + 1))
    branches[bus_s, source_s] = branches[bus_r, source_r] = -1
    for section in range(1, section_count + 1):  # section k runs from node k to node k + 1
        branches[section, section] = 1
        branches[section + 1, section] = -1
    if spur_at:
        spur, fault_node = section_count + 1, line_end + 1
        branches[bus_s if spur_at == "S" else bus_r, spur] = 1
        branches[fault_node, spur] = -1

    breaker_s, breaker_r, legs = range(3)
    switches = np.zeros((bus_r + 1, 3))
    switches[bus_s, breaker_s], switches[line_start, breaker_s] = 1, -1
    switches[bus_r, breaker_r], switches[line_end, breaker_r] = 1, -1
    switches[fault_node, legs] = 1

    # A branch's currents are components, as the nodes' voltages are. A switch's are phases.
    to_branches = np.kron(branches, np.eye(3)).astype(np.float64)
    to_switches = np.kron(switches, _CLARKE_TO_PHASES.T)
    return to_branches, to_switches


def _closed_rows(layout: _Layout, fault: Fault) -> Floats:
    """The equation of each switch when it is closed, and last that of the joint when it is grounded."""
    rows = layout.to_switch_voltages.copy()
    for phase in range(3):
        rows[LEGS.start + phase, layout.legs.start + phase] = -fault.leg_ohm
    joint_row = SWITCH_COUNT
    rows[joint_row, layout.legs] = fault.ground_resistance_ohm
    return rows


def _elements(
    line: Line, s: Source, r: Source, fractions: Sequence[float], sections: Sections, spur_pu: float
) -> tuple[Phasors, Phasors]:
    """Each node's admittance and each branch's impedance, in the order of the unknowns."""
    nodes, branches = [], []
    for sequence, source_s_ohm, source_r_ohm in ((0, s.z0_ohm, r.z0_ohm), (1, s.z1_ohm, r.z1_ohm)):
        series, shunts = zip(*(sections.pi(line, sequence, fraction) for fraction in fractions), strict=True)
        # A node of the line has the shunt of the section on either side. A bus has none.
        beside = zip((0, *shunts), (*shunts, 0), strict=True)
        line_nodes = [before + after + _LEAKAGE_SIEMENS for before, after in beside]
        # A spur has no capacitance, so the load is the same wherever the fault lies.
        spur_node, spur = ([0], [spur_pu * line.series_ohm(sequence)]) if spur_pu else ([], [])
        nodes.append([0, *line_nodes, *spur_node, 0])
        branches.append([source_s_ohm, *series, *spur, source_r_ohm])
    return _in_components(*nodes), _in_components(*branches)


def _in_components(zero: Sequence[complex], positive: Sequence[complex]) -> Phasors:
    """Zero, alpha and beta of each element in turn. Alpha and beta both see the positive sequence's value."""
    return np.array([zero, positive, positive], dtype=complex).T.ravel()

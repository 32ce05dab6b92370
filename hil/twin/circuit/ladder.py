"""The nodal equations `(s diag(storage) + static) x = drive` of two sources and a line of pi sections.

They are written in Clarke's orthonormal components (zero, alpha, beta). A transposed line is uncoupled there, so only
the switches, which act on phases, join the three. The unknowns, three at a time, are

    voltages   bus S, the line's nodes from S to R, bus R
    currents   source S, the sections, source R; breaker S, breaker R; the legs of the fault

and last the voltage of the fault's joint. A closed switch has no impedance at all, and a section may have no length.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hil.common import InputError
from hil.power import Fault, Floats, Line, Phasors, Source

MOST_SECTIONS = 40
SWITCHES = 9
"""The poles A, B, C of the breaker at S, those at R, and the legs of the fault."""

_TO_PHASES = np.array([[1, 1, 1], [2, -1, -1], [0, 1, -1]]).T / np.sqrt([3, 6, 2])
_BALANCED = _TO_PHASES.T @ np.exp(-2j * np.pi / 3 * np.arange(3))
_LEAKAGE_SIEMENS = 1e-10  # gives a voltage to a conductor that is open at both ends and has no capacitance


@dataclass(frozen=True)
class Sections:
    """How a line is cut up."""

    longest_km: float = 100.0
    equivalent: bool = True
    """Whether each has the values that make it exact at the system frequency, or the nominal ones."""

    def counts(self, line: Line, position: float) -> tuple[int, int]:
        """On each side of the fault."""
        if line.length_km / self.longest_km > MOST_SECTIONS:
            raise InputError(f"section_km = {self.longest_km:g} cuts the line into more than {MOST_SECTIONS} sections")
        near, far = (max(1, math.ceil(part * line.length_km / self.longest_km)) for part in (position, 1 - position))
        return near, far

    def pi(self, line: Line, sequence: int, fraction: float) -> tuple[complex, complex]:
        """The series impedance, and the shunt admittance at each end: `Zc sinh(g)` and `tanh(g / 2) / Zc`."""
        z, y = line.series_ohm(sequence) * fraction, line.shunt_siemens(sequence) * fraction
        g = cmath.sqrt(z * y)
        if abs(g) > 1.5:
            raise InputError("a section is near a quarter of a wavelength long; lower section_km")
        if self.equivalent and g:
            return z * cmath.sinh(g) / g, y * cmath.tanh(g / 2) / g
        return z, y / 2


class Ladder:
    """The circuit for one fault. `line` and the sources are given at the system frequency."""

    def __init__(self, line: Line, s: Source, r: Source, fault: Fault, sections: Sections) -> None:
        self.omega = 2 * math.pi * line.frequency_hz
        near, far = sections.counts(line, fault.position)
        fractions = [fault.position / near] * near + [(1 - fault.position) / far] * far
        layout = _layout(near, far)
        series, shunt = _elements(line, (s, r), fractions, sections)
        diagonal = np.concatenate([shunt, series, np.zeros(10)])
        storage = diagonal.imag / self.omega
        self._rows = np.concatenate([layout.wiring + np.diag(diagonal.real), _closed_rows(layout, fault)])
        self.drive = np.zeros(len(diagonal), dtype=complex)
        """Peak phasors."""
        for first, source in ((len(shunt), s), (len(diagonal) - 13, r)):
            self.drive[first : first + 3] = math.sqrt(2) * source.emf_v * _BALANCED
        self.storage = np.diag(storage)
        self.at_system_frequency = 1j * self.omega * self.storage
        self.to_states = np.sqrt(np.maximum(self.storage[storage > 0], 0))
        """Gives `sqrt(L) i` and `sqrt(C) v`. Scaled by energy, the modes of a passive circuit are well conditioned."""
        self.to_outputs = np.concatenate([layout.outputs, self.to_states])
        """Gives the currents in the nine switches, the voltages of bus S and of bus R, and then the states."""
        self._grounded = fault.type.grounded
        self._sources = len(shunt), len(diagonal) - 13

    def static(self, closed: tuple[bool, ...]) -> Floats:
        """The matrix for one position of the switches."""
        return self._rows.take(_chosen_rows(len(self.drive), closed, self._grounded), axis=0)

    def unloaded(self) -> Phasors:
        """The peak phasors of the currents and the bus voltages when both breakers are open."""
        emfs = (_TO_PHASES @ self.drive[first : first + 3] for first in self._sources)
        return np.concatenate([np.zeros(SWITCHES), *emfs])


def _closed_rows(layout: "_Layout", fault: Fault) -> Floats:
    """The equation of each switch when it is closed, and that of the joint when it is grounded."""
    rows = layout.across.copy()
    rows[6, -4] = rows[7, -3] = rows[8, -2] = -fault.leg_ohm
    rows[-1, -4:-1] = fault.ground_resistance_ohm
    return rows


@cache
def _chosen_rows(size: int, closed: tuple[bool, ...], grounded: bool) -> NDArray[np.intp]:
    """The rows of the open circuit, with the one ten further on for each thing that is closed."""
    rows = np.arange(size)
    rows[-10:] += 10 * np.array([*closed, grounded or not any(closed[6:])])
    return rows


def _elements(
    line: Line, sources: tuple[Source, Source], fractions: Sequence[float], sections: Sections
) -> tuple[Phasors, Phasors]:
    """Each branch's impedance and each node's admittance, in the three components."""
    branches, nodes = [], []
    for sequence in (0, 1):
        pis = [sections.pi(line, sequence, fraction) for fraction in fractions]
        z_s, z_r = (source.z1_ohm if sequence else source.z0_ohm for source in sources)
        branches.append([z_s, *(z for z, _ in pis), z_r])
        halves = [y for _, y in pis]
        nodes.append([0, *(a + b + _LEAKAGE_SIEMENS for a, b in zip([0, *halves], [*halves, 0], strict=True)), 0])
    # Alpha and beta both see the positive sequence's values.
    return np.array([*branches, branches[1]]).T.ravel(), np.array([*nodes, nodes[1]], dtype=complex).T.ravel()


@dataclass(frozen=True, eq=False)
class _Layout:
    wiring: Floats
    """With every switch open, and the joint not grounded."""
    across: Floats
    """The voltage across each switch, and from ground to the joint."""
    outputs: Floats


@cache
def _layout(near: int, far: int) -> _Layout:
    """All that depends only on the number of sections on each side."""
    count = near + far
    node_count = count + 3
    branches = np.zeros((node_count, count + 2))  # 1 where a branch leaves a node, -1 where it arrives
    branches[0, 0] = branches[-1, -1] = -1
    for section in range(1, count + 1):
        branches[section : section + 2, section] = 1, -1
    switches = np.zeros((node_count, 3))
    switches[[0, 1], 0] = switches[[-1, -2], 1] = 1, -1
    switches[near + 1, 2] = 1
    incidence, switched = np.kron(branches, np.eye(3)), np.kron(switches, _TO_PHASES.T)

    nodes, size = 3 * node_count, sum(incidence.shape) + 10
    wiring = np.zeros((size, size))
    wiring[:nodes, nodes:-1] = np.hstack([incidence, switched])
    wiring[nodes:-10, :nodes] = -incidence.T
    across = np.zeros((SWITCHES + 1, size))
    across[:SWITCHES, :nodes] = switched.T
    across[6:, -1] = -1
    outputs = np.zeros((SWITCHES + 6, size))
    outputs[:SWITCHES, -10:-1] = wiring[-10:-1, -10:-1] = np.eye(SWITCHES)
    wiring[-1, -4:-1] = 1
    outputs[9:12, :3] = outputs[12:, nodes - 3 : nodes] = _TO_PHASES
    return _Layout(wiring, across, outputs)

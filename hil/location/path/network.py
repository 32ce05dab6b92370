"""The path as chains of elements that lead from the terminals to a fault, and what each element does to a state.

A state is the voltages and the onward currents. Its last two axes are the frequency and the sequence.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.location.pairing.prefault import ZERO_TO_POSITIVE_CAPACITANCE
from hil.power import Floats, LinePath, Phasors, to_phases, to_sequences
from hil.power.path import LineSection, PathElement, ShuntReactor, Spur, TappedLoad

LOCAL, REMOTE, THIRD = range(3)
"""The terminals."""
TERMINAL_NAMES = ("local", "remote", "third")
TO_SEQUENCES, TO_PHASES = to_sequences(np.eye(3)).T, to_phases(np.eye(3)).T
"""Each multiplies a state from the right."""

_WAVE_SPEED_KM_PER_S = 2.9e5
USUAL_CABLE_NF_PER_KM = 200


@dataclass(frozen=True)
class PathChain:
    """Lists elements in order from `terminal`, by their index in the path. A `PathChain` among them joins there."""

    terminal: int
    steps: "tuple[int | PathChain, ...]"


@dataclass(frozen=True)
class PathNetwork:
    """Holds a path's elements, with its spur as a section, and the chains that lead to them."""

    path: LinePath

    @cached_property
    def elements(self) -> tuple[PathElement, ...]:
        """Lists the elements in the path's order."""
        return tuple(element.section if isinstance(element, Spur) else element for element in self.path.elements)

    @cached_property
    def sections(self) -> dict[int, LineSection]:
        """Gives the sections and the spur, by their index."""
        return {index: each for index, each in enumerate(self.elements) if isinstance(each, LineSection)}

    @cached_property
    def tap(self) -> int | None:
        """Gives the index of the spur."""
        return self.path.elements.index(self.path.spur) if self.path.spur else None

    @cached_property
    def routes(self) -> list[tuple[PathChain, PathChain]]:
        """Lists the pairs of chains that run against each other: S with R, and S with a third terminal."""
        indices = tuple(range(len(self.elements)))
        if self.tap is None:
            return [(PathChain(LOCAL, indices), PathChain(REMOTE, indices[::-1]))]
        near, far = indices[: self.tap], indices[self.tap + 1 :]
        main: tuple[int | PathChain, ...] = (*near, PathChain(THIRD, (self.tap,)), *far)
        to_third = PathChain(LOCAL, (*near, PathChain(REMOTE, far[::-1]), self.tap))
        return [(PathChain(LOCAL, main), PathChain(REMOTE, main[::-1])), (to_third, PathChain(THIRD, (self.tap,)))]

    @cached_property
    def meeting_chains(self) -> list[PathChain]:
        """Lists a chain from each terminal to one point: the tap, or else a joint half way through the elements."""
        indices = tuple(range(len(self.elements)))
        if self.tap is None:
            half = len(indices) // 2
            return [PathChain(LOCAL, indices[:half]), PathChain(REMOTE, indices[half:][::-1])]
        far = indices[self.tap + 1 :]
        return [PathChain(LOCAL, indices[: self.tap]), PathChain(REMOTE, far[::-1]), PathChain(THIRD, (self.tap,))]

    def km_between(self, one: tuple[int, float], other: tuple[int, float]) -> float:
        """Gives the way between two places, each a section's index and the kilometres into it."""
        if one[0] == other[0]:
            return abs(one[1] - other[1])
        main_km = [self.path.km_before(index) + km * (index != self.tap) for index, km in (one, other)]
        return abs(main_km[0] - main_km[1]) + sum(km for index, km in (one, other) if index == self.tap)

    def route_of(self, index: int) -> tuple[PathChain, PathChain]:
        """Gives the two chains that meet in section `index`."""
        return self.routes[index == self.tap]


def series_ohm_per_km(section: LineSection) -> Phasors:
    """Gives the section's impedance in the three sequences."""
    return np.array([section.line.z0_ohm_per_km, section.line.z1_ohm_per_km, section.line.z1_ohm_per_km])


def shunt_siemens_per_km(section: LineSection) -> Phasors:
    """Gives the section's admittance in the three sequences; the usual one where no capacitance is given."""
    line, is_cable = section.line, section.construction == "cable"
    omega = math.tau * line.frequency_hz
    c1, c0 = line.c1_nf_per_km, line.c0_nf_per_km
    if c1 is None:
        c1 = USUAL_CABLE_NF_PER_KM if is_cable else 1e9 * omega / (line.z1_ohm_per_km.imag * _WAVE_SPEED_KM_PER_S**2)
    if c0 is None:
        c0 = c1 if is_cable else ZERO_TO_POSITIVE_CAPACITANCE * c1
    return np.array([1e-9j * omega * nanofarads for nanofarads in (c0, c1, c1)], dtype=complex)


def at_ratios(z_ohm: Phasors, ratios: Floats) -> Phasors:
    """Gives the impedance of a resistance and an inductance at `ratios` of the frequency of `z_ohm`."""
    return np.asarray(z_ohm.real + 1j * z_ohm.imag * ratios[:, None], dtype=complex)


def shunt_siemens(element: ShuntReactor | TappedLoad, ratios: Floats) -> Phasors:
    """Gives the admittance of a reactor or a load, by frequency and sequence."""
    z_ohm = np.array([element.z0_ohm or 1, element.z1_ohm, element.z1_ohm], dtype=complex)
    admittance: Phasors = np.array([element.z0_ohm is not None, 1, 1]) / at_ratios(z_ohm, ratios)
    return admittance


def carried(v: Phasors, i: Phasors, z_ohm: Phasors, y_siemens: Phasors) -> tuple[Phasors, Phasors]:
    """Carries a state along a stretch of whole impedance `z_ohm` and admittance `y_siemens`, as a long line."""
    g = np.sqrt(z_ohm * y_siemens) + 1e-6
    growth = np.exp(g)
    cosh, sinhc = (growth + 1 / growth) / 2, (growth - 1 / growth) / (2 * g)
    return cosh * v - z_ohm * sinhc * i, cosh * i - y_siemens * sinhc * v

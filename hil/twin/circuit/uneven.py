"""The ladder of a line of unlike sections, with reactors and tapped loads.

It is the uniform ladder with as many empty sections, to which each section's own values are added. Each shunt is one
more branch, from its node to ground, whose currents follow all the other unknowns.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.common import InputError
from hil.power import Fault, Floats, Line, Source
from hil.power.uneven import Shunt, Stretch, UnevenLine
from hil.twin.circuit.ladder import MOST_SECTIONS, STATES, Ladder, Sections

_COMPONENTS = (0, 1, 1)
"""The sequence whose values hold for zero, alpha and beta."""


@dataclass(frozen=True)
class _EmptySections(Sections):
    """Cuts an uneven line where the ladder asks, and keeps the pieces' values for later."""

    pieces: list[tuple[Line, float]] = field(default_factory=list)
    """Each is a section and the share of it, in order from S."""
    shunts: list[tuple[int, Shunt]] = field(default_factory=list)
    """Each with the number of pieces before it."""

    def counts(self, line: Line, position: float) -> tuple[int, int]:
        assert isinstance(line, UnevenLine)
        near, far = map(self._take, line.cut(position))
        if near + far + len(self.shunts) > MOST_SECTIONS + 1:  # the fault cuts one in two
            raise InputError(f"the line's path makes more than {MOST_SECTIONS} sections and shunts")
        return near, far

    def pi(self, line: Line, sequence: int, fraction: float) -> tuple[complex, complex]:
        return 0j, 0j

    def _take(self, stretch: Stretch) -> int:
        before = len(self.pieces)
        for part in stretch:
            if isinstance(part, Line):
                count = max(1, math.ceil(part.length_km / self.longest_km))
                self.pieces.extend([(part, 1 / count)] * count)
            else:
                self.shunts.append((len(self.pieces), part))
        return len(self.pieces) - before


class UnevenLadder(Ladder):
    """Holds the circuit's matrices for one fault on an `UnevenLine`."""

    def __init__(self, line: UnevenLine, s: Source, r: Source, fault: Fault, sections: Sections) -> None:
        empty = _EmptySections(sections.longest_km)
        super().__init__(line, s, r, fault, empty)
        size = self._layout.size
        self._more = 3 * len(empty.shunts)
        added = np.zeros((size + self._more,) * 2, dtype=complex)
        for component, sequence in enumerate(_COMPONENTS):
            first_node = self._layout.bus_s.stop + component
            first_branch = self._layout.source_s.stop + component
            for k, (section, share) in enumerate(empty.pieces):
                series_ohm, shunt_siemens = sections.pi(section, sequence, share)
                added[first_branch + 3 * k, first_branch + 3 * k] = series_ohm
                for node in (first_node + 3 * k, first_node + 3 * (k + 1)):
                    added[node, node] += shunt_siemens
            for k, (pieces_before, shunt) in enumerate(empty.shunts):
                node, branch = first_node + 3 * pieces_before, size + 3 * k + component
                z_ohm = shunt.z1_ohm if sequence else shunt.z0_ohm
                added[branch, branch] = z_ohm or 1  # with no way to ground, the equation is that no current flows
                if z_ohm:
                    added[node, branch], added[branch, node] = 1, -1

        self._added_static = added.real
        self.storage = np.pad(self.storage, (0, self._more)) + added.imag / self.omega
        self.storage_at_system_frequency = 1j * self.omega * self.storage
        self.drive = np.pad(self.drive, (0, self._more))
        self.to_states = np.sqrt(np.maximum(self.storage[self.storage.diagonal() > 0], 0))
        to_measured = np.pad(self.to_outputs[: STATES.start], ((0, 0), (0, self._more)))
        self.to_outputs = np.concatenate([to_measured, self.to_states])

    def static(self, *switches: Any, **stage: Any) -> Floats:
        """Builds the matrix of resistances and connections, from the arguments of `Ladder.static`."""
        matrix: Floats = np.pad(super().static(*switches, **stage), (0, self._more)) + self._added_static
        return matrix

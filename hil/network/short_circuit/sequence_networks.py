"""The three sequence networks with one set of branch ends open, factorised."""

from functools import cached_property

import numpy as np

from hil.network.flow import Flags
from hil.network.short_circuit.admittances import Admittances, Indices
from hil.network.short_circuit.machines import BusEquivalents
from hil.power import Phasors

# Dead and unearthed parts float. A leak to ground, far below any real admittance, gives them a voltage.
_LEAK_PU = 1e-9
_RELATIVE_LEAK = 1e-14


class SequenceNetworks:
    """Holds the factorised admittance matrices of the three sequence networks, for one set of open branch ends.

    An open branch end is a node of its own, numbered after the buses. Arrays are per unit, by sequence and node.
    """

    def __init__(self, admittances: Admittances, connected: BusEquivalents, closed: Flags) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        bus_count = connected.injection.size
        self.closed = closed
        self.size = size = bus_count + int((~closed).sum())
        self.nodes: Indices = admittances.buses.copy()
        self.nodes[~closed] = np.arange(bus_count, size)
        self._inverter_buses = connected.inverters.buses
        stamps = admittances.stamps
        diagonal = np.zeros((3, size), dtype=complex)
        diagonal[:, :bus_count] = connected.admittance
        scale = np.bincount(self.nodes.ravel(), np.abs(stamps[1]).sum(axis=-1).ravel(), size)
        diagonal += _LEAK_PU + _RELATIVE_LEAK * scale
        ends = self.nodes + size * np.arange(3)[:, None, None]
        every = np.arange(3 * size)
        rows = np.concatenate([np.repeat(ends, 2, axis=-1).ravel(), every])
        columns = np.concatenate([np.tile(ends, 2).ravel(), every])
        matrix = csc_array((np.concatenate([stamps.ravel(), diagonal.ravel()]), (rows, columns)), shape=(3 * size,) * 2)
        self._factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, panel_size=1)
        injection = np.zeros((3, size, 1), dtype=complex)
        injection[1, :bus_count, 0] = connected.injection
        self.voltage: Phasors = self.voltages(injection)[..., 0]
        """With no fault, and no limit on the inverters."""

    def voltages(self, injections: Phasors) -> Phasors:
        """Return the nodes' voltages for each column (last axis) of injected currents."""
        return self._factors.solve(injections.reshape(3 * self.size, -1)).reshape(injections.shape)

    @cached_property
    def inverter_impedances(self) -> Phasors:
        """Return the nodes' voltages for a unit current at each inverter."""
        count = len(self._inverter_buses)
        injections = np.zeros((3, self.size, count), dtype=complex)
        injections[:, self._inverter_buses, np.arange(count)] = 1
        return self.voltages(injections)

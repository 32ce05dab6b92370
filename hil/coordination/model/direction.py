"""What directional relays make of the phasors at their terminals."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hil.coordination.model.fault_readings import Columns, Readings
from hil.coordination.model.study import Currents, Place
from hil.network import End, Network, Solution
from hil.power import Floats, Phasors, to_sequences

LEAST_A = 1.0
"""A smaller primary current is taken as none."""

_UNBALANCED = 0.1
"""I2 / I1 above which negative sequence decides."""
_MEMORY = 0.1


class Terminals:
    """The relays of a network.

    An unbalanced fault is forward where `Re(V2 / (I2 x 1<Z1)) < |Z1| / 2`, with `Z1` the branch's, and likewise in
    zero sequence for a ground fault with little negative. A balanced one is forward where `I1 x 1<Z1` is within
    90 degrees of `V1`, to which a little of the pre-fault voltage is added for close-in faults.
    """

    def __init__(self, network: Network, places: Sequence[Place]) -> None:
        real = [place for place in places if not place.phantom]
        self.ids = [place.id for place in real]
        self._columns = Columns(self.ids)
        self._branch, self._side = np.array([network.end_index(End(place.branch, place.bus)) for place in real]).T
        self._bus = np.array([network.bus_index[place.bus] for place in real])
        branches = [network.branch(place.branch) for place in real]
        turns = [
            network.bus(place.bus).kv / network.bus(branch.to_bus).kv
            for place, branch in zip(real, branches, strict=True)
        ]
        impedances = [(branch.z0_ohm or branch.z1_ohm, branch.z1_ohm) for branch in branches]
        self._z0_ohm, self._z1_ohm = np.array(impedances).T * np.square(turns)
        # A zero-sequence source inside a transformer lies in front of the relay, whatever its series impedance.
        self._is_line = np.array([branch.transformer is None for branch in branches])

    def _phasors(self, solution: Solution) -> tuple[Phasors, Phasors]:
        return solution.voltage_v[:, self._bus], solution.current_a[:, self._branch, self._side]

    def power_w(self, flow: Solution) -> Floats:
        voltage_v, current_a = self._phasors(flow)
        return (voltage_v * current_a.conj()).real.sum(axis=0)

    def loads_a(self, flow: Solution) -> dict[str, float]:
        """Positive where power flows into the branch, or where the directional element would call the load forward."""
        voltage_v, current_a = (each[0] for each in self._phasors(flow))
        power = voltage_v * current_a.conj()
        forward = (power.real > 0) | ((power * self._z1_ohm.conj()).real > 0)
        return dict(zip(self.ids, (np.abs(current_a) * np.where(forward, 1, -1)).tolist(), strict=True))

    def seen(self, solution: Solution, prefault: Solution) -> Currents:
        voltage_v, current_a = self._phasors(solution)
        (v0, v1, v2), (i0, i1, i2) = to_sequences(voltage_v), to_sequences(current_a)
        polarising_v = v1 + _MEMORY * prefault.voltage_v[0, self._bus]
        by_positive = (polarising_v * (i1 * self._z1_ohm).conj()).real > 0
        by_negative, by_zero = (
            self._forward(v2, i2, self._z1_ohm),
            self._forward(v0, i0, self._z0_ohm * self._is_line + 1e-9j),
        )
        unbalanced = np.abs(i2) > _UNBALANCED * np.abs(i1)
        phase = np.where(unbalanced, by_negative, by_positive)
        ground = np.where(unbalanced, by_negative, by_zero)
        amperes = np.array([np.abs(current_a).max(axis=0), 3 * np.abs(i0), 3 * np.abs(i2)])
        signed = np.where(amperes < LEAST_A, 0.0, amperes * np.where([phase, ground, by_negative], 1, -1))
        return Readings(self._columns, signed * (signed[0] != 0))

    @staticmethod
    def _forward(voltage_v: Phasors, current_a: Phasors, line_ohm: Phasors) -> NDArray[np.bool_]:
        drop_v = current_a * line_ohm
        return (voltage_v * drop_v.conj()).real < np.abs(drop_v) ** 2 / 2

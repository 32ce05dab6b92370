"""The branches of the three sequence networks, per unit of 1 MVA and the buses' nominal voltages."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from hil.network.model import Branch, Network, Transformer
from hil.network.topology import bus_pairs
from hil.power import Phasors

Indices = NDArray[np.intp]


class Admittances:
    """Holds the branches of the three sequence networks. Without `charging`, only zero sequence has shunt admittance.

    Arrays have the sequence (0, 1, 2) on their first axis. An unknown zero sequence is an open circuit.
    """

    def __init__(self, network: Network, *, charging: bool = True) -> None:
        kv = np.array([bus.kv for bus in network.buses])
        self.base_v = 1000 * kv / math.sqrt(3)
        self.base_a = 1000 / (math.sqrt(3) * kv)
        self.base_ohm = kv**2
        self.buses: Indices = np.array(bus_pairs(network), dtype=np.intp)
        """By branch and end."""
        bases = self.base_ohm[self.buses].tolist()
        z = np.array([[b.z0_ohm or 0, b.z1_ohm, b.z1_ohm] for b in network.branches], dtype=complex).T
        y = np.array([[b.y0_siemens, *[b.y1_siemens * charging] * 2] for b in network.branches], dtype=complex).T
        to_base = self.base_ohm[self.buses[:, 1]]
        self.series: Phasors = z / to_base
        self.propagation: Phasors = 2 * np.arcsinh(np.sqrt(z * y) / 2)
        """`gamma l` of the distributed line that has the branch's equivalent pi."""
        stamps = [
            _stamps(branch, from_ohm, to_ohm, z_pu, y_pu)
            for branch, (from_ohm, to_ohm), z_pu, y_pu in zip(
                network.branches, bases, self.series.T.tolist(), (y * to_base).T.tolist(), strict=True
            )
        ]
        self.stamps: Phasors = np.array(stamps, dtype=complex).transpose(1, 0, 2).reshape(3, -1, 2, 2)
        """By sequence and branch, the matrix from the two ends' voltages to the currents into them."""

    def sections(self, branches: Indices, positions: NDArray[np.float64]) -> tuple[Phasors, Phasors]:
        """Return, for a point on each line, the ends' shares `h` and the impedance `z` with both ends short-circuited.

        With a current `I` drawn there, its voltage is `h . V_ends - z I`, and `h I` more flows in at the ends.
        """
        gamma = self.propagation[:, branches, None]
        stretch = np.stack([1 - positions, positions], axis=-1)
        lumped = gamma == 0
        shares = np.where(lumped, stretch, np.sinh(gamma * stretch) / np.sinh(np.where(lumped, 1, gamma)))
        return shares, self.series[:, branches] * shares[..., 0] * shares[..., 1]


def _stamps(branch: Branch, from_ohm: float, to_ohm: float, z: list[complex], y: list[complex]) -> list[list[complex]]:
    transformer = branch.transformer
    if transformer is None:
        return [_pi(z[sequence], y[sequence], 1) for sequence in range(3)]
    ratio = cmath.rect(transformer.ratio, math.radians(transformer.shift_deg))
    zero = _zero_sequence(transformer, z[0], from_ohm, to_ohm)
    return [zero, _pi(z[1], y[1], ratio), _pi(z[2], y[2], ratio.conjugate())]


def _pi(z: complex, y: complex, ratio: complex) -> list[complex]:
    if not z:
        return [0, 0, 0, 0]
    own = 1 / z + y / 2
    return [own / abs(ratio) ** 2, -1 / (z * ratio.conjugate()), -1 / (z * ratio), own]


def _zero_sequence(transformer: Transformer, z: complex, from_ohm: float, to_ohm: float) -> list[complex]:
    """Zero-sequence current needs an earthed star, and a delta or another earthed star to balance it."""
    ratio = transformer.ratio
    z += 3 * (transformer.neutral_ohm[0] / from_ohm / ratio**2 + transformer.neutral_ohm[1] / to_ohm)
    match transformer.windings:
        case ("YN", "YN"):
            reversed_windings = round(transformer.shift_deg / 60) % 2
            return _pi(z, 0, -ratio if reversed_windings else ratio)
        case ("YN", "D"):
            return [1 / (z * ratio**2), 0, 0, 0]
        case ("D", "YN"):
            return [0, 0, 0, 1 / z]
    return [0, 0, 0, 0]

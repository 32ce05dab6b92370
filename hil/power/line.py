"""A transposed three-phase line, by its sequence data."""

import cmath
import math
from dataclasses import dataclass, replace

_J_NANO_TAU = 1e-9j * math.tau


@dataclass(frozen=True)
class Line:
    """Describes a transposed three-phase line by its positive- and zero-sequence data at `frequency_hz`."""

    frequency_hz: float
    length_km: float
    z1_ohm_per_km: complex
    z0_ohm_per_km: complex
    c1_nf_per_km: float | None = None
    """None where it is not known, which is not the same as 0."""
    c0_nf_per_km: float | None = None

    def series_ohm(self, sequence: int, fraction: float = 1.0) -> complex:
        """Gives the impedance `Z = z l` of `fraction` of the line, in `sequence` 0, 1 or 2."""
        return (self.z1_ohm_per_km if sequence else self.z0_ohm_per_km) * (self.length_km * fraction)

    def shunt_siemens(self, sequence: int, fraction: float = 1.0) -> complex:
        """Gives the admittance `Y = j w c l` of `fraction` of the line; 0 if the capacitance is not known."""
        capacitance = self.c1_nf_per_km if sequence else self.c0_nf_per_km
        return _J_NANO_TAU * (self.frequency_hz * (capacitance or 0.0) * (self.length_km * fraction))

    def two_port(self, sequence: int, fraction: float = 1.0) -> tuple[complex, complex, complex]:
        """Gives the ABCD constants of a healthy stretch, `fraction` of the line long, in `sequence` 0, 1 or 2.

        They are those of the long-line equations: `A = D = cosh(g)`, `B = Zc sinh(g)` in ohms, and `C = sinh(g) / Zc`
        in siemens, with `g = sqrt(Z Y)`. Returns A, B and C, which stay finite without capacitance.
        """
        z, y = self.series_ohm(sequence, fraction), self.shunt_siemens(sequence, fraction)
        g = cmath.sqrt(z * y)
        sinhc = cmath.sinh(g) / g if g else 1.0
        return cmath.cosh(g), z * sinhc, y * sinhc


def impedance_at(z_ohm: complex, own_hz: float, frequency_hz: float) -> complex:
    """Gives the impedance at `frequency_hz` of a resistance and an inductance that have `z_ohm` at `own_hz`."""
    return z_ohm if frequency_hz == own_hz else complex(z_ohm.real, z_ohm.imag * frequency_hz / own_hz)


def line_at(line: Line, frequency_hz: float) -> Line:
    """Returns the line with the same resistances, inductances and capacitances at `frequency_hz`."""
    if frequency_hz == line.frequency_hz:
        return line
    z1 = impedance_at(line.z1_ohm_per_km, line.frequency_hz, frequency_hz)
    z0 = impedance_at(line.z0_ohm_per_km, line.frequency_hz, frequency_hz)
    return replace(line, frequency_hz=frequency_hz, z1_ohm_per_km=z1, z0_ohm_per_km=z0)

"""A transposed three-phase line, by its sequence data."""

import cmath
import math
from dataclasses import dataclass

_J_NANO_TAU = 1e-9j * math.tau


@dataclass(frozen=True)
class Line:
    frequency_hz: float
    length_km: float
    z1_ohm_per_km: complex
    z0_ohm_per_km: complex
    c1_nf_per_km: float | None = None
    """None where it is not known, which is not the same as 0."""
    c0_nf_per_km: float | None = None

    def series_ohm(self, sequence: int) -> complex:
        """The whole line's `Z = z l` in sequence 0, 1 or 2."""
        return (self.z1_ohm_per_km if sequence else self.z0_ohm_per_km) * self.length_km

    def shunt_siemens(self, sequence: int) -> complex:
        """The whole line's `Y = j w c l`; 0 where the capacitance is not known."""
        capacitance = self.c1_nf_per_km if sequence else self.c0_nf_per_km
        return _J_NANO_TAU * (self.frequency_hz * (capacitance or 0.0) * self.length_km)

    def two_port(self, sequence: int, fraction: float = 1.0) -> tuple[complex, complex, complex]:
        """`A = cosh(g u)`, `B = Zc sinh(g u)`, `C = sinh(g u) / Zc` of a healthy stretch `u`; finite without `Y`."""
        # `series_ohm` and `shunt_siemens` written out: locating one fault calls this a hundred times.
        km = self.length_km * fraction
        z = (self.z1_ohm_per_km if sequence else self.z0_ohm_per_km) * km
        y = _J_NANO_TAU * (self.frequency_hz * ((self.c1_nf_per_km if sequence else self.c0_nf_per_km) or 0.0) * km)
        g = cmath.sqrt(z * y)
        sinhc = cmath.sinh(g) / g if g else 1.0
        return cmath.cosh(g), z * sinhc, y * sinhc

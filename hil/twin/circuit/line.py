"""The plant of a bench with one line between two sources."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from hil.bench import Setup
from hil.common import InputError
from hil.power import Fault, FaultType, Line, Source
from hil.twin.circuit.ladder import Ladder, Sections
from hil.twin.circuit.switching import LineTransient


@dataclass(frozen=True)
class LinePlant:
    """Implements `Plant`."""

    line: Line
    source_s: Source
    source_r: Source
    ends: Mapping[str, str]
    """The end, S or R, of each relay."""
    sections: Sections
    breaker_time_s: float

    @property
    def conditions(self) -> Mapping[str, float]:
        return {
            "load_angle_deg": math.degrees(cmath.phase(self.source_s.emf_v / self.source_r.emf_v)),
            "source_impedance_scale": 1.0,
            "frequency_hz": self.line.frequency_hz,
        }

    @property
    def idle(self) -> Setup:
        return Setup(Fault(FaultType.AG, 0.5))

    def start(self, setup: Setup) -> LineTransient:
        if setup.fault.line is not None or setup.scenario is not None:
            raise InputError("a bench of one line has no faulted line to choose, and no scenarios")
        conditions = {**self.conditions, **setup.conditions}
        speed = conditions["frequency_hz"] / self.line.frequency_hz
        scale = conditions["source_impedance_scale"]

        def retuned(z_ohm: complex) -> complex:
            return complex(z_ohm.real, z_ohm.imag * speed)

        def source(own: Source, angle_deg: float) -> Source:
            emf_v = cmath.rect(abs(own.emf_v), math.radians(angle_deg))
            return Source(emf_v, scale * retuned(own.z1_ohm), scale * retuned(own.z0_ohm))

        line = replace(
            self.line,
            frequency_hz=conditions["frequency_hz"],
            z1_ohm_per_km=retuned(self.line.z1_ohm_per_km),
            z0_ohm_per_km=retuned(self.line.z0_ohm_per_km),
        )
        s, r = source(self.source_s, 0), source(self.source_r, -conditions["load_angle_deg"])
        return LineTransient(Ladder(line, s, r, setup.fault, self.sections), setup.fault, self.ends)

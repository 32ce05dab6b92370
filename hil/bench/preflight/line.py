"""Predictions for a bench of one line between two sources."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hil.bench.config import SystemConfig
from hil.bench.description import Bench
from hil.bench.interfaces import Setup
from hil.bench.preflight.prediction import Prediction
from hil.power import Line, Source, Terminal, steady_state


class LinePredictor:
    def __init__(self, bench: Bench, line: Line, system: SystemConfig) -> None:
        self._line = line
        self._system = system
        self._ends = {relay.name: int(relay.end == "R") for relay in bench.config.relays}

    def __call__(self, setup: Setup) -> dict[str, Prediction]:
        line, s, r = self._circuit(setup.conditions)
        before, during = steady_state(line, s, r), steady_state(line, s, r, setup.fault)
        a, b, _ = line.two_port(1, setup.fault.position)
        driving_v = a * before[0].voltage - b * before[0].current
        turn = cmath.rect(1, -cmath.phase(before[0].voltage[0]))
        predictions = {}
        for name, end in self._ends.items():
            # The power that the voltage at the fault drives into the added current has the angle of its loop.
            power = complex(np.vdot(during[end].current - before[end].current, driving_v))
            r_over_x = max(power.real, 0) / power.imag if power.imag > 0 else math.inf
            predictions[name] = Prediction(_turned(before[end], turn), _turned(during[end], turn), r_over_x)
        return predictions

    def _circuit(self, conditions: Mapping[str, float]) -> tuple[Line, Source, Source]:
        line, system = self._line, self._system
        frequency_hz = conditions.get("frequency_hz", line.frequency_hz)
        scale = conditions.get("source_impedance_scale", 1.0)

        def retuned(z: complex) -> complex:
            return complex(z.real, z.imag * frequency_hz / line.frequency_hz)

        s, r = (
            Source(source.emf_v, retuned(source.z1_ohm) * scale, retuned(source.z0_ohm) * scale)
            for source in (system.source_s.source(system.voltage_kv), system.source_r.source(system.voltage_kv))
        )
        if "load_angle_deg" in conditions:
            angle = cmath.phase(s.emf_v) - math.radians(conditions["load_angle_deg"])
            r = replace(r, emf_v=cmath.rect(abs(r.emf_v), angle))
        z1, z0 = retuned(line.z1_ohm_per_km), retuned(line.z0_ohm_per_km)
        return replace(line, frequency_hz=frequency_hz, z1_ohm_per_km=z1, z0_ohm_per_km=z0), s, r


def _turned(terminal: Terminal, turn: complex) -> Terminal:
    return Terminal(terminal.voltage * turn, terminal.current * turn)

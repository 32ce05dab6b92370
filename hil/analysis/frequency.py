"""The system frequency, from how far the waveforms turn in a known time."""

import cmath
import math
from dataclasses import replace

import numpy as np

from hil.analysis.estimators import apply_kernel, fit_kernel
from hil.analysis.signals import Signals

_WIDEST_DEVIATION = 0.12
_STEPS_PER_HZ = 200
"""Finer than this is noise, and would only defeat the caches of the fits."""


def at_measured_frequency(signals: Signals, start: int, stop: int) -> Signals:
    """`signals` at the frequency of a steady stretch; unchanged if that is too short, dead or not steady."""
    count = min(signals.span(1), round(0.6 * (stop - start)))
    lag = min(stop - start - count, signals.span(3))
    if count < max(4, 0.5 * signals.cycle) or lag < 1:
        return signals
    rows = signals.samples[3:] if signals.has_voltages else signals.samples[:3]
    kernel = fit_kernel(count, signals.fit_cycle, False)
    early, late = rows[:, stop - lag - count : stop - lag], rows[:, stop - count : stop].copy()
    product = complex(np.vdot(apply_kernel(early, kernel), apply_kernel(late, kernel)))
    energy = float(np.vdot(late, late)) / count
    if not 0.9 * energy < abs(product) < 1.1 * energy:
        return signals
    deviation = cmath.phase(product * cmath.exp(-2j * math.pi * lag / signals.cycle)) * signals.cycle / lag / math.tau
    if abs(deviation) > _WIDEST_DEVIATION:
        return signals
    return at_frequency(signals, signals.frequency_hz * (1 + deviation))


def at_frequency(signals: Signals, frequency_hz: float) -> Signals:
    frequency_hz = round(frequency_hz * _STEPS_PER_HZ) / _STEPS_PER_HZ
    return signals if frequency_hz == signals.frequency_hz else replace(signals, frequency_hz=frequency_hz)

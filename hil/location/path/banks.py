"""The voltage across each series capacitor, worked out in time from the current that a terminal sends through it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hil.analysis.signals import CURRENTS, VOLTAGES
from hil.location.path.network import (
    TO_PHASES,
    TO_SEQUENCES,
    PathChain,
    PathNetwork,
    at_ratios,
    carried,
    series_ohm_per_km,
    shunt_siemens,
    shunt_siemens_per_km,
)
from hil.location.path.readings import DURING, EndReading, read_waves
from hil.power import Floats, Phasors
from hil.power.path import LineSection, SeriesCapacitor, ShuntReactor, TappedLoad

# Each of these is a choice. None comes from a standard.
_STEPS_PER_CYCLE = 192
_MARGIN_CYCLES = 1.0
"""The waves fade in and out over this time, outside the stretch that counts."""
_HIGHEST_HARMONIC = 12


@dataclass(frozen=True, eq=False)
class BankVoltage:
    """Holds the drop across a series capacitor during the fault."""

    phasors: Phasors
    """By row, column and phase, as those of a reading."""
    unclamped: Phasors
    """The three phasors that it would have without its varistor."""

    @property
    def during(self) -> Phasors:
        """Gives the three phasors of the drop."""
        total: Phasors = self.phasors[0, DURING].sum(axis=0)
        return total


def bank_voltages(network: PathNetwork, ends: Mapping[int, EndReading]) -> dict[tuple[int, int], BankVoltage]:
    """Gives each bank's drop by terminal and element, supposing that the fault lies beyond it from that terminal."""
    found: dict[tuple[int, int], BankVoltage] = {}
    if any(isinstance(element, SeriesCapacitor) for element in network.elements):
        for chain in network.routes[0]:
            if chain.terminal in ends:
                _walk(chain, network, ends, found)
    return found


def _walk(
    chain: PathChain, network: PathNetwork, ends: Mapping[int, EndReading], found: dict[tuple[int, int], BankVoltage]
) -> tuple[Phasors, Phasors]:
    """Carries a terminal's spectra along `chain`, and notes the banks on the way in `found`."""
    end = ends[chain.terminal]
    hz, start_s = end.frequency_hz, min(each.start_s for each in ends.values())
    first_s, last_s = start_s - _MARGIN_CYCLES / hz, end.window.end_s + _MARGIN_CYCLES / hz
    time_s = np.arange(first_s, last_s, 1 / (hz * _STEPS_PER_CYCLE))
    all_hz = np.fft.rfftfreq(len(time_s), 1 / (hz * _STEPS_PER_CYCLE))
    kept_hz = all_hz[1:][all_hz[1:] <= _HIGHEST_HARMONIC * hz].astype(float)
    spectra = _spectra(end, time_s, kept_hz)
    v, i = spectra[:, VOLTAGES] @ TO_SEQUENCES, spectra[:, CURRENTS] @ TO_SEQUENCES
    ratios = kept_hz / network.path.frequency_hz
    for step in chain.steps:
        if isinstance(step, PathChain):
            i = i + (_walk(step, network, ends, found)[1] if step.terminal in ends else 0)
            continue
        element = network.elements[step]
        if isinstance(element, LineSection):
            km = element.line.length_km
            z_ohm = km * at_ratios(series_ohm_per_km(element), ratios)
            v, i = carried(v, i, z_ohm, km * shunt_siemens_per_km(element) * ratios[:, None])
        elif isinstance(element, ShuntReactor | TappedLoad):
            i = i - shunt_siemens(element, ratios) * v
        elif isinstance(element, SeriesCapacitor):
            amps = np.fft.irfft(np.pad(i @ TO_PHASES, ((1, 0), (0, 0))), len(time_s), axis=0).T
            ohm = element.ohm * network.path.frequency_hz / hz
            volts, amps = _across(element, ohm, amps, round(_MARGIN_CYCLES * _STEPS_PER_CYCLE))
            current = read_waves(time_s, amps, end.window, hz)[0, DURING].sum(axis=0)
            found[chain.terminal, step] = BankVoltage(read_waves(time_s, volts, end.window, hz), -1j * ohm * current)
            v = v - np.fft.rfft(volts * _fade(time_s, time_s, hz))[:, 1 : len(kept_hz) + 1].T @ TO_SEQUENCES
    return v, i


def _fade(at_s: Floats, time_s: Floats, hz: float) -> Floats:
    """Weights that rise from 0 to 1 in the margins of the stretch `time_s`."""
    inside = np.minimum(at_s - time_s[0], time_s[-1] - at_s) * hz / _MARGIN_CYCLES
    weights: Floats = np.sin(math.pi / 2 * inside.clip(0, 1)) ** 2
    return weights


def _spectra(end: EndReading, time_s: Floats, kept_hz: Floats) -> Phasors:
    """The transform that the end's waves would have on the grid `time_s`, by frequency and channel."""
    inside = (end.time_s >= time_s[0]) & (end.time_s <= time_s[-1])
    at_s, step_s = end.time_s[inside], end.time_s[1] - end.time_s[0]
    waves = end.samples[:, inside] * _fade(at_s, time_s, end.frequency_hz)
    turns = np.exp(-1j * math.tau * np.outer(kept_hz, at_s - time_s[0])) * (kept_hz * step_s < 0.5)[:, None]
    spectra: Phasors = turns @ waves.T * step_s / (time_s[1] - time_s[0])
    return spectra


def _across(bank: SeriesCapacitor, ohm: float, amps: Floats, first: int) -> tuple[Floats, Floats]:
    """The bank's voltages from `C dv/dt = i - i_mov(v)`, and its currents less their offset before the fault.

    The cycle from sample `first` is steady, and gives the voltage to start from.
    """
    step_rad = math.tau / _STEPS_PER_CYCLE
    cycle = amps[:, first : first + _STEPS_PER_CYCLE]
    amps = amps - cycle.mean(axis=1, keepdims=True)
    crests = 2 * (cycle * np.exp(-1j * step_rad * np.arange(cycle.shape[1]))).mean(axis=1)
    volts = (-1j * ohm * crests[:, None] * np.exp(1j * step_rad * (np.arange(amps.shape[1]) - first))).real
    knee_v = bank.mov_knee_v or math.inf
    kept_share = bank.mov_slope_ohm / (bank.mov_slope_ohm + ohm * step_rad)
    rises = ohm * step_rad * (amps[:, first:-1] + amps[:, first + 1 :]) / 2
    for phase, row in enumerate(rises.tolist()):
        now, wave = float(volts[phase, first]), []
        for rise in row:
            now += rise
            if abs(now) > knee_v:
                now = math.copysign(knee_v + kept_share * (abs(now) - knee_v), now)
            wave.append(now)
        volts[phase, first + 1 :] = wave
    return volts, amps

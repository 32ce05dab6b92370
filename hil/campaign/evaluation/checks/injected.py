"""Whether the relays recorded the states or the record that were injected. If not, the shot says nothing of them."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hil.bench import Injection, Playback, RelayConfig
from hil.campaign.evaluation.checks.measurement import measurement_check
from hil.campaign.evaluation.checks.observed import ObservedShot
from hil.campaign.results import Check
from hil.common import InputError
from hil.power import Floats, Phasors
from hil.power.injection import partway
from hil.records import Record, find_waveforms
from hil.records.resampling import resampled
from hil.twin.config import ct_knees_v

_CHANNELS = ("IA", "IB", "IC", "VA", "VB", "VC")
_PER_CYCLE = 16
_STEADY_SHARE = 0.01
"""A cycle is steady if no phasor differs by this share from the cycles on either side. It is our choice."""
_RAMP_POINTS = 200
"""A ramp is compared at this many steps, which adds at most 0.25 % of its range to an error."""
_LEAST_SECONDARY = np.repeat([1.0, 10.0], 3)
_LEAST_PRIMARY = np.repeat([10.0, 2000.0], 3)
"""No error is a share of less than these amperes and volts. A report rounds to 1 A and to 0.1 kV, primary."""


def check_injected(observed: ObservedShot) -> Iterator[Check]:
    """Checks that each steady stretch of a relay's first record shows something that was injected.

    No clock ties a record to the stimulus, so any state will do, with its currents or with the breaker open.
    """
    stimulus, limit_pct = observed.shot.stimulus, observed.limits.measurement_error_pct
    if not observed.limits.measurement or not isinstance(stimulus, Injection | Playback):
        return
    knees_v = ct_knees_v(observed.bench, stimulus.conditions)
    for name, response in observed.responses.items():
        if knees_v[name] or not response.evidence.downloads:
            continue
        relay = observed.bench.relay(name)
        least = np.maximum(_LEAST_SECONDARY * _ratios(relay), _LEAST_PRIMARY)
        steady = _steady_cycles(response.evidence.downloads[0].record, observed.bench.frequency_hz, least)
        if not len(steady):
            continue
        injected = _injected(stimulus, relay)
        error_pct, channel = max(_nearest(cycle, injected, least) for cycle in steady)
        yield measurement_check(name, channel, error_pct, limit_pct)


def _ratios(relay: RelayConfig) -> Floats:
    return np.repeat([relay.ct_ratio, relay.pt_ratio], 3)


def _injected(stimulus: Injection | Playback, relay: RelayConfig) -> Phasors:
    """Gives a row of six primary phasors for everything that `relay` may have been given."""
    if isinstance(stimulus, Playback):
        closed = _cycles(stimulus.samples, round(1 / (stimulus.frequency_hz * stimulus.step_s)))
    else:
        states = list(stimulus.states)
        for before, state in pairwise(stimulus.states):
            states += [partway(before, state, step / _RAMP_POINTS) for step in range(_RAMP_POINTS) if state.ramp]
        closed = np.array([state.amps + state.volts for state in states]) * _ratios(relay)
    return np.concatenate([closed, closed * np.repeat([0, 1], 3)])


def _steady_cycles(record: Record, nominal_hz: float, least: Floats) -> Phasors:
    """Gives a row of phasors for the first of each run of steady cycles. Voltages that the record lacks are NaN."""
    try:
        waveforms = find_waveforms(record)
        cycles = _cycles(resampled(waveforms, record.frequency_hz or nominal_hz, _PER_CYCLE), _PER_CYCLE)
    except InputError:
        return np.empty((0, 6), complex)
    same = (abs(np.diff(cycles, axis=0)) / _sizes(cycles[1:], least)).max(axis=1) <= _STEADY_SHARE
    steady = same[:-1] & same[1:]
    if waveforms.voltages is None:
        cycles[:, 3:] = math.nan
    firsts: Phasors = cycles[1:-1][steady & ~np.concatenate([[False], steady])[:-1]]
    return firsts


def _cycles(samples: Floats, per_cycle: int) -> Phasors:
    """Gives a row of RMS phasors for each whole cycle."""
    count = int(samples.shape[1]) // per_cycle
    kernel = math.sqrt(2) / per_cycle * np.exp(-1j * math.tau * np.arange(per_cycle) / per_cycle)
    cycles: Phasors = samples[:, : count * per_cycle].reshape(6, count, per_cycle).dot(kernel).T
    return cycles


def _sizes(rows: Phasors, least: Floats) -> Floats:
    """Gives each row's largest current for its currents, and its largest voltage for its voltages."""
    return np.maximum(abs(rows).reshape(-1, 2, 3).max(axis=2).repeat(3, axis=1), least)


def _nearest(cycle: Phasors, injected: Phasors, least: Floats) -> tuple[float, str]:
    """Gives the largest vector error in percent and its channel, against the row that fits best after a common turn."""
    sizes = _sizes(injected, least)
    found, wanted = cycle / sizes, injected / sizes
    turns = np.exp(1j * np.angle(np.nansum(found * wanted.conj(), axis=1, keepdims=True)))
    errors = np.nan_to_num(abs(found - wanted * turns))
    best = errors[errors.max(axis=1).argmin()]
    return round(100 * float(best.max()), 3), _CHANNELS[best.argmax()]

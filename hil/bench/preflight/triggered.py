"""A record of steady load against the same relay's metering, which shows that records are fetched and scaled right."""

import math

import numpy as np

from hil.bench.findings import Finding
from hil.bench.interfaces import Metering
from hil.common import InputError
from hil.power import Floats
from hil.records import Record, find_waveforms

_TOLERANCE = 0.03
"""The share by which a record may differ from the metering. It is our choice."""
_ROUNDING_A = 2.0
"""Metering and reports may both be in whole amperes."""


def check_triggered(name: str, record: Record, metering: Metering) -> Finding:
    """Compares each phase in the `record` of the relay `name` with its `metering`."""
    subject, change = f"{name}: test event", "Repeat with --trace, and send the transcript with a bug report"
    try:
        waveforms = find_waveforms(record)
    except InputError as error:
        return Finding("error", subject, f"its channels cannot be told: {error}", change)
    if waveforms.voltages is None:
        return Finding("error", subject, "its record has no voltages", change)
    sets = (
        ("V", waveforms.voltages, metering.voltages_v, 0.0),
        ("I", waveforms.currents, metering.currents_a, _ROUNDING_A),
    )
    for letter, waves, phasors, slack in sets:
        for phase, wave, phasor in zip("ABC", waves, phasors, strict=True):
            recorded = _fundamental(record.time_s, wave, metering.frequency_hz)
            if not abs(recorded - abs(phasor)) <= _TOLERANCE * abs(phasor) + slack:
                seen = f"{letter}{phase} is {recorded:.0f} in the record, but {abs(phasor):.0f} by metering"
                return Finding("error", subject, seen, change)
    return Finding("ok", subject, f"its record of {len(record.time_s)} samples agrees with the metering")


def _fundamental(time_s: Floats, wave: Floats, frequency_hz: float) -> float:
    """RMS, over a record of many cycles."""
    return math.sqrt(2) * float(abs(np.mean(wave * np.exp(-2j * np.pi * frequency_hz * time_s))))

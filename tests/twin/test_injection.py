import math

import numpy as np
import pytest

from hil.bench import Injection, Playback, RelayConfig
from hil.power.injection import InjectedState, balanced, ramped_values
from hil.records import AnalogChannel, Record, find_waveforms
from hil.records.resampling import resampled
from hil.twin.circuit import sample
from hil.twin.injection import injected_transient

RELAYS = [RelayConfig(name="A", ct_ratio=100, pt_ratio=10), RelayConfig(name="B", ct_ratio=1, pt_ratio=1)]
STEP_S = 1 / 7000


def steady(duration_s, amps=1.0, degrees=0.0, frequency_hz=60.0, ramp=False):
    return InjectedState(duration_s, balanced(67), balanced(amps, degrees), frequency_hz, ramp)


def waves(transient, relay, from_s, to_s):
    time_s = np.arange(from_s + STEP_S / 3, to_s, STEP_S)
    return time_s, sample(transient.signal(relay, to_s), time_s[0], STEP_S, len(time_s)) / math.sqrt(2)


def test_the_phase_runs_on_through_a_change_of_frequency_and_back_into_the_first_state():
    transient = injected_transient(Injection((steady(0.105), steady(0.21, frequency_hz=57))), RELAYS)
    time_s, signal = waves(transient, "A", -0.1, 0.5)
    turns = 60 * time_s - 3 * (time_s - 0.105).clip(0, 0.21)
    assert abs(signal[3] - 670 * np.cos(math.tau * turns)).max() < 1e-6
    assert abs(signal[1] - 100 * np.cos(math.tau * (turns - 1 / 3))).max() < 1e-6


@pytest.mark.parametrize(
    ("start_a", "end_a", "degrees", "end_hz", "error"),
    [(1, 9, 0, 60, 1e-7), (0, 9, 70, 60, 1e-7), (2, 0, 0, 60, 1e-7), (3, 5, -170, 60, 1e-7), (1, 4, 40, 57, 1e-4)],
)
def test_a_ramp_is_straight_in_magnitude_angle_and_frequency(start_a, end_a, degrees, end_hz, error):
    states = (steady(0.1, start_a), steady(2, end_a, degrees, end_hz, ramp=True))
    time_s, signal = waves(injected_transient(Injection(states), RELAYS), "B", 0.1, 2.1)
    share = (time_s - 0.1) / 2
    turns = 60 * time_s + (end_hz - 60) * share**2 + degrees / 360 * (share if start_a else 1)
    assert abs(signal[0] - (start_a + (end_a - start_a) * share) * np.cos(math.tau * turns)).max() < error


def test_a_ramp_tells_the_value_that_it_has_reached():
    states = (steady(1), steady(2, 5, ramp=True), steady(1, 5, 90, ramp=True), steady(4, 5, 90, 56, ramp=True))
    seen = [
        [(each.quantity, round(each.value, 6)) for each in ramped_values(states, at_s)] for at_s in (0.5, 2, 3.5, 5)
    ]
    assert seen == [[], [("amps", 3)], [("amps angle", 45)], [("frequency", 59)]]


def test_an_open_breaker_stops_the_currents_of_its_own_relay_and_no_voltage():
    stimulus = Injection((steady(0.1), steady(0.5, 9, ramp=True)))
    transient = injected_transient(stimulus, RELAYS)
    time_s, closed = waves(transient, "A", -0.1, 0.7)
    _, other = waves(transient, "B", -0.1, 0.7)
    transient.open_breaker("A", 0.05)
    transient.close_breaker("A", 0.3)
    closed[:3, (time_s > 0.05) & (time_s < 0.3)] = 0
    assert abs(waves(transient, "A", -0.1, 0.7)[1] - closed).max() < 1e-5
    assert (waves(transient, "B", -0.1, 0.7)[1] == other).all()


def fault_current(time_s):
    """It has a decaying offset and a fifth harmonic from 0.1 s on."""
    after_s = (time_s - 0.1).clip(0)
    added = 9 * (np.exp(-after_s / 0.03) - np.cos(math.tau * 60 * after_s)) + np.sin(math.tau * 300 * after_s)
    return np.cos(math.tau * 60 * time_s + 0.4) + added


def test_a_record_is_played_between_its_samples_and_after_its_load():
    samples = np.tile(fault_current(np.arange(500) / 1920), (6, 1))
    transient = injected_transient(Playback(samples, 1 / 1920, 60.0), RELAYS)
    time_s, signal = waves(transient, "A", -0.1, 0.25)
    errors = abs(math.sqrt(2) * signal[0] - fault_current(time_s))
    assert errors[abs(time_s - 0.1) > 0.02].max() < 0.005
    assert errors.max() < 0.15


@pytest.mark.parametrize("rate_hz", [240, 1000, 1920, 10_000])
def test_resampling_keeps_the_fundamental_at_any_rate_and_takes_out_the_skew(rate_hz):
    time_s = np.arange(round(0.2 * rate_hz)) / rate_hz
    channels = [
        AnalogChannel(f"I{phase}", "A", np.cos(math.tau * 60 * (time_s + skew_s) + 1), skew_s=skew_s)
        for phase, skew_s in zip("ABC", (0, 1e-4, 2e-4), strict=True)
    ]
    samples = resampled(find_waveforms(Record(time_s, tuple(channels))), 60, 32)
    assert abs(samples[:3] - np.cos(math.tau * np.arange(samples.shape[1]) / 32 + 1)).max() < 1e-9
    assert not samples[3:].any()

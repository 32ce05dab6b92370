"""The windows of the stepped logic, against times that are worked out here from the settings."""

import math

import pytest

from hil.power.injection import InjectedState, balanced
from hil.prediction import forecast
from tests.prediction.logic_benches import RECLOSER, RECLOSING, bench_with

CYCLE_S = 1 / 60
TIMER_S = CYCLE_S / 4
"""The stated tolerance of a timer, less its 0.1 %."""
LATE_S = 2.5 * CYCLE_S + 0.005
"""The filter, the steps from a timer to the trip, and the contact."""
UNDERVOLTAGE = {"EVOLT": "Y", "27P1P": 50, "ESV": 2, "SV1PU": 60, "SV1DO": 0, "SV2PU": 0, "SV2DO": 0}


def held(duration_s, amps=1, volts=67, frequency_hz=60, ramp=False):
    return InjectedState(duration_s, balanced(volts), balanced(amps), frequency_hz, ramp)


@pytest.fixture
def scheme(tmp_path):
    return lambda *settings, **more: bench_with(tmp_path, *settings, **more).relay_drivers["S"].issued_scheme(None)


def assert_around(window, time_s, early_s, late_s):
    assert time_s - early_s - 1e-6 <= window.earliest_s <= time_s
    assert time_s < window.latest_s <= time_s + late_s + 1e-6


def test_an_undervoltage_timer_has_the_tolerances_of_its_level_and_of_its_time(scheme):
    relay = scheme(UNDERVOLTAGE, {"SV1": "27A1", "TR": "SV1T"})
    assert_around(forecast(relay, [held(1), held(3, volts=40)]).trip, 2.0, TIMER_S, TIMER_S + LATE_S)
    # The level may be off by 0.5 V and 1 %, which is 1 V.
    below, within, above = (forecast(relay, [held(1), held(3, volts=v)]).trip for v in (48.9, 49.1, 51.1))
    assert below.latest_s < 2.1
    assert within.earliest_s < 2.1 < within.latest_s == math.inf
    assert not above.may
    assert not forecast(relay, [held(1), held(0.9, volts=40), held(0.1), held(0.9, volts=40)]).trip.may


def test_a_blocking_element_delays_the_trip_until_it_has_dropped(scheme):
    relay = scheme(UNDERVOLTAGE, {"TR": "50P1*!27A1"})
    found = forecast(relay, [held(1), held(0.5, volts=30), held(1, 30, 30), held(1, 30)])
    assert_around(found.trip, 2.5, 0, LATE_S)
    assert [found.bits["50P1"].at(time_s) for time_s in (1.4, 1.51, 1.6)] == [False, None, True]


def test_an_edge_at_an_unknown_instant_surely_sets_a_latch(scheme):
    logic = {"SET1": "/51P", "RST1": "0", "SV1": "LT1", "TR": "SV1T"}
    relay = scheme(UNDERVOLTAGE, logic, bits={"LT1": False})
    # The latch shows a step after its cause, and the timer reaches the trip a step later again.
    assert_around(forecast(relay, [held(1), held(0.1, 10), held(2)]).trip, 2 + CYCLE_S / 2, TIMER_S, TIMER_S + LATE_S)


def test_a_seal_in_holds_after_its_cause_has_gone(scheme):
    relay = scheme(UNDERVOLTAGE, {"SV1": "51P+SV1*!27A1", "TR": "SV1T"})
    assert_around(forecast(relay, [held(1), held(0.1, 10), held(2)]).trip, 2.0, TIMER_S, TIMER_S + LATE_S)
    assert not forecast(relay, [held(1), held(0.1, 10), held(0.2, volts=30), held(2)]).trip.may


def test_a_bit_that_is_not_worked_out_is_unknown(scheme):
    window = forecast(scheme({}, {"TR": "50P1*IN105"}), [held(1), held(1, 30)]).trip
    assert (window.earliest_s, window.latest_s) == (pytest.approx(1), math.inf)


def test_a_time_in_cycles_may_count_those_of_the_system(scheme):
    relay = scheme({"E81": 1, "27B81P": 30, "81D1P": 59, "81D1D": 600}, {"TR": "81D1T"})
    window = forecast(relay, [held(1), held(12, frequency_hz=56)]).trip
    assert window.earliest_s == pytest.approx(1 + 600 / 60, abs=0.02)
    assert window.latest_s == pytest.approx(1 + (600 + 6) / 56, abs=0.04)


def test_a_disk_that_has_not_run_back_trips_sooner(scheme):
    curve_s, reset_s = 0.0963 + 3.88 / (3**2 - 1), 3.88
    states = [held(1), held(curve_s / 2, 15), held(reset_s / 4, 0), held(2, 15)]
    again_s = 1 + curve_s / 2 + reset_s / 4
    for disk, share in (("N", 1), ("Y", 3 / 4)):
        window = forecast(scheme({"51PRS": disk}), states).trip
        assert_around(window, again_s + share * curve_s, 0.12, 0.14)


def test_a_ramp_trips_within_the_tolerance_of_the_pickup(scheme):
    window = forecast(scheme({}, {"TR": "50P1"}), [held(1, 18), held(4, 22, ramp=True)]).trip
    assert (window.earliest_s, window.latest_s) == pytest.approx((3 - 0.65, 3 + 0.65), abs=0.06)


def test_each_window_of_a_reclosing_sequence_is_as_narrow_as_the_first(scheme):
    changes = forecast(scheme(RECLOSER, RECLOSING), [held(1), held(10, 30)]).changes
    cycle = [("trip", True), ("trip", False), ("close", True), ("close", False)]
    assert [(each.signal, each.value) for each in changes] == (3 * cycle)[:-2]
    assert max(each.latest_s - each.earliest_s for each in changes) < LATE_S
    for ended, close, interval_s in zip(changes[1::4], changes[2::4], (0.5, 2), strict=False):
        assert_around(close, ended.latest_s + interval_s, 1.25 * CYCLE_S, CYCLE_S)


def test_logic_is_unknown_beyond_the_limit_of_work(scheme, monkeypatch):
    monkeypatch.setattr("hil.prediction.stepping.running.MOST_WORK", 8)
    relay = scheme(UNDERVOLTAGE, {"SV1": "51P*!SV1T", "TR": "SV1T*50P1"})
    window = forecast(relay, [held(1), held(100, 10)]).trip
    assert 1 < window.given_up_s == window.earliest_s < 100
    assert window.latest_s == math.inf

"""The expected times against figures worked by hand, on currents that no simulator made."""

import cmath
import math

import pytest

from hil.bench import Setup, load_bench
from hil.campaign.expected import Expectation, protection_of
from hil.common import InputError
from hil.power import Fault, Terminal, to_phases
from hil.prediction.inputs import Flow
from hil.settings import Settings

C1 = {"NFREQ": "50", "E51P": "1", "51PP": "2.00", "51PC": "C1", "51PTD": "0.10", "51PRS": "N", "TR": "51PT"}
INSTANT = {"E50P": "1", "50P1P": "10.00", "67P1D": "5.00"}
FORWARD = {"E32": "AUTO", "DIR1": "F", "ORDER": "QV", "Z1MAG": "4", "Z1ANG": "75"}
BENCH = load_bench("line-150kv")


def c1_s(multiple):
    return 0.1 * 0.14 / (multiple**0.02 - 1)


class Steps:
    """A balanced secondary current at S, which changes when R opens."""

    def __init__(self, before_a, after_a, lag_deg):
        self.amperes, self.lag_deg = (before_a, after_a), lag_deg

    def flow(self, setup, opened, *, faulted=True):
        current = cmath.rect(120 * self.amperes["R" in opened] * faulted, -math.radians(self.lag_deg))
        return Flow({"S": Terminal(to_phases([0, 50_000, 0]), to_phases([0, current, 0]))}, faulted)


def window(before_a, after_a=0.0, trips_s=None, duration_s=100, lag_deg=75, settings=None):
    protections = {"S": protection_of(Settings(C1 | (settings or {})), 1, 50)}
    expectation = Expectation(BENCH, Steps(before_a, after_a, lag_deg), Setup(Fault("ABC", 0.5)), protections, 0.005)
    return expectation.window("S", trips_s or {}, duration_s)


def test_a_steady_current_has_the_stated_tolerance_and_the_delays():
    found = window(20)
    assert (found.element, found.multiple) == ("51P", pytest.approx(10))
    assert found.nominal_s == pytest.approx(0.2971, abs=1e-4)  # IEC 60255: 2.971 s at 10 times and a dial of 1
    assert found.earliest_s == pytest.approx(0.96 * found.nominal_s - 0.030)
    assert found.latest_s == pytest.approx(1.04 * found.nominal_s + 0.030 + 0.030 + 0.005)


def test_below_twice_pickup_the_tolerance_of_the_pickup_is_added():
    found = window(2.4)
    assert found.earliest_s == pytest.approx(0.96 * c1_s(2.4 / 1.89) - 0.030)
    assert found.latest_s == pytest.approx(1.04 * c1_s(2.4 / 2.11) + 0.065)


@pytest.mark.parametrize(("amperes", "may", "must"), [(1.88, 0, 0), (1.9, 1, 0), (2.1, 1, 0), (2.12, 1, 1)])
def test_near_pickup_either_outcome_is_right(amperes, may, must):
    found = window(amperes, duration_s=1000)
    assert (found.may_trip, found.must_trip) == (may, must)


def test_the_time_is_integrated_over_a_change_of_current():
    found = window(4, 20, {"R": 0.46})
    assert found.nominal_s == pytest.approx(0.5 + (1 - 0.5 / c1_s(2)) * c1_s(10))
    assert found.nominal_s - 0.06 < found.earliest_s < found.nominal_s < found.latest_s < found.nominal_s + 0.1
    assert found.multiple == pytest.approx(2)


def test_a_directional_timer_may_start_again_when_another_breaker_opens():
    timer, opening = INSTANT | {"TR": "67P1T"}, {"R": 0.01}
    assert window(20, 20, opening, settings=timer).latest_s == pytest.approx(0.1401)
    assert window(20, 20, opening, settings=timer | FORWARD).latest_s == pytest.approx(0.1 + 0.1101)


def test_its_own_trip_does_not_bear_on_what_is_expected_of_it():
    assert window(20, trips_s={"S": 0.01}) == window(20)


def test_a_fault_that_goes_out_in_time_must_not_trip_it():
    assert not window(20, duration_s=0.15).may_trip
    assert window(20, duration_s=0.3).may_trip
    assert not window(20, duration_s=0.3).must_trip


@pytest.mark.parametrize(("trip", "nominal_s"), [("51PT+67P1T", 0.1), ("51PT+67P1", 0), ("50P1+51PT", 0)])
def test_the_fastest_way_to_a_trip_counts(trip, nominal_s):
    found = window(20, settings=INSTANT | {"TR": trip})
    assert (found.element, found.nominal_s) == ("50P1", pytest.approx(nominal_s, abs=1e-5))
    assert found.latest_s == pytest.approx(nominal_s + 0.035 + (0.0051 if nominal_s else 0), abs=1e-5)


@pytest.mark.parametrize(("lag_deg", "may", "must"), [(75, 1, 1), (0, 1, 1), (160, 1, 0), (170, 1, 0), (255, 0, 0)])
@pytest.mark.parametrize("logic", [{}, {"DIR1": "N", "51PTC": "32PF"}])
def test_a_directional_element_looks_forward(lag_deg, may, must, logic):
    found = window(20, lag_deg=lag_deg, settings=FORWARD | logic)
    assert (found.may_trip, found.must_trip) == (may, must)


def test_commands_and_elements_that_are_off_do_not_hinder_a_prediction():
    assert window(20, settings={"TR": "OC+51PT+51GT+81D1T+LB3+50P1*SH0", "E81": "N"}) == window(20)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"TR": "51PT+SV1T"}, "TR: .* it reads SV1T"),
        ({"TR": "51PT+81D1T", "E81": "1"}, "it reads 81D1T"),
        ({"51PTC": "IN102"}, "51P: .* torque control reads IN102"),
        (FORWARD | {"ELOAD": "Y"}, "load encroachment"),
    ],
)
def test_logic_that_cannot_be_predicted_is_said(settings, cause):
    with pytest.raises(InputError, match=cause):
        window(20, settings=settings)

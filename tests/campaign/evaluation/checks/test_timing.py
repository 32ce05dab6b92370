from dataclasses import replace

import pytest

from hil.campaign.evaluation.checks.timing import check_operate_time
from hil.prediction import TripWindow
from tests.campaign.evaluation.shots import (
    AS_FOUND,
    CURVE,
    FEEDERS,
    UNTIMED,
    figures,
    missed,
    observed,
    outcomes,
    predicting,
)

TIME = {"operate_time": True}
MUST = TripWindow(0.2, 0.25, 0.3, "51P", 5)
MAY = TripWindow(0.2, element="51P", multiple=1)


def standard_inverse_s(multiple, time_dial=0.2):
    """IEC 60255-151."""
    return time_dial * 0.14 / (multiple**0.02 - 1)


def test_a_shot_that_does_not_ask_is_not_timed():
    assert list(check_operate_time(observed({}, did={"S": 9.0}))) == []


@pytest.mark.parametrize(
    ("window", "trip_s", "passed", "limits_s", "words"),
    [
        (MUST, 0.199, False, (0.2, 0.3), "0.200 to 0.300 s"),
        (MUST, 0.2, True, (0.2, 0.3), "tripped after 0.200 s"),
        (MUST, 0.3, True, (0.2, 0.3), "51P at 5 times"),
        (MUST, 0.301, False, (0.2, 0.3), "tripped after 0.301 s"),
        (MUST, None, False, (0.2, 0.3), "no trip"),
        (MAY, 0.199, False, (0.2, None), "0.200 s or more"),
        (MAY, 50.0, True, (0.2, None), "0.200 s or more"),
        (TripWindow(), 0.25, False, (None, None), "should not trip"),
    ],
)
def test_each_trip_must_lie_in_its_window(window, trip_s, passed, limits_s, words):
    checks = list(check_operate_time(predicting(observed(TIME, did={"S": 0.25, "R": trip_s}), S=MUST, R=window)))
    assert outcomes(checks) == [("operate_time", "S", True), ("operate_time", "R", passed)]
    assert figures(checks[1]) == (trip_s, *limits_s, "s")
    assert words in checks[1].message


def test_the_limits_are_stored_to_the_microsecond():
    shot = predicting(observed(TIME, CURVE), S=TripWindow(0.1234564, 0.2, 0.7654324, "51P", 5))
    assert [(check.low, check.high) for check in check_operate_time(shot)] == [(0.123456, 0.765432)]


@pytest.mark.parametrize(("share", "passed"), [(0.9, False), (1.0, True), (1.15, False)])
def test_the_window_is_that_of_the_issued_curve_whatever_the_relay_holds(share, passed):
    did = {"S": share * standard_inverse_s(5)}
    shot = observed(TIME, CURVE, did, held={"S": {"51PTD": "0.40"}}, pickup_multiple=5, lasting_s=2)
    assert outcomes(check_operate_time(shot)) == [("operate_time", "S", passed)]


def test_as_found_the_window_is_that_of_the_curve_in_the_relay():
    did = {"S": standard_inverse_s(5, time_dial=0.4)}
    shot = observed(TIME | AS_FOUND, CURVE, did, held={"S": {"51PTD": "0.40"}}, pickup_multiple=5, lasting_s=3)
    assert outcomes(check_operate_time(shot)) == [("operate_time", "S", True)]


@pytest.mark.parametrize(("contact_delay_s", "passed"), [(0.005, False), (0.2, True)])
def test_the_contact_may_take_the_time_that_the_campaign_allows(contact_delay_s, passed):
    did = {"S": standard_inverse_s(5) + 0.2}
    shot = observed(TIME | {"contact_delay_s": contact_delay_s}, CURVE, did, pickup_multiple=5, lasting_s=2)
    assert outcomes(check_operate_time(shot)) == [("operate_time", "S", passed)]


@pytest.mark.parametrize(
    ("multiple", "duration_s", "outcome"),
    [
        (2, 3.0, ("operate_time", "S", False)),
        (2, 1.0, ("undecided", "S", False)),
        (1.101, 1.0, ("undecided", "S", False)),
        (1.099, 1.0, ("operate_time", "S", True)),
        (0.8, 1.0, ("operate_time", "S", True)),
    ],
)
def test_no_trip_passes_only_below_or_near_pickup(multiple, duration_s, outcome):
    shot = observed(TIME, CURVE, pickup_multiple=multiple, duration_s=duration_s)
    assert outcomes(check_operate_time(shot)) == [outcome]


def test_a_backup_is_timed_only_if_it_trips_or_should():
    def checked(did, **sweep):
        return outcomes(check_operate_time(observed(TIME, FEEDERS, did, line="AB", **sweep)))

    primary = ("operate_time", "AB", True)
    assert checked({"AB": 0.13}) == [primary]
    assert checked({"AB": 0.13, "EF": 0.13}) == [primary, ("operate_time", "EF", False)]
    assert checked({"AB": 0.13}, failed_breaker="AB") == [("operate_time", "SA", False), primary]
    assert checked({"AB": 0.13}, failed_breaker="AB", duration_s=0.25) == [("undecided", "SA", False), primary]


def test_a_trip_at_an_unknown_instant_leaves_every_relay_untimed():
    assert missed(check_operate_time(observed(TIME, did={"S": 9.0, "R": UNTIMED}))) == [("undecided", "R")]


def test_a_relay_at_exactly_a_tenth_above_pickup_is_waited_for():
    shot = predicting(observed(TIME, CURVE), S=MAY)
    shot.expectation.window = lambda *shot: replace(MUST, highest_multiple=1.1)
    assert missed(check_operate_time(shot)) == [("undecided", "S")]

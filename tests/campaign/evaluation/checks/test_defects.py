import pytest

from hil.bench import EventMeaning, SerRow
from hil.campaign.evaluation.checks import run_checks
from hil.campaign.evaluation.checks.defects import check_contact, check_load, check_settings, check_trip_path
from tests.campaign.evaluation.shots import (
    AS_FOUND,
    CURVE,
    FEEDERS,
    LINE,
    analysis,
    at,
    injected,
    missed,
    observed,
    outcomes,
    rows,
)

TIME = {"operate_time": True} | AS_FOUND
NO_TRIP_IN_SER = {"SER2": "51PT"}
TRIP_EVENT = {"meanings": (EventMeaning(), EventMeaning(tripped=True))}


def test_a_relay_must_hold_its_issued_settings_unless_it_is_tested_as_found():
    held = {"S": {"TID": "ANOTHER NAME"}, "R": {"51PTD": "0.50"}}
    (check,) = check_settings(observed({}, held=held))
    assert outcomes([check]) == [("settings", "R", False)]
    assert "51PTD is 0.50 where" in check.message
    assert list(check_settings(observed(AS_FOUND, held=held))) == []


@pytest.mark.parametrize("checks", [{"trip": True}, {"trip": False}, {"first": True}, {"trip": True, "pickup": True}])
def test_a_relay_whose_trip_reaches_no_output_fails_any_check_of_its_trips(checks):
    (check,) = check_trip_path(observed(checks, held={"R": {"OUT101": "0"}}))
    assert (outcomes([check]), check.message) == ([("trip_path", "R", False)], "its wired output OUT101 cannot close")


@pytest.mark.parametrize("checks", [{}, {"pickup": True}])
def test_a_shot_that_tests_no_trip_needs_no_output(checks):
    assert list(check_trip_path(observed(checks, held={"R": {"OUT101": "0"}}))) == []


def test_a_backup_needs_its_output_when_the_primarys_breaker_fails():
    sweep = {"held": {"SA": {"OUT101": "0"}}, "line": "AB"}
    assert list(check_trip_path(observed(TIME, FEEDERS, **sweep))) == []
    assert missed(check_trip_path(observed(TIME, FEEDERS, **sweep, failed_breaker="AB"))) == [("trip_path", "SA")]


@pytest.mark.parametrize("checks", [TIME, {"first": True} | AS_FOUND])
def test_a_relay_that_no_element_trips_fails_a_prediction(checks):
    assert missed(check_trip_path(observed(checks, held={"R": {"TR": "0"}}))) == [("trip_path", "R")]


def test_a_relay_that_no_element_trips_may_be_shown_not_to_trip():
    assert list(check_trip_path(observed({"trip": False} | AS_FOUND, held={"R": {"TR": "0"}}))) == []


@pytest.mark.parametrize(
    ("checks", "trip_logic", "misses"),
    [
        (TIME, "51GT+67P1T", [("trip_path", "R")]),
        (TIME, "51GT+51PT", []),
        ({"trip": "settings"} | AS_FOUND, "51GT", []),
    ],
)
def test_the_element_that_is_timed_must_trip_its_relay(checks, trip_logic, misses):
    held = {"S": {"TR": "51GT"}, "R": {"TR": trip_logic}}
    assert missed(check_trip_path(observed(checks, held=held, relay="R", pickup_multiple=1.5))) == misses


def test_a_timing_test_that_names_no_element_takes_any():
    assert list(check_trip_path(observed(TIME, CURVE, held={"S": {"TR": "51GT"}}))) == []


@pytest.mark.parametrize("held", [{"TR": "51GT"}, {"TR": "0"}, {"OUT101": "0"}])
def test_the_relay_that_is_timed_needs_a_trip_path_though_it_is_no_primary(held):
    shot = observed(TIME, FEEDERS, held={"SA": held}, line="AB", relay="SA", pickup_multiple=2)
    assert missed(check_trip_path(shot)) == [("trip_path", "SA")]


def logged(trip_s):
    return {"ser": (*rows("51P", 0.01), *rows("TRIP", trip_s)), "analysis": analysis()}


@pytest.mark.parametrize(
    ("did", "held", "name"),
    [
        ({}, {}, None),
        ({"trip_s": 0.3}, {}, None),
        # A trip with no contact.
        ({"ser": rows("TRIP", 0.3)}, {}, "contact"),
        (logged(0.649), {}, "contact"),
        (logged(0.65), {}, "contact"),
        (logged(0.651), {}, "trip_meter"),
        (logged(0.3), {"OUT101": "0"}, "contact"),
        (logged(0.3), {"OUT101": "TRIP*IN102"}, None),
        (logged(0.3) | {"metered": False}, {}, None),
        ({"ser": (*rows("51P", 0.01), SerRow(at(0.1), "TRIP", False))}, {}, None),
        (TRIP_EVENT, {}, None),
        (TRIP_EVENT, NO_TRIP_IN_SER, "contact"),
        ({}, NO_TRIP_IN_SER, None),
        # A contact with no trip, or before it.
        ({"trip_s": 0.3, "ser": ()}, {}, "trip_meter"),
        ({"trip_s": 0.3, "ser": ()}, NO_TRIP_IN_SER, None),
        ({"trip_s": 0.3, "ser": ()}, {"OUT101": "TRIP+51P"}, None),
        (logged(0.339) | {"trip_s": 0.3}, {}, None),
        (logged(0.04) | {"trip_s": 0.0}, {}, None),
        (logged(0.341) | {"trip_s": 0.3}, {}, "trip_meter"),
        (logged(0.1) | {"trip_s": 0.3}, {}, None),
    ],
)
def test_a_contact_must_agree_with_the_relays_own_account(did, held, name):
    """Stamps may differ by 0.04 s, and a fault may outlast its duration by 0.15 s."""
    shot = observed({}, did={"S": {"metered": False}, "R": did}, held={"R": held}, duration_s=0.5)
    assert outcomes(check_contact(shot)) == ([(name, "R", False)] if name else [])


def test_each_element_that_the_load_picks_up_fails():
    """The line carries about 2.6 A secondary."""
    held = {"R": {"51PP": "1.00", "50P1P": "2.00"}}
    checks = list(check_load(observed(TIME, held=held)))
    assert outcomes(checks) == [("load", "R", False)] * 2
    assert sorted(check.measured for check in checks) == pytest.approx([1.3, 2.6], rel=0.1)
    assert {check.high for check in checks} == {1}
    assert list(check_load(observed({"fault_type": True} | AS_FOUND, held=held))) == []
    assert len(list(check_load(observed({"trip": True} | AS_FOUND, held=held)))) == 2


def test_every_check_that_a_shot_asks_for_is_made():
    limits = {"location_error_pct": 1, "relay_location_error_pct": 1, "trip_time_max_s": 1}
    checks = dict.fromkeys(("trip", "pickup", "operate_time", "direction", "first", "cti"), True) | limits
    held = {"AB": {"OUT101": "0"}}
    shot = observed(checks, FEEDERS, {"AB": {"ser": rows("TRIP", 0.1)}}, held=held, line="AB", failed_breaker="AB")
    asked = {"fault_type", "location", "relay_location", "pickup", "trip", "trip_time", "cti", "first", "direction"}
    assert {check.name for check in run_checks(shot)} == asked | {"operate_time", "settings", "trip_path", "contact"}


def test_a_stimulus_that_is_no_fault_meets_only_the_checks_of_trips():
    shot = injected(observed({"trip": True, "first": True, "fault_type": True}, LINE, {"S": 0.1}))
    assert outcomes(run_checks(shot)) == [("trip", "S", True), ("trip", "R", False), ("first", "S", True)]


def test_the_element_that_is_timed_is_the_primarys_unless_the_sweep_names_a_relay():
    shot = observed(TIME, FEEDERS, held={"AB": {"TR": "51GT"}}, line="AB", pickup_multiple=2)
    assert missed(check_trip_path(shot)) == [("trip_path", "AB")]

"""A relay that has not tripped may only have lacked the time."""

import pytest

from hil.campaign.evaluation.checks import run_checks
from tests.campaign.evaluation.shots import CURVE, FEEDERS, missed, observed, rows

HOLDING = [({"operate_time": True}, "operate_time"), ({"trip": False}, "trip"), ({"trip": "settings"}, "trip")]


@pytest.mark.parametrize(("checks", "name"), HOLDING)
@pytest.mark.parametrize(("bit", "fault_type"), [("51P", "ABC"), ("51G", "AG")])
@pytest.mark.parametrize(("multiple", "fails"), [(0.89, True), (0.91, False)])
def test_an_element_that_times_on_too_little_current_fails(checks, name, bit, fault_type, multiple, fails):
    """The pickup's tolerance is about 5 %, and a transient may overreach by 5 %."""
    did = {"S": {"ser": rows(bit, 0.01)}}
    shot = observed(checks, CURVE, did, fault_type=fault_type, pickup_multiple=multiple)
    assert missed(run_checks(shot)) == [(name, "S")] * fails


@pytest.mark.parametrize(("did", "misses"), [({}, [("trip", "R")]), ({"S": 0.1}, [])])
def test_an_element_may_pick_up_on_the_current_that_another_breakers_opening_leaves(did, misses):
    sweep = {"fault_type": "AG", "position": 0.02, "resistance_ohm": 200, "duration_s": 0.2}
    shot = observed({"trip": False}, did=did | {"R": {"ser": rows("51G", 0.15)}}, **sweep)
    assert [miss for miss in missed(run_checks(shot)) if miss[1] == "R"] == misses


def test_a_relay_that_should_have_tripped_fails_for_that_and_not_for_its_pickup():
    (check,) = run_checks(observed({"trip": True}, CURVE, {"S": {"ser": rows("51P", 0.01)}}, pickup_multiple=0.8))
    assert (check.passed, check.message) == (False, "no trip; a trip was expected")


@pytest.mark.parametrize(("trip_s", "misses"), [(None, [("undecided", "S")]), (1.9, [])])
def test_a_fault_that_ends_before_a_primary_must_trip_shows_nothing_unless_it_did(trip_s, misses):
    shot = observed({"trip": "settings"}, CURVE, {"S": trip_s}, pickup_multiple=2, duration_s=1.95)
    assert missed(run_checks(shot)) == misses


def test_a_backup_need_not_be_waited_for():
    shot = observed({"trip": "settings"}, FEEDERS, line="AB", duration_s=0.05)
    assert missed(run_checks(shot)) == [("undecided", "AB")]

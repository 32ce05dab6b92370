import pytest

from hil.campaign.evaluation.checks.location import check_fault_type, check_location, check_relay_location
from hil.power import FaultType
from tests.campaign.evaluation.shots import CURVE, download, figures, locating, observed, outcomes


def test_a_shot_that_does_not_ask_is_not_located():
    shot = observed({"trip": True})
    assert [*check_fault_type(shot), *check_location(shot), *check_relay_location(shot)] == []


@pytest.mark.parametrize(("found", "passed"), [("BCG", True), ("BC", False), ("AG", False), (None, False)])
def test_the_type_that_is_found_must_be_the_one_applied(found, passed):
    (check,) = check_fault_type(locating(observed({}, fault_type="BCG"), fault_type=found and FaultType(found)))
    assert (check.name, check.passed, check.measured) == ("fault_type", passed, found)


@pytest.mark.parametrize(
    ("position", "error_pct", "passed"),
    [
        (0.27999999, -2.000001, False),
        (0.28, -2, True),
        (0.320000001, 2, True),
        (0.32000001, 2.000001, False),
        (None, None, False),
    ],
)
def test_the_position_must_lie_within_the_limit_on_either_side(position, error_pct, passed):
    shot = locating(observed({"location_error_pct": 2}, position=0.3), position=position, reason="no event")
    (check,) = check_location(shot)
    assert (outcomes([check]), figures(check)) == ([("location", "", passed)], (error_pct, -2, 2, "%"))
    assert ("no event" in check.message) == (position is None)


@pytest.mark.parametrize(
    ("from_r_km", "passed"), [(67.9, False), (68.1, True), (71.9, True), (72.1, False), (None, False)]
)
def test_the_relay_at_each_end_must_locate_the_fault_itself(from_r_km, passed):
    """The line is 100 km long."""
    did = {"S": {"downloads": [download(location=30.0)]}, "R": {"downloads": [download(location=from_r_km)]}}
    checks = check_relay_location(observed({"relay_location_error_pct": 2}, did=did, position=0.3))
    assert outcomes(checks) == [("relay_location", "S", True), ("relay_location", "R", passed)]


def test_an_end_with_no_relay_gives_no_location_and_needs_none():
    checks = list(check_relay_location(observed({"relay_location_error_pct": 2}, CURVE)))
    assert outcomes(checks) == [("relay_location", "S", False)]
    assert checks[0].message == "no position: the relay gave none"

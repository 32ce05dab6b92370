import math
from types import SimpleNamespace

import pytest

from hil.bench import SerRow
from hil.campaign.evaluation.checks.elements import check_direction, check_pickup, side_of_fault
from tests.campaign.evaluation.shots import AS_FOUND, CURVE, FEEDERS, MESH, UNTIMED, at, observed, outcomes, rows

DIRECTION = {"direction": True} | AS_FOUND
PICKED_UP = {"ser": rows("51P", 0.01)}
BY_TORQUE = {"DIR1": "N", "51PTC": "32PF"}


def test_a_shot_that_does_not_ask_has_no_check_of_the_elements():
    shot = observed({}, FEEDERS, line="AB")
    assert [*check_pickup(shot), *check_direction(shot)] == []


@pytest.mark.parametrize("expected", [True, False])
@pytest.mark.parametrize(
    ("ser", "trip_s", "held"),
    [
        ((), None, False),
        ((), 0.1, False),
        (rows("51G", 0.01), None, False),
        (rows("51P", 0.01), None, True),
        (rows("51P", 0.01, 0.069), None, False),
        (rows("51P", 0.01, 0.07), None, True),
        (rows("51P", 0.01, 0.02), 0.02, True),
        (rows("51P", 0.01, 0.02, 0.5), None, True),
        (rows("51P", 0.01, 0.02, 0.5, 0.51), None, False),
        (rows("51P", 0.01, 0.02, 0.5, 0.6), None, True),
        (rows("51P", 0.01, 0.1, 0.5, 0.51), None, True),
        ((SerRow(at(0.5), "51P", False),), None, False),
    ],
)
def test_a_pickup_counts_if_it_lasts_three_cycles_or_ends_in_a_trip(ser, trip_s, held, expected):
    shot = observed({"pickup": expected}, CURVE, {"S": {"ser": ser, "trip_s": trip_s}})
    assert outcomes(check_pickup(shot)) == [("pickup", "S", held == expected)]


@pytest.mark.parametrize(("element", "passed"), [("51P", False), ("51G", True)])
def test_the_pickup_is_that_of_the_relay_and_the_element_that_the_sweep_names(element, passed):
    did = {"S": PICKED_UP, "R": {"ser": rows("51G", 0.01)}}
    shot = observed({"pickup": True}, did=did, relay="R", element=element)
    assert outcomes(check_pickup(shot)) == [("pickup", "R", passed)]


def direction(relay, did, held=None, **sweep):
    """Whether one relay of the mesh passes on a fault on BC, which lies ahead of BC and behind BA."""
    shot = observed(DIRECTION, MESH, did, held={relay: held or {}}, **{"line": "BC", "position": 0.5} | sweep)
    checks = [check for check in check_direction(shot) if check.subject == relay]
    assert all(check.name == "direction" for check in checks)
    return checks[0].passed if checks else None


@pytest.mark.parametrize(
    ("did", "ahead", "behind"),
    [
        (None, False, True),
        (PICKED_UP, True, False),
        ({"ser": rows("51P", 0.01, 0.03)}, False, True),
        ({"ser": rows("51G", 0.01)}, False, True),
        (0.3, True, False),
    ],
)
@pytest.mark.parametrize("held", [{}, BY_TORQUE])
def test_a_relay_picks_up_for_a_fault_ahead_and_holds_back_for_one_behind(did, ahead, behind, held):
    assert direction("BC", {"BC": did}, held) is ahead
    assert direction("BA", {"BA": did}, held) is behind


@pytest.mark.parametrize("held", [{"DIR1": "R"}, {"DIR1": "N", "51PTC": "32PR"}])
def test_an_element_that_looks_backwards_has_its_sides_exchanged(held):
    assert (direction("BA", {}, held), direction("BA", {"BA": PICKED_UP}, held)) == (False, True)
    assert (direction("BC", {}, held), direction("BC", {"BC": PICKED_UP}, held)) == (True, False)


@pytest.mark.parametrize("held", [{"DIR1": "N"}, {"E32": "N"}, {"DIR1": "N", "51PTC": "32PF+32PR"}])
def test_an_element_with_no_direction_may_pick_up_for_a_fault_behind_but_not_trip(held):
    assert direction("BA", {"BA": PICKED_UP}, held) is True
    assert direction("BA", {"BA": 0.3}, held) is False
    assert direction("BC", {}, held) is False


@pytest.mark.parametrize("bit", ["51P", "51G"])
def test_either_element_of_a_ground_fault_shows_the_direction(bit):
    did = {"ser": rows(bit, 0.01)}
    assert direction("BC", {"BC": did}, fault_type="AG") is True
    assert direction("BA", {"BA": did}, fault_type="AG") is False


@pytest.mark.parametrize("control", ["32GF", "32QF"])
def test_a_ground_element_takes_its_direction_from_its_torque_control(control):
    did = {"BA": {"ser": rows("51G", 0.01)}}
    assert direction("BA", did, {"DIR1": "N", "51GTC": control}, fault_type="AG") is False


def test_a_torque_control_is_read_with_the_bits_that_cannot_change():
    assert direction("BA", {"BA": PICKED_UP}, {"DIR1": "N", "51PTC": "32PF*SG1"}) is False


@pytest.mark.parametrize(("multiple", "checked"), [(1.04, False), (1.06, True)])
def test_a_current_within_the_pickups_tolerance_tries_no_direction(multiple, checked):
    """The tolerance of 2.75 A is 0.05 A and 3 %, which is 4.8 %."""
    shot = observed(DIRECTION, FEEDERS, line="AB", pickup_multiple=multiple)
    assert outcomes(check_direction(shot)) == [("direction", "AB", False)] * checked


@pytest.mark.parametrize(("duration_s", "passed"), [(0.089, None), (0.09, None), (0.091, False)])
def test_a_fault_ahead_must_last_four_and_a_half_cycles_to_try_the_direction(duration_s, passed):
    assert direction("BC", {}, duration_s=duration_s) is passed


def test_another_relays_early_trip_cuts_the_test_short_but_the_relays_own_does_not():
    assert direction("BC", {"CB": 0.01}) is None
    assert direction("BC", {"BC": 0.01}) is True
    assert direction("BC", {"AB": 0.9, "CB": 0.01}) is None


def test_a_relay_is_not_judged_as_behind_if_an_opening_turns_its_current_round():
    """A fault on AB near A is fed from C to A. Once AB has opened, it is fed from A round to C."""
    sweep = {"line": "AB", "position": 0.1}
    assert direction("AC", {"AC": 1.5}, **sweep) is False
    assert direction("AC", {"AB": 0.2, "AC": 1.5}, **sweep) is None


def test_the_sides_of_a_fault_that_only_breakers_end():
    shot = observed(DIRECTION, MESH, line="BC", position=0.5)
    sides = {name: side_of_fault(shot.expectation, name, shot.protections[name], {}, math.inf) for name in ("BC", "BA")}
    named = {name: [[element.name for element in each] for each in side] for name, side in sides.items()}
    assert named == {"BC": [["51P"], []], "BA": [[], ["51P"]]}


def test_a_relay_that_no_element_trips_has_no_direction_to_try():
    assert direction("BC", {}, {"TR": "0"}) is None


def test_a_trip_at_an_unknown_instant_leaves_the_direction_undecided():
    shot = observed(DIRECTION, FEEDERS, {"AB": UNTIMED}, line="AB")
    assert outcomes(check_direction(shot)) == [("undecided", "AB", False)]


def forward(*kinds):
    return frozenset((kind, "forward") for kind in kinds)


@pytest.mark.parametrize(
    ("decisions", "ahead", "behind"),
    [
        ([forward("phase", "ground"), forward("phase", "ground")], ["51G", "51P"], []),
        ([forward("phase", "ground"), forward("phase")], ["51P"], []),
        ([forward("phase"), forward()], [], []),
        ([forward(), forward("phase")], [], []),
        ([forward(), forward("ground")], [], []),
        ([forward(), forward()], [], ["51G", "51P"]),
    ],
)
def test_a_direction_that_changes_within_the_tolerance_decides_nothing(decisions, ahead, behind):
    shot = observed(DIRECTION, MESH, line="BC", position=0.5, fault_type="AG")
    real = shot.expectation
    predictor = SimpleNamespace(intervals=real.intervals, seen=real.seen, decisions=lambda name, state: decisions)
    side = side_of_fault(predictor, "BC", shot.protections["BC"], {}, 1.0)
    assert [sorted(element.name for element in each) for each in side] == [ahead, behind]


def test_a_relay_with_one_element_is_told_which_bit_did_not_pick_up():
    (check,) = check_direction(observed(DIRECTION, FEEDERS, held={"AB": {"TR": "51PT"}}, line="AB", resistance_ohm=30))
    assert (check.passed, check.message) == (False, "the fault is in front of it, and 51P did not pick up")


@pytest.mark.parametrize(("bit", "passed"), [("50P1", False), ("67P1", True)])
def test_a_supervised_50_element_has_picked_up_only_when_its_supervised_bit_has(bit, passed):
    shot = observed({"pickup": True}, did={"S": {"ser": rows(bit, 0.01)}}, element="50P1")
    assert outcomes(check_pickup(shot)) == [("pickup", "S", passed)]

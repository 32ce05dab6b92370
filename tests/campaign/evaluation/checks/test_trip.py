from dataclasses import replace

import pytest

from hil.campaign.config import SearchConfig
from hil.campaign.evaluation.checks.trip import check_trip, check_trip_time
from hil.prediction import TripWindow
from tests.campaign.evaluation.shots import (
    CURVE,
    FEEDERS,
    LINE,
    UNTIMED,
    figures,
    injected,
    missed,
    observed,
    outcomes,
    predicting,
)

MUST, MAY, MAY_NOT = TripWindow(0.1, 0.2, 0.3, "51P", 5), TripWindow(0.1, element="51P", multiple=1), TripWindow()


def test_a_shot_that_does_not_ask_has_no_check_of_the_trips():
    shot = observed({}, did={"S": 0.1})
    assert [*check_trip(shot), *check_trip_time(shot)] == []


@pytest.mark.parametrize("did", [{}, {"S": 0.1}, {"R": 0.1}, {"S": 0.1, "R": 0.1}])
@pytest.mark.parametrize("expected", [True, False])
def test_each_end_of_a_line_trips_or_holds_back_as_expected(did, expected):
    checks = check_trip(observed({"trip": expected}, did=did))
    assert outcomes(checks) == [("trip", name, (name in did) == expected) for name in "SR"]


def test_only_the_primaries_must_trip_but_every_relay_must_hold_back():
    assert outcomes(check_trip(observed({"trip": True}, FEEDERS, {"AB": 0.1}, line="AB"))) == [("trip", "AB", True)]
    assert missed(check_trip(observed({"trip": False}, FEEDERS, {"EF": 0.1}, line="AB"))) == [("trip", "EF")]


def test_every_relay_must_trip_for_a_stimulus_that_is_no_fault():
    shot = injected(observed({"trip": True}, FEEDERS, {"AB": 0.1, "SA": 0.1}, line="AB"))
    assert missed(check_trip(shot)) == [("trip", "SE"), ("trip", "EF")]


@pytest.mark.parametrize(
    ("duration", "name"),
    [
        ({"lasting_s": 1.0}, "undecided"),
        ({"lasting_s": 3.0}, "trip"),
        ({"duration_s": 1.0}, "trip"),
    ],
)
def test_no_trip_fails_unless_a_duration_that_nobody_stated_was_too_short(duration, name):
    """At twice pickup the relay takes 2.0 s."""
    assert missed(check_trip(observed({"trip": True}, CURVE, pickup_multiple=2, **duration))) == [(name, "S")]


def test_an_automatic_duration_is_no_limit_but_that_of_a_search_is():
    shot = observed({"trip": True}, CURVE, pickup_multiple=2)

    def in_a_sweep(**changes):
        return replace(shot, shot=replace(shot.shot, sweep=replace(shot.shot.sweep, **changes)))

    automatic = shot.shot.sweep.table.model_copy(update={"duration_s": ("auto",)})
    assert missed(check_trip(in_a_sweep(table=automatic))) == [("undecided", "S")]
    assert missed(check_trip(in_a_sweep(search=SearchConfig(axis="position", tolerance=0.1)))) == [("trip", "S")]


@pytest.mark.parametrize("expected", [True, False])
def test_a_trip_stands_however_short_the_fault(expected):
    shot = observed({"trip": expected}, CURVE, {"S": 0.5}, pickup_multiple=2)
    assert outcomes(check_trip(shot)) == [("trip", "S", expected)]


def test_no_trip_fails_where_the_trip_cannot_be_predicted():
    shot = observed({"trip": True, "settings": "as-found"}, CURVE, held={"S": {"TR": "SV1T"}}, pickup_multiple=2)
    assert missed(check_trip(shot)) == [("trip", "S")]


@pytest.mark.parametrize(
    ("window", "trip_s", "passed"),
    [
        (MUST, 0.2, True),
        (MUST, None, False),
        (MAY, 0.2, True),
        (MAY, None, True),
        (MAY_NOT, 0.2, False),
        (MAY_NOT, None, True),
    ],
)
def test_each_relay_trips_as_its_settings_say(window, trip_s, passed):
    shot = predicting(
        observed({"trip": "settings"}, did={"S": 0.2, "R": trip_s}, resistance_ohm=5000), S=MUST, R=window
    )
    assert outcomes(check_trip(shot)) == [("trip", "S", True), ("trip", "R", passed)]


def test_a_trip_at_an_unknown_instant_leaves_the_settings_undecided():
    (check,) = check_trip(observed({"trip": "settings"}, did={"S": 0.1, "R": UNTIMED}))
    assert outcomes([check]) == [("undecided", "R", False)]
    assert check.message == "tripped, but no record shows when the fault began"


@pytest.mark.parametrize(
    ("least_s", "most_s", "trip_s", "passed"),
    [
        (None, 0.3, 0.299, True),
        (None, 0.3, 0.3, True),
        (None, 0.3, 0.301, False),
        (None, 0.3, None, False),
        (0.2, None, 0.199, False),
        (0.2, None, 0.2, True),
        (0.2, None, None, True),
        (0.2, 0.3, 0.199, False),
        (0.2, 0.3, 0.25, True),
        (0.2, 0.3, 0.301, False),
        (0.2, 0.3, None, False),
    ],
)
def test_a_trip_time_is_held_to_its_stated_limits(least_s, most_s, trip_s, passed):
    limits = {"trip_time_min_s": least_s, "trip_time_max_s": most_s}
    checks = list(check_trip_time(observed(limits, LINE, {"S": 0.25, "R": trip_s})))
    assert outcomes(checks) == [("trip_time", "S", True), ("trip_time", "R", passed)]
    assert figures(checks[1]) == (trip_s, least_s, most_s, "s")
    assert all(f"{limit_s:g}" in checks[1].message.partition(";")[2] for limit_s in (least_s, most_s) if limit_s)


def test_one_longest_time_is_for_the_primaries_and_one_shortest_for_every_relay():
    did = {"AB": 0.25, "SA": 0.5, "EF": 0.1}
    longest = observed({"trip_time_max_s": 0.3}, FEEDERS, did, line="AB")
    assert outcomes(check_trip_time(longest)) == [("trip_time", "AB", True)]
    both = observed({"trip_time_min_s": 0.2, "trip_time_max_s": 0.3}, FEEDERS, did, line="AB")
    assert missed(check_trip_time(both)) == [("trip_time", "EF")]


def test_a_limit_by_name_holds_for_that_relay_alone_though_it_is_no_primary():
    limits = {"trip_time_max_s": {"SA": 0.4}, "trip_time_min_s": {"EF": 0.2}}
    checks = check_trip_time(observed(limits, FEEDERS, {"AB": 0.9, "SA": 0.5, "EF": 0.1}, line="AB"))
    assert outcomes(checks) == [("trip_time", "SA", False), ("trip_time", "EF", False)]


@pytest.mark.parametrize(
    ("limits", "duration_s", "outcome"),
    [
        ({"trip_time_max_s": 0.5}, 0.499, ("undecided", "S", False)),
        ({"trip_time_max_s": 0.5}, 0.5, ("trip_time", "S", False)),
        ({"trip_time_min_s": 0.5}, 0.499, ("undecided", "S", False)),
        ({"trip_time_min_s": 0.5}, 0.5, ("trip_time", "S", True)),
        ({"trip_time_min_s": 0.2, "trip_time_max_s": 0.5}, 0.3, ("undecided", "S", False)),
    ],
)
def test_no_trip_says_nothing_on_a_fault_shorter_than_the_limit(limits, duration_s, outcome):
    assert outcomes(check_trip_time(observed(limits, CURVE, duration_s=duration_s))) == [outcome]


@pytest.mark.parametrize("limit", ["trip_time_min_s", "trip_time_max_s"])
def test_a_trip_at_an_unknown_instant_meets_no_limit(limit):
    (check,) = check_trip_time(observed({limit: 0.5}, CURVE, {"S": UNTIMED}))
    assert outcomes([check]) == [("undecided", "S", False)]
    assert "no record shows when" in check.message

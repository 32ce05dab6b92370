import pytest

from hil.campaign.planning.series import Point, Series
from hil.campaign.results import Check, ShotResult
from tests.campaign.campaigns import campaign
from tests.campaign.evaluation.shots import LINE, shipped

POINT = {"fault_type": "AG", "position": 0.2, "inception_deg": 0.0}


def series(span=None, index=0, **search):
    sweep = {"resistance_ohm": span or {"start": 0, "stop": 80}}
    planned = campaign(shipped(LINE), sweep, search={"axis": "resistance_ohm", "tolerance": 10} | search)
    return Series(planned, Point(index, POINT))


def searched(outcome, span=None, **search):
    """The resistances that were tried, and the flip. `outcome` gives a verdict, or the name of a check that fails."""
    steps, results = series(span, **search), []
    while shot := steps.next_shot(results):
        verdict = outcome(shot.parameters["resistance_ohm"])
        checks = [Check(name="load", passed=True, message="")]
        if verdict not in ("PASS", "ERROR"):
            verdict, checks = "FAIL", [*checks, Check(name=verdict, passed=False, message="")]
        fields = {"number": shot.number, "parameters": shot.parameters, "checks": checks}
        results.append(ShotResult(verdict=verdict, reason="its reason", **fields))
    return [result.parameters["resistance_ohm"] for result in results], steps.flip(results)


def trips_below(limit_ohm, **others):
    return lambda ohm: others.get(f"at_{ohm:g}") or ("PASS" if ohm < limit_ohm else "trip")


def test_a_search_halves_its_range_until_the_flip_is_within_the_tolerance():
    tried, flip = searched(trips_below(25))
    assert tried == [0, 80, 40, 20, 30]
    assert (flip.verdict, flip.passes_at, flip.fails_at) == ("PASS", 20, 30)
    assert (flip.axis, flip.parameters) == ("resistance_ohm", POINT)
    assert searched(trips_below(25), tolerance=9.9)[0] == [0, 80, 40, 20, 30, 25]
    assert searched(trips_below(25), tolerance=100)[0] == [0, 80]


def test_a_search_may_pass_at_its_upper_end_or_run_downwards():
    _, flip = searched(lambda ohm: "PASS" if ohm > 55 else "trip")
    assert (flip.verdict, flip.passes_at, flip.fails_at) == ("PASS", 60, 50)
    assert searched(trips_below(45), {"start": 100, "stop": 20})[0] == [100, 20, 60, 40, 50]


@pytest.mark.parametrize("span", [{"start": 2, "stop": 512}, {"start": 512, "stop": 2}])
@pytest.mark.parametrize("limit_ohm", [3, 511])
def test_a_logarithmic_search_reaches_its_tolerance_at_either_end_and_stops_there(span, limit_ohm):
    _, flip = searched(trips_below(limit_ohm), span | {"scale": "log"})
    assert flip.passes_at < limit_ohm <= flip.fails_at
    assert 3 < flip.fails_at - flip.passes_at <= 10


@pytest.mark.parametrize(
    ("expect", "verdict"), [([20, 30], "PASS"), ([20.1, 30], "FAIL"), ([20, 29.9], "FAIL"), ([50, 60], "FAIL")]
)
def test_the_whole_bracket_must_lie_where_the_flip_is_expected(expect, verdict):
    assert searched(trips_below(25), expect=expect)[1].verdict == verdict
    assert searched(lambda ohm: "PASS" if ohm > 25 else "trip", expect=expect)[1].verdict == verdict


@pytest.mark.parametrize("limit_ohm", [0, 100])
def test_a_search_whose_ends_agree_fails(limit_ohm):
    tried, flip = searched(trips_below(limit_ohm))
    assert (tried, flip.verdict, flip.passes_at, flip.fails_at) == ([0, 80], "FAIL", None, None)


@pytest.mark.parametrize("last_ohm", [0, 80, 40, 30])
@pytest.mark.parametrize("outcome", ["ERROR", "settings", "trip_path", "contact", "load"])
def test_an_error_or_a_defect_ends_the_search_and_is_not_taken_for_the_flip(outcome, last_ohm):
    tried, flip = searched(trips_below(25, **{f"at_{last_ohm}": outcome}))
    assert (tried[-1], flip.passes_at, flip.fails_at) == (last_ohm, None, None)
    assert flip.verdict == ("ERROR" if outcome == "ERROR" else "FAIL")
    assert f"shot {len(tried)}" in flip.message


@pytest.mark.parametrize(
    ("span", "tolerance", "count"),
    [
        ({"start": 100, "stop": 180}, 10, 5),
        ({"start": 100, "stop": 180}, 80, 2),
        ({"start": 100, "stop": 200, "scale": "log"}, 10, 6),
    ],
)
def test_a_search_is_given_the_shots_that_its_tolerance_needs(span, tolerance, count):
    """A logarithmic range is widest at its top: 200 ln 2 is 139, which four halvings bring below 10."""
    assert list(series(span, tolerance=tolerance).numbers) == list(range(1, count + 1))


def test_a_logarithmic_search_stops_early_where_its_steps_are_small():
    assert searched(trips_below(11), {"start": 10, "stop": 160, "scale": "log"}, tolerance=11)[0] == [10, 160, 40, 20]


def test_the_ends_of_a_search_are_known_before_it_begins():
    ends = [(shot.number, shot.parameters["resistance_ohm"]) for shot in series(index=2).outermost()]
    assert ends == [(11, 0), (12, 80)]


def test_a_point_that_is_not_searched_has_one_shot():
    named = {"name": "close in", "fault_type": "AG", "position": 0.2}
    steps = Series(campaign(shipped(LINE), shots=[named]), Point(4, POINT | {"resistance_ohm": 0.0}, "close in"))
    shot = steps.next_shot([])
    assert (shot.number, shot.name, list(steps.outermost())) == (5, "close in", [shot])
    assert steps.next_shot([ShotResult(number=5, parameters={}, verdict="PASS")]) is None

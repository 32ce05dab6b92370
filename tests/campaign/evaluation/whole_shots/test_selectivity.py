import pytest

from hil.campaign.planning.plan import Plan
from hil.common import InputError
from tests.campaign.protection import fired, misses, named, one, spoiled, timing, with_study

EVERYTHING = {"trip": True, "cti": True, "first": True, "direction": True, "operate_time": True}
AS_FOUND = {"settings": "as-found"}
AB_FAILS = {"line": "AB", "failed_breaker": "AB"}


def points(campaign, *axes):
    return [tuple(point.parameters[axis] for axis in axes) for point in Plan(campaign).points]


def test_the_backups_wait_for_a_primary_whose_breaker_fails():
    result = one("mesh", EVERYTHING, **AB_FAILS)
    times_s = {relay.name: relay.trip_time_s for relay in result.relays if relay.tripped}
    assert (result.verdict, set(times_s)) == ("PASS", {"AB", "BA", "DA", "CA"})
    assert {pair: (check.measured, check.low) for pair, check in named(result, "cti").items()} == {
        f"AB>{backup}": (pytest.approx(times_s[backup] - times_s["AB"]), 0.3) for backup in ("DA", "CA")
    }
    assert "behind it, and it held back" in named(result, "direction")["AC"].message
    for relay in result.relays:
        if relay.tripped:
            assert relay.trip_time_s == pytest.approx(relay.expected_trip_time_s, abs=0.03)


def test_a_spoiled_time_dial_fails_and_names_the_pair():
    result = one(spoiled("two-feeders", "SA", settings={"51PTD": "0.05"}), EVERYTHING | AS_FOUND, **AB_FAILS)
    assert misses(result) == [("cti", "AB>SA")]
    assert result.reason.startswith("cti of AB>SA: SA tripped after")


def test_the_limit_is_the_studys_unless_the_campaign_has_one():
    assert misses(one("two-feeders", {"cti": True, "cti_s": 0.5}, **AB_FAILS)) == [("cti", "AB>SA")]


def test_a_backup_that_does_not_operate_fails():
    result = one(spoiled("two-feeders", "SA", timer_scale=20), {"cti": True}, **AB_FAILS)
    assert "cti of AB>SA: the backup did not trip, but should have by" in result.reason


@pytest.mark.parametrize(("reach", "verdict"), [(0.05, "PASS"), (0.2, "FAIL")])
def test_a_blinded_backup_fails_within_the_reach_that_the_study_asks(tmp_path, reach, verdict):
    bench = with_study("two-feeders", tmp_path, backup_reach=reach)
    blinded = bench.changed(twin={"relays": {"SA": {"settings": {"51PP": "60.00"}}}})
    assert one(blinded, {"cti": True} | AS_FOUND, **AB_FAILS).verdict == verdict


def test_a_fault_that_ends_before_the_backup_could_trip_proves_nothing():
    assert one("two-feeders", {"cti": True}, **AB_FAILS, duration_s=0.25).verdict == "ERROR"


def test_the_wrong_relay_first_fails():
    result = one(spoiled("two-feeders", "AB", trip_delay_s=1), {"first": True}, line="AB")
    assert "first of SA: tripped first" in result.reason
    assert misses(one("line-150kv", {"first": "R"}, fault_type="AG", resistance_ohm=50)) == [("first", "S")]


def test_a_relay_that_has_no_direction_trips_needlessly():
    bench = spoiled("mesh", "BA", settings={"DIR1": "N", "51PTD": "0.25"})
    result = one(bench, {"first": True, "direction": True, "operate_time": True} | AS_FOUND, line="BC", position=0.5)
    assert misses(result) == [("first", "BA"), ("direction", "BA")]


def test_a_relay_that_looks_backwards_fails_on_direction():
    result = one(spoiled("two-feeders", "AB", acts_as={"DIR1": "R"}), {"direction": True}, line="AB")
    assert result.reason == "direction of AB: the fault is in front of it, and 51P did not pick up"


def test_a_shot_with_nothing_to_check_does_not_pass():
    result = one("two-feeders", {"direction": True}, line="SA", fault_type="AG", resistance_ohm=5000)
    assert (result.verdict, result.reason) == ("ERROR", "nothing was checked")


def test_a_fault_is_located_from_the_ends_of_its_line():
    result = one("mesh", {"location_error_pct": 0.5}, line="DA", position=0.3, fault_type="BCG", resistance_ohm=2)
    assert (result.verdict, result.estimated_position) == ("PASS", pytest.approx(0.3, abs=0.002))
    assert {relay.name for relay in result.relays if relay.own_position is not None} == {"DA", "AD"}


def test_the_type_of_a_fault_on_a_line_with_no_relay_comes_from_behind():
    result = one("two-feeders", {}, line="CD", fault_type="BG")
    assert (result.verdict, result.estimated_fault_type, result.estimated_position) == ("PASS", "BG", None)


def test_records_of_healthy_lines_neither_spoil_a_sound_shot_nor_hide_a_wrong_ratio():
    sweep = {"fault_type": "AB", "position": 0.18152, "resistance_ohm": 5, "inception_deg": 65, "line": "AC"}
    assert one("mesh", {"trip": True}, **sweep, duration_s=5).verdict == "PASS"
    result = one(spoiled("two-feeders", "SA", ct_ratio=100), {"trip": True}, line="AB")
    assert (result.verdict, misses(result)) == ("ERROR", [("measurement", "SA"), ("undecided", "AB")])


def test_the_words_of_the_axes_follow_each_scenario():
    sweep = {"line": "all", "scenario": "all", "setting_group": "adaptive"}
    planned = points(timing("mesh", {"trip": True}, **sweep), "scenario", "setting_group", "line")
    lines = ["AB", "BC", "CD", "DA", "AC"]
    assert planned == [
        *(("normal", 1, line) for line in lines),
        *(("hydro-off", 2, line) for line in lines),
        *(("tie-open", 3, line) for line in lines[:4]),
    ]


def test_each_primary_fails_in_turn():
    sweep = {"line": ["SA", "CD"], "failed_breaker": ["none", "primaries"]}
    both = [("SA", "none"), ("SA", "SA"), ("CD", "none"), ("CD", "AB")]
    assert points(timing("two-feeders", {"trip": True}, **sweep), "line", "failed_breaker") == both
    assert points(timing("two-feeders", EVERYTHING, **sweep), "line", "failed_breaker") == [both[0], *both[2:]]


@pytest.mark.parametrize(
    ("bench", "checks", "sweep", "message"),
    [
        ("two-feeders", {}, {}, "line: is required on a network"),
        ("two-feeders", {}, {"line": "AX"}, "no branch 'AX'"),
        ("two-feeders", {}, {"line": "SA", "scenario": "storm"}, "no scenario 'storm'"),
        ("two-feeders", {}, {"line": "SA", "failed_breaker": "primary"}, "did you mean 'primaries'"),
        ("two-feeders", {}, {"line": "SA", "frequency_hz": 51}, "belongs to a bench of one line"),
        ("two-feeders", {"location_error_pct": 1}, {"line": "all"}, "needs a relay at an end of BC"),
        ("two-feeders", {"cti": True}, {"line": "AB"}, "needs a primary with a backup to fail"),
        ("two-feeders", {"cti": True}, {"line": "AB", "failed_breaker": ["none", "AB"]}, "only `cti` is checked"),
        ("two-feeders", {"cti": True}, {"line": "SA", "failed_breaker": "primaries"}, "leaves no shot"),
        ("mesh", {}, {"line": "AC", "scenario": "tie-open"}, "'AC' is dead in scenario 'tie-open'"),
    ],
)
def test_what_cannot_be_done_on_a_network_is_refused(bench, checks, sweep, message):
    with pytest.raises(InputError, match=message):
        Plan(timing(bench, checks, **sweep))


@pytest.mark.soak
@pytest.mark.parametrize("bench", ["mesh", "two-feeders", "line-150kv", "line-350km"])
def test_sound_relays_never_fail_on_random_faults(bench):
    sweep = {
        "fault_type": ["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"],
        "position": {"start": 0.0, "stop": 1.0},
        "resistance_ohm": {"start": 0.05, "stop": 500.0, "scale": "log"},
        "inception_deg": {"start": 0.0, "stop": 360.0},
        "failed_breaker": ["none", "primaries"],
        "sampling": "random",
        "samples": 300,
    }
    if not bench.startswith("line"):
        sweep |= {"line": "all", "scenario": "all", "setting_group": "adaptive"}
    results = fired(timing(bench, {"operate_time": True, "trip": "settings"}, **sweep))
    assert [(result.parameters, result.reason) for result in results if result.verdict != "PASS"] == []

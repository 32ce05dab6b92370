from dataclasses import replace

import pytest

from hil.bench.zone import ProtectionZone
from hil.campaign.evaluation.checks.selectivity import check_cti, check_first
from tests.campaign.evaluation.shots import AS_FOUND, FEEDERS, MESH, UNTIMED, figures, missed, observed, outcomes

FIRST, CTI = {"first": True}, {"cti": True}
AB_FAILS = {"line": "AB", "failed_breaker": "AB"}
BLIND = {"SA": {"51PP": "60.00"}}


def test_a_shot_that_does_not_ask_has_no_check_of_selectivity():
    shot = observed({}, FEEDERS, {"SA": 0.1, "AB": 0.2}, **AB_FAILS)
    assert [*check_first(shot), *check_cti(shot)] == []


@pytest.mark.parametrize(
    ("wanted", "did", "outcome"),
    [
        (True, {"S": 0.2, "R": 0.1}, ("first", "R", True)),
        (True, {"S": 0.1, "R": 0.2}, ("first", "S", True)),
        ("R", {"S": 0.101, "R": 0.1}, ("first", "R", True)),
        ("R", {"S": 0.1, "R": 0.1}, ("first", "R", True)),
        ("R", {"S": 0.099, "R": 0.1}, ("first", "S", False)),
        ("S", {"S": 0.1, "R": 0.099}, ("first", "R", False)),
        ("R", {"S": 0.1}, ("first", "S", False)),
        (True, {}, ("first", "", False)),
        (True, {"S": 0.1, "R": UNTIMED}, ("undecided", "R", False)),
    ],
)
def test_the_right_relay_must_trip_first(wanted, did, outcome):
    assert outcomes(check_first(observed({"first": wanted}, did=did))) == [outcome]


def test_a_backup_that_beats_its_primary_fails():
    (check,) = check_first(observed(FIRST, FEEDERS, {"SA": 0.1, "AB": 0.2}, line="AB"))
    assert (outcomes([check]), figures(check)) == ([("first", "SA", False)], (0.1, None, None, "s"))
    assert check.message == "tripped first, after 0.100 s; AB should be first"


def test_each_needless_trip_fails():
    did = {"AB": 0.1, "SA": 0.5, "EF": 0.6}
    checks = list(check_first(observed(FIRST, FEEDERS, did, line="AB")))
    assert outcomes(checks) == [("first", "AB", True), ("first", "SA", False), ("first", "EF", False)]
    assert figures(checks[2]) == (0.6, None, None, "s")
    assert checks[2].message == "tripped after 0.600 s needlessly: the fault is for AB to clear"
    assert checks[0].message == "tripped first, after 0.100 s"
    assert missed(check_first(observed(FIRST, FEEDERS, did, **AB_FAILS))) == [("first", "EF")]


@pytest.mark.parametrize(("did", "outcome"), [({}, ("first", "", True)), ({"R": 0.1}, ("first", "R", False))])
def test_no_relay_may_trip_for_a_fault_that_none_protects(did, outcome):
    shot = observed(FIRST, did=did)
    vars(shot)["zone"] = ProtectionZone(())
    assert outcomes(check_first(shot)) == [outcome]


@pytest.mark.parametrize(
    ("backup_s", "margin_s", "passed"),
    [(0.399999, 0.299999, False), (0.4, 0.3, True), (0.401, 0.301, True), (0.05, -0.05, False)],
)
def test_each_backup_must_wait_for_the_cti_of_the_study(backup_s, margin_s, passed):
    for backup, other in (("DA", "CA"), ("CA", "DA")):
        shot = observed(CTI, MESH, {"AB": 0.1, backup: backup_s, other: 0.9}, **AB_FAILS)
        checks = {check.subject: check for check in check_cti(shot)}
        assert {pair: check.passed for pair, check in checks.items()} == {f"AB>{backup}": passed, f"AB>{other}": True}
        assert (checks[f"AB>{backup}"].name, *figures(checks[f"AB>{backup}"])) == ("cti", margin_s, 0.3, None, "s")


def test_a_backup_that_leads_by_more_than_the_cti_fails():
    (check,) = check_cti(observed(CTI, FEEDERS, {"AB": 0.5000001, "SA": 0.1}, **AB_FAILS))
    assert (check.passed, check.measured) == (False, -0.4)
    assert check.message.startswith("SA tripped after 0.100 s and AB after 0.500 s")


@pytest.mark.parametrize(("cti_s", "passed"), [(0.4, True), (0.401, False)])
def test_the_campaigns_cti_takes_the_place_of_the_studys(cti_s, passed):
    shot = observed(CTI | {"cti_s": cti_s}, FEEDERS, {"AB": 0.3, "SA": 0.7}, **AB_FAILS)
    assert outcomes(check_cti(shot)) == [("cti", "AB>SA", passed)]


def test_there_is_no_margin_without_a_failed_breaker_or_a_network():
    assert list(check_cti(observed(CTI, FEEDERS, {"AB": 0.1, "SA": 0.1}, line="AB"))) == []
    assert list(check_cti(observed(CTI, did={"S": 0.1}, failed_breaker="S"))) == []


@pytest.mark.parametrize(
    ("did", "duration_s", "outcome", "words"),
    [
        ({"SA": 0.5}, 1.0, ("cti", "AB>SA", False), "the primary did not trip"),
        ({}, 1.0, ("cti", "AB>SA", False), "the primary did not trip"),
        ({"SA": 0.04}, 0.05, ("cti", "AB>SA", False), "the primary did not trip"),
        ({}, 0.05, ("undecided", "AB", False), "lengthen"),
        ({"AB": 0.13}, 1.0, ("cti", "AB>SA", False), "should have by"),
        ({"AB": 0.13}, 0.45, ("undecided", "SA", False), "lengthen"),
    ],
)
def test_a_pair_with_a_missing_trip_never_passes(did, duration_s, outcome, words):
    """AB takes about 0.13 s, and SA 0.47 s."""
    (check,) = check_cti(observed(CTI, FEEDERS, did, duration_s=duration_s, **AB_FAILS))
    assert outcomes([check]) == [outcome]
    assert words in check.message


def test_a_backup_set_too_high_to_see_a_fault_that_it_feeds_fails():
    (check,) = check_cti(observed(CTI | AS_FOUND, FEEDERS, {"AB": 0.13}, held=BLIND, position=0.0, **AB_FAILS))
    assert (check.passed, check.message) == (False, "the backup did not trip, and went on feeding the fault")


@pytest.mark.parametrize(("duration_s", "outcome"), [(0.549, ("undecided", False)), (0.55, ("cti", True))])
def test_a_backup_need_not_trip_beyond_the_study_but_must_be_seen_to_wait(duration_s, outcome):
    sweep = AB_FAILS | {"resistance_ohm": 200, "duration_s": duration_s}
    (check,) = check_cti(observed(CTI, FEEDERS, {"AB": 0.25}, **sweep))
    assert (check.subject, check.name, check.passed) == ("AB>SA", *outcome)


def test_the_study_is_asked_of_the_shots_scenario_with_the_breakers_that_opened(monkeypatch):
    sweep = AB_FAILS | {"scenario": "tie-open", "resistance_ohm": 500}
    shot = observed(CTI, MESH, {"AB": 0.1, "BA": 0.2}, **sweep)
    asked = []
    monkeypatch.setattr(shot.bench.network, "must_back_up", lambda *question: asked.append(question) or True)
    assert missed(check_cti(replace(shot))) == [("cti", "AB>DA")]
    assert asked == [("tie-open", shot.setup.fault, ("AB", "DA"), {"BA"})]

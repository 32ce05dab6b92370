from dataclasses import replace

import pytest

from hil.bench import DeliversRecords, GivesEvents, GivesSer
from hil.campaign.evaluation.locating import ProtectedLine
from hil.campaign.evaluation.verdict import rule
from hil.campaign.results import Check
from hil.protection.scheme import Unmodelled
from tests.campaign.evaluation.shots import (
    FEEDERS,
    LINE,
    UNTIMED,
    analysis,
    download,
    injected,
    locating,
    missed,
    observed,
    offering,
    rows,
    shipped,
)

TRIP = {"trip": True}
OF_TRIPS = ["trip", "trip_time", "operate_time", "first", "cti", "direction"]
OF_RECORDS = ["fault_type", "location", "relay_location"]
DEFECTS = ["settings", "trip_path", "contact", "load"]
ADDS, BLOCKS = Unmodelled("TR", "it reads SV1T", may_block=False), Unmodelled("51PTC", "it reads IN102", may_block=True)


def met(name, subject="S", **fields):
    return Check(name=name, subject=subject, passed=True, message="met", **fields)


def miss(name, subject="S"):
    return Check(name=name, subject=subject, passed=False, message="missed")


@pytest.fixture
def weak_signals(monkeypatch):
    def problem(bench, setup):
        return f"IA is weak on {bench.line.length_km:g} km at {setup.fault.position:g}"

    monkeypatch.setattr("hil.campaign.evaluation.verdict.signal_problem", problem)
    return "IA is weak on 100 km at 0.1"


def with_logic(shot, name, *unmodelled, **scheme):
    review = shot.reviews[name]
    review = replace(review, held=replace(review.held, unmodelled=unmodelled, **scheme))
    return replace(shot, reviews=shot.reviews | {name: review})


def test_a_shot_passes_when_every_check_is_met():
    checks = (met("measurement"), met("trip"), met("trip"))
    ruling = rule(observed(TRIP), checks)
    assert (ruling.verdict, ruling.reason, ruling.checks, ruling.warnings) == ("PASS", "", checks, ())


@pytest.mark.parametrize(
    ("asked", "checks", "verdict"),
    [
        (TRIP, [], "ERROR"),
        (TRIP, [met("measurement")], "ERROR"),
        ({"fault_type": False}, [], "ERROR"),
        ({"fault_type": False}, [met("measurement")], "PASS"),
    ],
)
def test_a_shot_in_which_nothing_was_checked_does_not_pass(asked, checks, verdict):
    ruling = rule(observed(asked), checks)
    assert (ruling.verdict, ruling.reason) == (verdict, "nothing was checked" * (verdict == "ERROR"))


@pytest.mark.parametrize(
    ("names", "verdict"),
    [
        *(([name], "FAIL") for name in [*OF_TRIPS, *OF_RECORDS, *DEFECTS, "pickup"]),
        (["measurement"], "ERROR"),
        (["trip_meter"], "ERROR"),
        (["undecided"], "ERROR"),
        (["undecided", "trip"], "FAIL"),
        (["trip", "measurement"], "ERROR"),
        (["contact", "trip_meter"], "ERROR"),
        (["measurement", "settings"], "FAIL"),
        (["trip_meter", "trip_path"], "FAIL"),
    ],
)
def test_a_miss_is_the_relays_unless_the_bench_spoiled_the_shot(names, verdict):
    ruling = rule(observed(TRIP), [met("trip"), *(miss(name, "R") for name in names)])
    assert (ruling.verdict, missed(ruling.checks)) == (verdict, [(name, "R") for name in names])
    assert ruling.reason.endswith("; ".join(f"{name} of R: missed" for name in names))
    assert ruling.reason.startswith("the bench spoiled") == ("measurement" in names and verdict == "ERROR")


def test_one_reason_to_be_undecided_is_given_once():
    checks = [miss("undecided"), miss("undecided"), miss("undecided", "R")]
    assert missed(rule(observed(TRIP), checks).checks) == [("undecided", "S"), ("undecided", "R")]


def test_firing_again_does_not_make_good_an_earlier_miss():
    ruling = rule(observed(TRIP), [met("trip")], ["contact of S: none", "trip of S: none"])
    assert ruling.verdict == "ERROR"
    assert ruling.reason == (
        "undecided: this firing met the checks, but an earlier one missed contact of S: none; trip of S: none"
    )
    again = rule(observed(TRIP), [met("trip"), miss("trip", "R")], ["trip of R: none"])
    assert (again.verdict, missed(again.checks)) == ("FAIL", [("trip", "R")])


def test_weak_signals_that_spoil_no_other_check_are_a_warning(weak_signals):
    ruling = rule(observed(TRIP), [miss("measurement"), met("trip")])
    assert (ruling.verdict, ruling.checks) == ("PASS", (met("trip"),))
    assert ruling.warnings == ("measurement of S: missed", weak_signals)
    assert rule(observed(TRIP), [met("trip")]).warnings == ()


def test_weak_signals_beside_another_miss_are_an_error(weak_signals):
    ruling = rule(observed(TRIP), [miss("measurement"), miss("trip"), met("trip", "R")])
    assert ruling.verdict == "ERROR"
    assert ruling.reason.startswith(f"the bench spoiled the shot ({weak_signals})")


def test_weak_signals_do_not_excuse_a_shot_that_checks_nothing_but_the_measurement(weak_signals):
    ruling = rule(observed({"fault_type": False}), [miss("measurement"), met("measurement", "R")])
    assert (ruling.verdict, missed(ruling.checks)) == ("ERROR", [("measurement", "S")])


@pytest.mark.parametrize(
    ("shot", "words"),
    [
        ({}, "the bench spoiled the shot (check the wiring"),
        ({"duration_s": 0.039}, "a fault of 0.039 s is too short"),
        ({"duration_s": 0.04}, "the bench spoiled the shot (check the wiring"),
        ({"noise_mv": 30}, "the records are too far off, and the campaign sets noise_mv = 30: "),
        ({"saturating": {"R": 50}}, "the bench spoiled the shot (the bench lets the CTs saturate (R at 50 V))"),
    ],
)
def test_a_spoiled_record_is_put_down_first_to_what_the_campaign_asked_for(shot, words):
    assert rule(observed(TRIP, **shot), [miss("measurement")]).reason.startswith(words)


@pytest.mark.parametrize("shot", [{"noise_mv": 30}, {"saturating": {"R": 50}}])
def test_weak_signals_are_named_beside_noise_and_before_saturation(shot, weak_signals):
    assert f"({weak_signals})" in rule(observed(TRIP, **shot), [miss("measurement"), miss("trip")]).reason


@pytest.mark.parametrize("name", OF_TRIPS)
@pytest.mark.parametrize("logic", [ADDS, BLOCKS])
@pytest.mark.parametrize("check", [met, miss])
def test_logic_that_the_twin_does_not_work_out_leaves_the_trips_undecided(name, logic, check):
    ruling = rule(with_logic(observed(TRIP), "R", logic), [check(name)])
    assert (ruling.verdict, missed(ruling.checks)) == ("ERROR", [("undecided", "S")])
    assert ruling.reason.endswith(f"but the twin does not work out R, {logic.place}: {logic.cause}")


@pytest.mark.parametrize(
    ("check", "logic", "verdict"),
    [
        (met("trip"), [ADDS], "PASS"),
        (met("trip_time", high=0.3), [ADDS], "PASS"),
        (met("trip"), [ADDS, BLOCKS], "ERROR"),
        (met("trip_time", low=0.05), [ADDS], "ERROR"),
        (miss("trip"), [ADDS], "ERROR"),
        (met("first"), [ADDS], "ERROR"),
        (met("trip", "R"), [ADDS], "ERROR"),
        (met("location"), [BLOCKS], "PASS"),
        (miss("pickup"), [BLOCKS], "FAIL"),
        (miss("contact"), [BLOCKS], "FAIL"),
    ],
)
def test_a_trip_in_time_stands_if_such_logic_could_only_add_a_trip(check, logic, verdict):
    assert rule(with_logic(observed(TRIP, did={"S": 0.1}), "S", *logic), [check]).verdict == verdict


def test_all_such_logic_and_every_saturating_ct_is_named():
    reason = rule(with_logic(observed(TRIP), "R", ADDS, BLOCKS), [met("trip")]).reason
    assert reason.endswith("R, TR: it reads SV1T; R, 51PTC: it reads IN102")
    assert rule(observed(TRIP, saturating={"S": 50, "R": 60}), [miss("trip")]).reason.endswith("(S at 50 V, R at 60 V)")


def test_on_a_network_an_added_trip_may_change_any_other():
    shot = with_logic(observed(TRIP, FEEDERS, {"AB": 0.1}, line="AB"), "SA", ADDS)
    assert rule(shot, [met("trip", "AB")]).verdict == "ERROR"


def test_real_equipment_works_out_all_of_its_logic():
    shot = with_logic(observed(TRIP, on=shipped(LINE).changed(twin=None)), "S", BLOCKS)
    assert [rule(shot, [check("trip")]).verdict for check in (met, miss)] == ["PASS", "FAIL"]


def test_settings_with_no_logic_give_the_twin_nothing_to_leave_out():
    assert rule(with_logic(observed(TRIP), "S", BLOCKS, trip=None), [met("trip")]).verdict == "PASS"


def test_an_element_of_the_neutral_bears_on_all_but_a_fault_without_ground():
    neutral = replace(BLOCKS, ground_faults_only=True)
    shots = observed(TRIP, fault_type="BC"), observed(TRIP, fault_type="BCG"), injected(observed(TRIP))
    verdicts = [rule(with_logic(shot, "S", neutral), [met("trip")]).verdict for shot in shots]
    assert verdicts == ["PASS", "ERROR", "ERROR"]


@pytest.mark.parametrize(
    ("asked", "check", "verdict"),
    [
        *((TRIP, miss(name), "ERROR") for name in ("operate_time", "direction", "pickup")),
        ({"trip": "settings"}, miss("trip"), "ERROR"),
        ({"trip": "settings"}, miss("trip_time"), "FAIL"),
        (TRIP, miss("trip"), "FAIL"),
        (TRIP, miss("operate_time", "R"), "FAIL"),
        (TRIP, met("operate_time"), "PASS"),
    ],
)
def test_saturation_that_the_bench_sets_excuses_only_a_missed_prediction_of_that_relay(asked, check, verdict):
    ruling = rule(observed(asked, saturating={"S": 50}), [check])
    assert ruling.verdict == verdict
    assert ruling.reason.count("the bench lets the CTs saturate (S at 50 V)") == (verdict != "PASS")


@pytest.mark.parametrize(("faithful", "verdict"), [("R", "FAIL"), ("S", "ERROR")])
def test_saturation_is_no_excuse_where_the_relays_record_shows_none(faithful, verdict):
    shot = observed(TRIP)
    true = shot.model(shot.setup)
    faults = {name: replace(true[name].fault, current=true[name].fault.current / 2) for name in "SR"}
    faults[faithful] = true[faithful].fault
    did = {name: {"analysis": analysis(fault=fault)} for name, fault in faults.items()}
    assert rule(observed(TRIP, did=did, saturating={"S": 50, "R": 50}), [miss("operate_time", "R")]).verdict == verdict


@pytest.mark.parametrize("name", OF_RECORDS)
@pytest.mark.parametrize(("duration_s", "verdict"), [(0.039, "ERROR"), (0.04, "FAIL")])
def test_a_fault_of_less_than_two_cycles_is_too_short_to_locate(name, duration_s, verdict):
    shot = observed({}, duration_s=duration_s)
    assert [rule(shot, [check(name)]).verdict for check in (miss, met)] == [verdict, "PASS"]


@pytest.mark.parametrize(
    ("noise_mv", "ends", "fault_type", "verdict"),
    [(30, "SR", None, "ERROR"), (0, "SR", None, "FAIL"), (30, "", None, "FAIL"), (30, "SR", "AG", "FAIL")],
)
def test_records_whose_fault_is_lost_in_the_campaigns_noise_fail_nothing(noise_mv, ends, fault_type, verdict):
    shot = locating(observed({}, noise_mv=noise_mv), ends=dict.fromkeys(ends), fault_type=fault_type)
    assert rule(shot, [miss("fault_type", "")]).verdict == verdict


LATE = {"downloads": [download(0.3), download(0.6)], "analysis": analysis(inception_s=None)}
ONLY_TRIPS_RECORD = {"ER": "0"}


@pytest.mark.parametrize(
    ("did", "held", "verdict"),
    [
        ({}, {}, "FAIL"),
        ({}, ONLY_TRIPS_RECORD, "ERROR"),
        (LATE, {}, "FAIL"),
        (LATE, ONLY_TRIPS_RECORD, "ERROR"),
        (LATE | {"ser": rows("TRIP", 0.3)}, {}, "ERROR"),
        (LATE | {"ser": rows("TRIP", 0.6)}, {}, "FAIL"),
        ({"analysis": analysis()}, ONLY_TRIPS_RECORD, "FAIL"),
    ],
)
def test_a_record_that_no_pickup_started_is_not_the_methods_failure(did, held, verdict):
    shot = observed({}, did={"S": {"analysis": analysis()}, "R": did}, held={"R": held})
    assert rule(shot, [miss("location", "")]).verdict == verdict
    behind = locating(shot, protected=ProtectedLine(None, (None, None), behind=("S", "R")))
    assert rule(behind, [miss("fault_type", "")]).verdict == verdict


def test_a_relay_that_gives_no_records_is_not_expected_to_leave_one(monkeypatch):
    offering(monkeypatch, "R")
    shot = observed({}, held={"R": ONLY_TRIPS_RECORD})
    assert rule(shot, [miss("location", "")]).verdict == "FAIL"


@pytest.mark.parametrize(
    ("capabilities", "did", "decided"),
    [
        ([DeliversRecords], {"metered": False}, False),
        ([DeliversRecords], {}, True),
        ([DeliversRecords], UNTIMED, True),
        ([DeliversRecords, GivesSer], {"metered": False}, True),
        ([GivesEvents], {"metered": False}, True),
    ],
)
def test_a_record_that_did_not_arrive_does_not_show_that_there_was_no_trip(monkeypatch, capabilities, did, decided):
    offering(monkeypatch, "R", *capabilities)
    shot = observed(TRIP, did={"R": did})
    verdicts = [rule(shot, [check]).verdict for check in (met("trip", "R"), miss("first"), met("location", ""))]
    assert verdicts == (["PASS", "FAIL", "PASS"] if decided else ["ERROR", "ERROR", "PASS"])


@pytest.mark.parametrize("name", [*OF_TRIPS, "pickup", "location"])
@pytest.mark.parametrize(("held", "doubted"), [({}, True), ({"CTR": "100"}, False)])
def test_inputs_that_were_wrong_on_load_leave_the_trips_undecided_unless_a_ratio_explains_them(name, held, doubted):
    shot = observed(TRIP, held={"S": {"CTR": "100"}, "R": held})
    ruling = rule(replace(shot, input_errors={"S": "IA is high", "R": "IB is dead"}), [met(name)])
    assert ruling.verdict == ("ERROR" if doubted and name != "location" else "PASS")

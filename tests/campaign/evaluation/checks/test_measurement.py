import cmath
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hil.analysis import Defect
from hil.campaign.evaluation.checks.measurement import check_measurement
from hil.power import Terminal
from tests.campaign.evaluation.shots import (
    FEEDERS,
    MESH,
    analysis,
    download,
    figures,
    locating,
    missed,
    observed,
    outcomes,
    rows,
)

MISWIRED = [Defect.POLARITY, Defect.PHASING, Defect.DEAD_CHANNEL]
AT_ODDS = [Defect.PREFAULT_MISMATCH, Defect.DIFFERENT_EVENTS]


def recording(shot, name, **found):
    """The shot with a record of the relay `name`."""
    own = shot.responses[name]
    own = replace(own, analysis=analysis(**found), evidence=replace(own.evidence, downloads=(download(),)))
    return replace(shot, responses=shot.responses | {name: own})


def measuring(shot, name, opened=None, currents=1, voltages=1, **found):
    """The shot with a record of what was injected, with the breakers `opened` open, times the given factors."""
    true = shot.model(shot.setup)[name].fault if opened is None else shot.model.flow(shot.setup, opened).terminals[name]
    return recording(shot, name, fault=Terminal(true.voltage * voltages, true.current * currents), **found)


def finding(defect):
    return {"findings": (SimpleNamespace(text="a remark", defect=None), SimpleNamespace(text="a flaw", defect=defect))}


def disagreeing(shot, *defects):
    return locating(shot, location=SimpleNamespace(defects=frozenset(defects)), ends=dict.fromkeys("SR"))


@pytest.mark.parametrize(("error_pct", "passed"), [(-5.001, False), (-5, True), (5, True), (5.001, False)])
@pytest.mark.parametrize("phase", range(3))
def test_each_current_of_each_relay_must_be_within_the_limit(error_pct, passed, phase):
    factors = 1 + np.eye(3)[phase] * error_pct / 100
    checks = list(check_measurement(measuring(measuring(observed({}), "S"), "R", currents=factors)))
    assert outcomes(checks) == [("measurement", "S", True), ("measurement", "R", passed)]
    assert figures(checks[1]) == (abs(error_pct), None, 5, "%")
    assert checks[1].message.startswith(f"I{'ABC'[phase]} is")


@pytest.mark.parametrize(("limit_pct", "passed"), [(9, False), (11, True)])
def test_a_voltage_is_measured_against_the_voltage_before_the_fault(limit_pct, passed):
    """A fault of a megohm leaves the voltage as it was."""
    shot = observed({"measurement_error_pct": limit_pct}, resistance_ohm=1e6)
    (check,) = check_measurement(measuring(shot, "S", voltages=np.array([1, 1, 1.1])))
    assert (check.passed, check.measured) == (passed, pytest.approx(10, abs=0.01))


def test_the_error_of_a_healthy_phase_is_a_share_of_the_largest_current():
    shot = observed({}, fault_type="BG")
    amperes = abs(shot.model(shot.setup)["S"].fault.current)
    (check,) = check_measurement(measuring(shot, "S", currents=np.array([1, 1, 1.5])))
    assert check.measured == pytest.approx(50 * amperes[2] / amperes[1], abs=0.001)


def test_a_common_turn_is_no_error_but_one_of_the_currents_alone_is():
    turn, shot = cmath.rect(1, 1), observed({}, position=0.9)
    assert [check.measured for check in check_measurement(measuring(shot, "S", None, turn, turn))] == [0]
    assert missed(check_measurement(measuring(shot, "S", currents=turn))) == [("measurement", "S")]


def test_channels_that_a_record_lacks_are_left_out():
    (check,) = check_measurement(measuring(observed({}), "S", currents=1.1, voltages=np.nan))
    assert (check.passed, check.measured) == (False, 10)


def test_a_record_is_not_compared_without_its_inception_or_its_phasors_or_when_the_check_is_off():
    assert list(check_measurement(measuring(observed({}), "S", currents=2, inception_s=None))) == []
    assert list(check_measurement(recording(observed({}), "S"))) == []
    assert list(check_measurement(measuring(observed({"measurement": False}), "S", currents=2))) == []


def test_only_the_record_of_a_relay_whose_cts_saturate_is_excused():
    shot = measuring(measuring(observed({}, saturating={"S": 50}), "S", currents=0.5), "R", currents=0.5)
    assert outcomes(check_measurement(shot)) == [("measurement", "R", False)]


@pytest.mark.parametrize(
    ("did", "sweep", "opened", "passed"),
    [
        ({"AB": 0.1}, {}, ["AB"], True),
        ({}, {}, ["AB"], False),
        ({"AB": 0.1}, {"failed_breaker": "AB"}, ["AB"], False),
        ({"AB": 0.1, "BA": 0.2}, {}, ["AB"], True),
        ({"AB": 0.1, "BA": 0.2}, {}, ["AB", "BA"], True),
        ({"AB": 0.2, "BA": 0.1}, {}, ["AB"], False),
        ({"AB": 0.2, "BA": 0.1}, {}, ["BA"], True),
        ({"AB": 0.1, "CB": 0.05}, {}, ["AB", "CB"], False),
    ],
)
def test_a_record_may_show_the_network_as_other_relays_left_it(did, sweep, opened, passed):
    shot = measuring(observed({}, MESH, did, line="AB", **sweep), "CB", opened, currents=1.001)
    assert outcomes(check_measurement(shot)) == [("measurement", "CB", passed)]


def test_a_record_that_fits_no_state_is_held_against_the_first():
    (check,) = check_measurement(measuring(observed({}, did={"S": 0.1}), "R", currents=2))
    assert (check.passed, check.measured) == (False, 100)


@pytest.mark.parametrize("defect", [*MISWIRED, Defect.CLIPPING])
def test_a_record_that_shows_miswiring_fails_at_either_end(defect):
    shot = recording(recording(observed({}), "S", **finding(defect)), "R", **finding(defect))
    checks = list(check_measurement(shot))
    assert outcomes(checks) == [("measurement", name, False) for name in "SR" if defect in MISWIRED]
    assert all(check.message == "a flaw" for check in checks)


@pytest.mark.parametrize(("volts", "counts"), [([100, 100, 99.1], True), ([100, 100, 99], False), (None, False)])
def test_miswiring_on_a_healthy_line_counts_if_its_record_starts_balanced(volts, counts):
    prefault = volts and Terminal(np.array(volts) * np.array([1, -1, 1j]), np.ones(3))
    shot = recording(observed({}, FEEDERS, line="AB"), "SA", prefault=prefault, **finding(Defect.PHASING))
    assert missed(check_measurement(shot)) == [("measurement", "SA")] * counts


@pytest.mark.parametrize("defect", list(Defect))
@pytest.mark.parametrize(
    ("shot", "counted"),
    [({}, MISWIRED + AT_ODDS), ({"saturating": {"S": 50}}, MISWIRED), ({"line_error_pct": 5}, MISWIRED)],
)
def test_the_two_ends_must_agree_as_far_as_the_shot_lets_them(shot, counted, defect):
    checks = check_measurement(disagreeing(observed({}, **shot), defect))
    assert outcomes(checks) == [("measurement", "", False)] * (defect in counted)


def test_a_miswired_end_is_named_in_the_place_of_the_disagreement():
    shot = disagreeing(recording(observed({}), "R", **finding(Defect.POLARITY)), Defect.POLARITY)
    assert missed(check_measurement(shot)) == [("measurement", "R")]


@pytest.mark.parametrize(
    ("did", "late", "excused"),
    [
        ({"S": 0.1}, "R", True),
        ({"R": 0.1}, "S", True),
        ({}, "R", False),
        ({"R": 0.1}, "R", False),
        ({"S": 0.1}, "", False),
    ],
)
def test_the_ends_need_not_agree_if_one_began_to_record_after_the_other_tripped(did, late, excused):
    shot = observed({}, did=did)
    for name in "SR":
        shot = recording(shot, name, inception_s=None if name == late else 0.08)
    assert missed(check_measurement(disagreeing(shot, Defect.POLARITY))) == [("measurement", "")] * (not excused)


@pytest.mark.parametrize(("opened", "excused"), [(None, False), (["S"], True)])
def test_the_ends_need_not_agree_if_one_shows_the_line_fed_from_its_side_alone(opened, excused):
    shot = measuring(measuring(observed({}, did={"S": 0.1}, resistance_ohm=30), "S"), "R", opened)
    assert missed(check_measurement(disagreeing(shot, Defect.POLARITY))) == [("measurement", "")] * (not excused)


def test_without_a_model_only_the_wiring_of_the_records_is_checked():
    shot = replace(observed({}), model=None)
    assert outcomes(check_measurement(shot)) == []
    assert outcomes(check_measurement(recording(shot, "S"))) == [("measurement", "", True)]
    assert outcomes(check_measurement(recording(shot, "S", **finding(Defect.POLARITY)))) == [
        ("measurement", "S", False)
    ]


def test_the_error_of_a_voltage_is_a_share_of_the_largest_before_the_fault():
    shot = observed({}, resistance_ohm=1e6)
    true = shot.model(shot.setup)["R"]
    unbalanced = replace(true, prefault=replace(true.prefault, voltage=true.prefault.voltage * np.array([1, 2, 1])))
    shot = replace(measuring(shot, "R", voltages=1.2), model=lambda setup: {"R": unbalanced})
    assert [check.measured for check in check_measurement(shot)] == [pytest.approx(10, abs=0.01)]


def test_one_turned_channel_does_not_turn_the_others():
    (check,) = check_measurement(measuring(observed({}), "S", currents=np.array([cmath.rect(1, 0.2), 1, 1])))
    assert (check.passed, check.message[:2]) == (False, "IA")


def test_a_record_that_fits_the_first_state_is_not_put_down_to_an_opening():
    """With so wide a limit, the record fits the line fed from R alone as well."""
    shot = measuring(observed({"measurement_error_pct": 50}, did={"S": 0.1}, resistance_ohm=1), "R", currents=1.5)
    assert missed(check_measurement(disagreeing(shot, Defect.POLARITY))) == [("measurement", "")]


def test_an_error_is_judged_as_it_is_stored_to_a_thousandth_of_a_percent():
    (check,) = check_measurement(measuring(observed({}), "S", currents=1.050004))
    assert (check.passed, check.measured) == (True, 5)


@pytest.mark.parametrize(
    ("did", "compared"),
    [
        ({"trip_s": 0.5, "downloads": [download(0.5)]}, True),
        ({"trip_s": 0.501, "downloads": [download(0.501)]}, False),
        ({"trip_s": 0.5, "downloads": [download(0.2)]}, False),
        ({"ser": rows("TRIP", 0.5), "downloads": [download(0.5)]}, False),
    ],
)
def test_a_record_that_a_trip_started_is_compared_if_the_fault_was_still_on(did, compared):
    true = measuring(observed({}), "S", currents=2, inception_s=None).responses["S"].analysis
    shot = observed({}, did={"S": did | {"analysis": true}}, duration_s=0.5)
    assert missed(check_measurement(shot)) == [("measurement", "S")] * compared

import math
import tomllib

import pytest

from hil.common import InputError
from hil.common.shipped import resolve
from hil.coordination import check, read_study
from hil.coordination.model.elements import RelaySetting, Seen, StudyElement
from hil.power import CURVES
from tests.coordination.studies import curve_s, feeder, pair, published, study_of


def found(tmp_path, document):
    return [(each.kind, each.relay) for each in check(study_of(tmp_path, document)).violations]


@pytest.mark.parametrize("curve", ["C1", "C2", "U3", "IEEE-MI"])
def test_times_follow_the_curve(tmp_path, curve):
    checked = check(study_of(tmp_path, feeder({"curve": curve}, {"curve": curve})))
    assert checked.total_time_s == pytest.approx(curve_s(20, 0.05, curve) + curve_s(25, 0.2, curve))
    assert checked.margins[0].margin_s == pytest.approx(curve_s(10, 0.2, curve) - curve_s(20, 0.05, curve))


def test_present_settings_outside_their_bounds_get_a_warning(tmp_path):
    assert check(study_of(tmp_path, feeder({"tds": 0.01}, {"pickup_a": 5}))).warnings == (
        "relay down: its phase time dial of 0.01 is below its least, 0.05",
        "relay up: its phase pickup of 5 is above its highest, 4",
    )


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (feeder(), []),
        (feeder(up={"tds": 0.13}), [("cti", "up")]),
        (feeder(up={"pickup_a": 20}), [("blinded", "up")]),
        (feeder(up={"pickup_a": 20}, no_backup=[{"primary": "down", "backup": "up"}]), []),
        (feeder(down={"pickup_a": 25}), [("cti", "up"), ("blinded", "down")]),
        (feeder(pairs=[pair("down", "up", 2000, 0)]), [("blinded", "up")]),
        (feeder(up={"load_a": 201}), [("pickup_under_load", "up")]),
        (feeder(up={"load_a": -201}), []),
        (feeder(up={"load_a": -201, "directional": False}), [("pickup_under_load", "up")]),
        (feeder(up={"instantaneous_pickup_a": 19}), [("cti", "up")]),
        (feeder(up={"instantaneous_pickup_a": 21}), []),
        (feeder(up={"instantaneous_pickup_a": 19, "instantaneous_delay_s": 0.42}), []),
        (feeder(down={"instantaneous_pickup_a": 15}, up={"tds": 0.11}), []),
        (feeder(pairs=[pair("down", "up", 105, 2000, position=1)]), [("cti", "up")]),
        (feeder(pairs=[pair("down", "up", 2000, 150, position=1)]), []),
        (feeder(pairs=[pair("down", "up", 2000, 2000, bystander=True)]), []),
        (feeder(up={"tds": 0.05}, pairs=[pair("down", "up", 2000, 2000, bystander=True)]), [("sympathetic", "up")]),
    ],
)
def test_each_kind_of_violation_is_named(tmp_path, document, expected):
    assert found(tmp_path, document) == expected


def test_ground_elements_are_checked_apart(tmp_path):
    ground = {"ground_close_in_a": 900, "ground_pickup_a": 0.5, "ground_tds": 0.1}
    rows = [pair("down", "up", 2000, 2000), pair("down", "up", 900, 900, fault="ground")]
    (violation,) = check(study_of(tmp_path, feeder(ground, ground, pairs=rows))).violations
    assert (violation.element, violation.margin_s) == ("ground", 0)
    assert violation.t_primary_s == pytest.approx(curve_s(18, 0.1))


def test_a_curve_is_flat_above_the_highest_multiple(tmp_path):
    checked = check(study_of(tmp_path, feeder(highest_multiple=10)))
    assert checked.total_time_s == pytest.approx(curve_s(10, 0.25))


def test_a_changing_current_is_integrated():
    setting = RelaySetting(100, (StudyElement("phase", 2, CURVES["C1"], 0.2),))
    for first_a in (150, 500, 9000):
        travel, time_s = 0.0, 0.0
        while travel < 1:
            travel += 1e-4 / curve_s((first_a if time_s < 0.4 else 1500) / 200, 0.2)
            time_s += 1e-4
        assert setting.trip_in_sequence(Seen(first_a), 0.4, Seen(1500)).time_s == pytest.approx(time_s, abs=3e-4)
    assert setting.trip_in_sequence(Seen(500), 0.4, Seen(-1500)).time_s == math.inf


def test_the_2008_settings_miss_13_pairs_at_the_remote_bus():
    study = read_study("ieee14-2008")
    violations = check(study).violations
    assert len(violations) == 13
    assert all(each.kind == "cti" and each.fault.startswith("far-end") for each in violations)
    assert {(each.primary, each.backup) for each in violations if each.margin_s < 0} == {("1", "6"), ("4", "6")}
    assert not check(study.close_in_only()).violations


def test_those_13_are_the_reference_ones(shared):
    expected = published(shared, "ieee14_lp")["computed"]["remote_bus_fault_violations"]
    for ours, theirs in zip(check(read_study("ieee14-2008")).to_dict()["violations"], expected, strict=True):
        assert {key: ours[key] for key in theirs} == pytest.approx(theirs, abs=1e-3)


def test_the_2008_pickups_lie_under_the_true_loads(shared, tmp_path):
    """The thesis prints half the load; 18 of the 19 relays that carry it forward would pick up."""
    document = tomllib.loads(resolve("studies", "ieee14-2008").read_text())
    for relay, row in zip(document["relays"], published(shared, "ieee14_lp")["relays"], strict=True):
        relay["load_a"] = 2 * row["load_a"] * (1 if row.get("load_is_forward") else -1)
    assert [kind for kind, _ in found(tmp_path, document)].count("pickup_under_load") == 18


def test_printed_settings_need_their_rounding_allowed():
    study = read_study("ieee14-dg")
    assert check(study).violations
    assert not check(study, tolerance_s=0.005).violations


def test_generation_blinds_relay_3_and_the_island_reverses_an_order():
    checked = check(read_study("five-bus"))
    by_kind = {(each.scenario, each.kind, each.relay): each for each in checked.violations}
    assert not [key for key in by_kind if key[0] == "grid"]
    assert "943 A against a pickup of 960 A" in by_kind["grid-dg", "blinded", "3"].message
    early = by_kind["island", "cti", "5"]
    assert (early.t_backup_s, early.t_primary_s) == pytest.approx((0.161, 0.194), abs=1e-3)


def test_a_relay_without_settings_is_not_passed(tmp_path):
    with pytest.raises(InputError, match="relay up: needs pickup_a and tds"):
        check(study_of(tmp_path, feeder(up={"tds": None})))

"""Campaigns of faults that lie outside the line, evolve, or are reclosed onto."""

from dataclasses import replace

import pytest

from hil.bench import Setup, load_bench
from hil.bench.preflight.levels import signal_problem
from hil.bench.system.models import system_model
from hil.campaign import run_campaign
from hil.campaign.planning.plan import Plan
from hil.common import InputError
from hil.drivers.manual.wording import settings_of
from hil.power import Fault
from hil.power.fault import FaultStage
from tests.bench.benches import with_map, with_twin
from tests.campaign.campaigns import campaign, outcomes
from tests.campaign.protection import fired, misses, one
from tests.twin.test_reclosing import LOGIC, with_settings

LINE = load_bench("line-150kv")
COURSE = """
[course]
evolves_after_s = { name = "EVOAT", scale = 1000, max = 5000 }
evolves_to = { name = "EVOTO", max = 10 }
clears_after_openings = { name = "NCLEAR", max = 5 }

[position]
min = -50"""


def spoiled(bench, relay, **options):
    return with_twin(bench, relays={relay: options})


def reasons(bench, checks, **sweep):
    return [result.reason for result in fired(campaign(bench, sweep, checks=checks))]


@pytest.mark.parametrize(("pickup_a", "passes"), [("25", True), ("11", False)])
def test_an_instantaneous_element_that_reaches_the_far_bus_is_found(pickup_a, passes):
    """S carries 88 kV over 52 ohm for this fault, which is 14 A secondary."""
    bench = spoiled(LINE, "S", acts_as={"50P1P": pickup_a})
    (reason,) = reasons(bench, {"trip_time_min_s": {"S": 0.15}}, fault_type="ABC", position=1.001)
    assert reason == "" if passes else reason.startswith("trip_time of S: tripped after 0.0")


def test_the_relay_that_faces_a_fault_outside_the_line_must_trip_if_a_trip_is_asked_for():
    dead = spoiled(LINE, "S", acts_as={"TR": "0"})
    behind, beyond = reasons(dead, {"trip": True}, fault_type="AG", position=[-0.05, 1.05])
    assert behind == ""
    assert beyond.startswith("trip of S: no trip")


def test_direction_tries_the_reverse_on_a_line(tmp_path):
    bench = with_settings(tmp_path, group={"E32": "AUTO"}, logic={"51PTC": "32PF", "51GTC": "32GF"})
    sweep = {"fault_type": "AG", "position": [-0.05, 1.05]}
    sound = fired(campaign(bench, sweep, checks={"direction": True}))
    assert [(each.verdict, each.assumptions) for each in sound] == [("PASS", ())] * 2
    behind, beyond = reasons(spoiled(bench, "S", acts_as={"51GTC": "1"}), {"direction": True}, **sweep)
    assert behind.startswith("direction of S: the fault is behind it")
    assert beyond == ""
    (untried,) = one(bench, {"direction": True}, fault_type="AG", position=-0.05).assumptions
    assert untried.startswith("no shot puts a fault behind R,")


def test_a_fault_outside_the_line_must_not_be_located_on_it():
    sweep = {"fault_type": "ABC", "position": 1.001, "resistance_ohm": 10}
    result = one(LINE, {"location_error_pct": 1, "relay_location_error_pct": 5}, **sweep)
    assert (result.estimated_position, result.estimated_fault_type) == (None, "ABC")
    assert result.reason.startswith("relay_location of S: the fault is beyond R, and was placed at 0.7")
    assert one(LINE, {"location_error_pct": 1}, fault_type="BC", position=3).verdict == "PASS"
    assert "no event" in one(LINE, {"fault_type": True}, fault_type="BC", position=3).reason


def test_an_evolving_fault_is_located_whichever_stage_the_records_show():
    sweep = {"fault_type": "AG", "position": 0.5, "evolves_to": "ABG", "evolves_after_s": [0.01, 0.08]}
    found = fired(campaign(LINE, sweep))
    assert [(each.verdict, each.estimated_fault_type) for each in found] == [("PASS", "ABG"), ("PASS", "AG")]
    assert all(map(misses, fired(campaign(spoiled(LINE, "S", ct_ratio=100), sweep))))


def test_a_later_stage_that_would_clip_is_named_before_firing():
    bench = LINE.changed(signal=LINE.config.signal.model_copy(update={"limiter_v": 1.0}))
    setup = Setup(Fault("AG", 0.01, 30))
    assert "clipped" not in str(signal_problem(bench, setup))
    assert "clipped" in signal_problem(bench, replace(setup, stages=(FaultStage(0.05, "ABC", 0),)))


def test_behind_an_open_breaker_the_model_has_the_voltage_of_the_bus():
    flow = system_model(LINE).flow(Setup(Fault("ABC", 1.5)), ("S", "R"))
    spur_ohm = 0.5 * LINE.line.series_ohm(1)
    assert flow.fed
    assert abs(flow.terminals["S"].voltage) == pytest.approx(1.02 * 150e3 / 3**0.5)
    assert abs(flow.terminals["R"].voltage) == pytest.approx(150e3 / 3**0.5 * abs(spur_ohm / (spur_ohm + 1.5 + 13j)))
    assert not flow.terminals["R"].current.any()


@pytest.mark.parametrize(
    "sweep",
    [
        {"position": [-0.1, 1.1], "evolves_to": "ABG", "evolves_after_s": 0.1, "evolved_resistance_ohm": 0},
        pytest.param({"position": 0.5, "persistence": ["transient", "permanent"]}, marks=pytest.mark.soak),
    ],
    ids=["outside and evolving", "reclosing"],
)
async def test_the_wire_gives_what_a_direct_run_does(sweep, tmp_path):
    bench = with_settings(tmp_path) if "persistence" in sweep else LINE
    each = campaign(bench, {"fault_type": "AG", **sweep}, checks={"trip": True})
    for folder, direct in (("wire", False), ("direct", True)):
        assert (await run_campaign(each, tmp_path / folder, direct=direct, jobs=1 if direct else None)).passed == 2
    assert outcomes(tmp_path / "wire") == outcomes(tmp_path / "direct")


def test_a_permanent_fault_is_made_to_outlast_the_open_intervals(tmp_path):
    result = one(with_settings(tmp_path), {"trip": True}, fault_type="AG", position=0.5, persistence="permanent")
    assert [each.value for each in result.timeline if (each.relay, each.signal) == ("S", "breaker")].count(False) == 4


@pytest.mark.parametrize(("cycles", "reason"), [("750", ""), ("760", "timeline of S: close 2 came at")])
def test_a_second_open_interval_that_is_too_long_is_found(cycles, reason, tmp_path):
    bench = spoiled(with_settings(tmp_path), "S", acts_as={"79OI2": cycles})
    result = one(bench, {"timeline": "settings"}, fault_type="AG", position=0.3, persistence=2)
    assert result.reason.startswith(reason)
    assert result.verdict == ("FAIL" if reason else "PASS")


def test_an_event_that_a_closing_starts_after_the_fault_has_ended_is_no_second_fault(tmp_path):
    bench = with_settings(tmp_path, logic=LOGIC | {"ER": "/51P+/51G+/52A"})
    result = one(bench, {"trip": True}, fault_type="BC", position=0.9, duration_s=0.4, ct_knee_v=200)
    assert (result.verdict, result.attempts, result.relay("R").events[-1]) == ("PASS", 1, "ER")


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"position": 1.1}, "1.1 is outside the range of 'DraftVariables : FLTPOS', 0 to 1"),
        ({"persistence": "transient"}, r"is transient; add \[course.clears_after_openings\]"),
        ({"evolves_after_s": 0.1, "evolves_to": "ABC"}, r"add \[course.evolve"),
        ({"persistence": "permanent"}, "is outside the range of 'FLTDUR', 0 to 60"),
        ({"evolves_to": "ABC"}, "`evolves_after_s` goes together with"),
        ({"persistence": "temporary"}, '"permanent", "transient" or a number of openings'),
    ],
)
def test_what_a_real_case_cannot_apply_is_refused_before_firing(sweep, words, tmp_path):
    bench = with_settings(tmp_path) if sweep.get("persistence") == "permanent" else LINE
    with pytest.raises(InputError, match=words):
        Plan(campaign(bench.changed(twin=None), sweep))


def test_a_case_that_has_the_sliders_is_sent_the_course(tmp_path):
    case = with_map(LINE, tmp_path, (r"\[position\]", COURSE)).changed(twin=None).simulator.case
    setup = Setup(Fault("BG", 0.3), stages=(FaultStage(0.04, "BCG"),), clears_after_openings=2)
    sent = {control.name: value for control, value in case.values(setup).items()}
    assert [sent[name] for name in ("EVOAT", "EVOTO", "NCLEAR")] == [40, 8, 2]
    assert case.as_wired(setup) == setup
    assert case.as_wired(Setup(Fault("BG", -0.25))) == Setup(Fault("BG", -0.25))
    with pytest.raises(InputError, match=r"course\.evolved_resistance_ohm"):
        case.values(replace(setup, stages=(FaultStage(0.04, "BCG", 5),)))


def test_an_operator_is_told_the_course():
    setup = Setup(Fault("AG", 0.3, 2), stages=(FaultStage(0.04, "ABG"),), clears_after_openings=1)
    told = settings_of(setup, sets_inception=False)
    assert (told["evolves into"], told["goes out"]) == ("ABG through 2 ohm at 0.04 s", "at opening 1 of the breakers")
    outside = settings_of(Setup(Fault("AG", 1.2)), sets_inception=False)["position"]
    assert outside == "0.2 of the line's impedance outside it, on a spur from R"

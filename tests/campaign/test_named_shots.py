"""`[[shots]]`, the limits on trip times, and a stimulus that is no fault."""

from dataclasses import dataclass, replace

import pytest

from hil.bench import ContactChange, Firing
from hil.campaign import load_campaign
from hil.campaign.config import SweepConfig
from hil.campaign.evaluation.judge import Judge
from hil.campaign.execution.direct import DirectBench
from hil.campaign.planning.plan import Plan
from hil.campaign.storage.evidence import Evidence, RelayEvidence
from tests.campaign.protection import one, timing

SHOTS = """
bench = "line-150kv"
checks = { trip = true, trip_time_max_s = 0.15 }

[[shots]]
name = "close-in <b>"
fault_type = "ABC"
position = 0.1
checks = { trip_time_max_s = { S = 0.1 } }

[[shots]]
name = "far-end earth fault"
fault_type = "AG"
position = 0.9
resistance_ohm = 10
repeats = 2

[[shots]]
name = "too resistive to see"
fault_type = "AG"
position = 0.5
resistance_ohm = 2000
checks = { trip = false, trip_time_max_s = false }
"""


def written(folder, text=SHOTS):
    (folder / "shots.toml").write_text(text)
    return folder / "shots.toml"


def test_each_named_shot_has_its_own_checks_over_the_campaigns(cli, tmp_path):
    assert cli("run", written(tmp_path), "--out", tmp_path / "run").status == 1
    shots = cli("export", tmp_path / "run").json
    assert [(shot["number"], shot["name"], shot["verdict"]) for shot in shots] == [
        (1, "close-in <b>", "PASS"),
        (2, "far-end earth fault", "FAIL"),
        (3, "far-end earth fault", "FAIL"),
        (4, "too resistive to see", "PASS"),
    ]
    assert [(c["subject"], c["high"]) for c in shots[0]["checks"] if c["name"] == "trip_time"] == [("S", 0.1)]
    times_s = {relay["name"]: relay["trip_time_s"] for relay in shots[0]["relays"]}
    assert [change for change in shots[0]["timeline"] if change["signal"] == "trip" and change["value"]] == [
        {"time_s": times_s[name], "relay": name, "signal": "trip", "value": True} for name in "SR"
    ]
    assert "close-in <b>" not in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")

    assert cli("run", written(tmp_path), "--out", tmp_path / "direct", "--direct", "--jobs", 1).status == 1
    assert "Nothing changed in 4 shots" in cli("compare", tmp_path / "run", tmp_path / "direct").out
    assert cli("replay", tmp_path / "direct", 4).status == 0
    assert cli("analyze", tmp_path / "run", "--json").json["failed"] == 2


def test_named_shots_are_numbered_after_the_sweep(tmp_path):
    plan = Plan(load_campaign(written(tmp_path, SHOTS + '[sweep]\nfault_type = "BC"\nposition = [0.2, 0.4]\n')))
    assert [(point.name[:7], point.parameters["position"]) for point in plan.points] == [
        *[("", 0.2), ("", 0.4)],
        *[("close-i", 0.1), ("far-end", 0.9), ("far-end", 0.9), ("too res", 0.5)],
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"far-end earth fault"', '"close-in <b>"', "shots[2].name: 'close-in <b>' is the name of shots[1] too"),
        ("position = 0.9", "position = [0.8, 0.9]", "shots[2]: position: a named shot takes one value"),
        ("position = 0.9", "", "shots[2].position: is required"),
        ("trip = false,", "trp = false,", "shots[3].checks: unknown key 'trp'; did you mean 'trip'?"),
        (", trip_time_max_s = false", "", "shots[3].checks: `trip = false` contradicts `trip_time_max_s`"),
        ("repeats = 2", 'failed_breaker = "primaries"', "shots[2]: stands for 2 shots"),
        ("{ S = 0.1 }", "{ S = -1 }", "shots[1].checks.trip_time_max_s: should be greater than 0, not -1"),
    ],
)
def test_a_mistake_names_its_shot(cli, tmp_path, old, new, message):
    outcome = cli("run", written(tmp_path, SHOTS.replace(old, new)), "--dry-run")
    assert outcome.status == 2
    assert f"shots.toml: {message}" in outcome.err


def test_the_order_of_shots_does_not_follow_the_order_of_the_fields(monkeypatch):
    before = [point.parameters for point in Plan(load_campaign("demo")).points]
    monkeypatch.setattr(SweepConfig, "__iter__", lambda sweep: reversed(vars(sweep).items()))
    assert [point.parameters for point in Plan(load_campaign("demo")).points] == before


@pytest.mark.parametrize(("least_s", "verdict"), [(0.59, "PASS"), (0.64, "FAIL")])
def test_a_relay_that_trips_sooner_than_the_least_fails(least_s, verdict):
    assert one("curve", {"trip_time_min_s": least_s}, pickup_multiple=10).verdict == verdict  # C1 gives 0.594 s


def test_a_relay_that_does_not_trip_meets_the_least():
    assert one("curve", {"trip_time_min_s": 0.5}, pickup_multiple=0.5).verdict == "PASS"


@dataclass(frozen=True)
class Injection:
    duration_s: float = 2.0
    changes_s: tuple = (1.0,)


@pytest.mark.parametrize(("trip_s", "verdict"), [(1.4, "PASS"), (1.6, "FAIL")])
def test_a_stimulus_that_is_no_fault_is_judged_by_its_timeline(trip_s, verdict):
    campaign = timing("curve", {"trip": True, "trip_time_max_s": 1.5})
    shot = replace(Plan(campaign).surveyed[0], stimulus=Injection(), parameters={})
    changes = [(1.9, "trip", True), (1.7, "trip", False), (trip_s, "trip", True), (1.8, "breaker", True)]
    firing = Firing.of((ContactChange(time_s, "S", signal, value) for time_s, signal, value in changes), ["S"])
    assert firing.trip_times_s == {"S": trip_s}
    found = DirectBench(campaign, []).found
    found = [each.model_copy(update={"settings": {1: each.settings[1] | {"SER2": "51PT"}}}) for each in found]
    evidence = Evidence({"S": RelayEvidence(())}, firing.trip_times_s, timeline=firing.timeline)
    result = Judge(campaign, found).result(shot, evidence)
    assert (result.verdict, [change.time_s for change in result.timeline]) == (verdict, [trip_s, 1.7, 1.8, 1.9])

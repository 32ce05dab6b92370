"""Campaigns on the twin with a relay that is known by its contact."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hil.bench import Firing, load_bench
from hil.common import InputError
from hil.drivers.rscad.description import RscadDriver
from hil.drivers.rscad.driver import RscadSimulator
from hil.twin.others import folder as stand_in
from tests.campaign.campaigns import outcomes, results
from tests.drivers.benches import BARE, ELEMENTS, FOLDER, PLACE, SEL, SEL_SETTINGS, SWEEP, bench_file, campaign_file

TIMING = {"operate_time": True}
UNMETERED = {"driver": "manual"}


@pytest.fixture
def run(cli, tmp_path):
    def run(relay, *options, out="run", **tables):
        direct = ("--jobs", 1) if "--direct" in options else ()
        outcome = cli("run", campaign_file(tmp_path, relay, **tables), "--out", tmp_path / out, *options, *direct)
        assert outcome.status in (0, 1, 3), outcome.err
        return results(tmp_path / out)

    return run


def verdicts(shots):
    return {shot.verdict.value for shot in shots}


def test_the_same_campaign_passes_with_the_sel_driver_and_with_a_folder(run, tmp_path):
    by_sel, by_folder = run(SEL, out="sel"), run(FOLDER, out="folder")
    assert verdicts(by_sel) == verdicts(by_folder) == {"PASS"}
    assert [each.relays[0].trip_time_s for each in by_folder] == [each.relays[0].trip_time_s for each in by_sel]
    # 0.2 * 0.14 / (5 ** 0.02 - 1) = 0.856 s by the IEC formula, and about a cycle for the filter.
    assert by_folder[0].relays[0].trip_time_s == pytest.approx(0.876, abs=0.015)
    assert sorted(each.attempts for each in by_folder) == [1, 2]
    assert "time_tolerance_pct = 4" in " ".join(by_folder[0].assumptions)
    assert not (tmp_path / "saved").exists()
    run(FOLDER, "--direct", out="direct")
    assert outcomes(tmp_path / "direct") == outcomes(tmp_path / "folder")


def test_a_run_needs_no_folder_afterwards(run, cli, tmp_path):
    shutil.copy(SEL_SETTINGS, tmp_path / "held.txt")
    held = {"settings_file": "held.txt"}
    run(FOLDER, defects=held)
    moved = campaign_file(tmp_path, FOLDER | {"folder": "elsewhere", "wait_s": 5}, defects=held)
    assert cli("run", moved, "--out", tmp_path / "run", "--resume").status == 0
    (tmp_path / "held.txt").unlink()
    assert {path.suffix for path in (tmp_path / "run").rglob("raw/*")} == {".cfg", ".dat"}
    assert cli("analyze", tmp_path / "run", "--out", tmp_path / "again").status == 0
    assert outcomes(tmp_path / "again") == outcomes(tmp_path / "run")
    assert cli("replay", tmp_path / "run", "1").status == 0
    assert cli("report", tmp_path / "run", "--out", tmp_path / "report.html").status == 0
    assert "C1, time dial 0.2, pickup 2.5 A" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("defects", "check"),
    [
        ({"timer_scale": 1.6}, "operate_time"),
        ({"contact_failure_chance": 1}, "contact"),
        ({"settings_file": SEL_SETTINGS, "acts_as": {"51PTD": "0.25", "51GTD": "0.80"}}, "operate_time"),
    ],
)
def test_a_hidden_defect_fails(run, defects, check):
    shots = run(FOLDER, "--direct", defects=defects)
    assert verdicts(shots) == {"FAIL"}
    assert all(f"{check} of S" in shot.reason for shot in shots)


@pytest.mark.parametrize(("tolerance_pct", "verdict"), [(5, "FAIL"), (25, "PASS")])
def test_a_stated_tolerance_is_the_one_that_counts(run, tolerance_pct, verdict):
    relay = BARE | {"elements": [ELEMENTS[0] | {"time_tolerance_pct": tolerance_pct}]}
    (shot,) = run(relay, "--direct", sweep=SWEEP | {"fault_type": "ABC"}, checks=TIMING, defects={"timer_scale": 1.2})
    assert shot.verdict == verdict
    assert "time_tolerance_pct" not in " ".join(shot.assumptions)


@pytest.mark.parametrize(
    ("element", "time_s"),
    [
        ({"curve": "IEEE-VI", "time_dial": 0.5}, 0.5 * (0.491 + 19.61 / 24)),
        ({"curve": "ieee-mi", "time_dial": 0.3, "adder_s": 0.2}, 0.3 * (0.114 + 0.0515 / (5**0.02 - 1)) + 0.2),
        ({"curve": "IEC-VI", "time_dial": 0.1, "flat_above_multiple": 3}, 0.1 * 13.5 / 2),
        ({"curve": "IEC-VI", "time_dial": 0.1, "minimum_s": 0.5}, 0.5),
        ({"delay_s": 0.3}, 0.3),
        ({"delay_s": 0}, 0.0),
    ],
)
def test_the_twin_trips_as_stated(run, element, time_s):
    relay = BARE | {"elements": [{"name": "I2>", "quantity": "negative", "pickup_a": 3, **element}]}
    (shot,) = run(relay, "--direct", sweep=SWEEP | {"fault_type": "BC", "element": "I2>"}, checks=TIMING)
    assert shot.verdict == "PASS"
    assert shot.relays[0].trip_time_s == pytest.approx(time_s + 0.02, abs=0.02)


def test_a_record_that_never_arrives_is_no_failure(run, monkeypatch):
    monkeypatch.setattr(stand_in._Software, "save", lambda _: None)
    relay = FOLDER | {"wait_s": 1, "quiet_s": 0.5}
    timed = run(relay, checks=TIMING, out="timed")
    assert verdicts(timed) == {"PASS"}
    assert "no record of S arrived" in " ".join(timed[0].assumptions)
    assert verdicts(run(relay, out="typed")) == {"ERROR"}


@pytest.mark.parametrize(("late_s", "verdict"), [(0.0, "PASS"), (0.06, "ERROR")])
def test_the_firing_that_finds_the_clock_hides_no_slow_trip(run, tmp_path, monkeypatch, late_s, verdict):
    as_saved, saved = stand_in._record, []

    def late_at_first(report, config):
        record = as_saved(report, config)
        late = 0 if saved else round(late_s / (record.time_s[1] - record.time_s[0]))
        saved.append(record)
        (trip,) = record.status
        values = trip.values & (np.arange(len(trip.values)) >= trip.values.argmax() + late)
        return replace(record, status=(replace(trip, values=values),))

    monkeypatch.setattr(stand_in, "_record", late_at_first)
    monkeypatch.setattr(RscadDriver, "timed_relays", ())
    monkeypatch.setattr(RscadSimulator, "fire", untimed(RscadSimulator.fire))
    relay = FOLDER | {"elements": [{"quantity": "phase", "pickup_a": 5, "delay_s": 0}]}
    (shot,) = run(relay, sweep={"fault_type": "ABC", "position": 0.1}, checks={"trip_time_max_s": 0.05})
    assert (shot.verdict.value, shot.attempts) == (verdict, 2)
    assert list(tmp_path.glob("run/discarded/*/raw/*.cfg"))


def untimed(fire):
    async def without_meters(simulator):
        await fire(simulator)
        return Firing({})

    return without_meters


def test_records_time_a_trip_but_cannot_show_that_there_was_none(run):
    assert {shot.relays[0].trip_clock for shot in run(FOLDER, "--direct", simulator=UNMETERED)} == {"relay"}
    assert verdicts(run(FOLDER, "--direct", "--resume", simulator=UNMETERED)) == {"PASS"}
    brief = SWEEP | {"duration_s": 0.06}
    for trip in (True, False):
        shots = run(FOLDER, "--direct", out=f"{trip}", simulator=UNMETERED, sweep=brief, checks={"trip": trip})
        assert verdicts(shots) == {"ERROR"}


@pytest.mark.parametrize(
    ("relay", "tables", "lack"),
    [
        (BARE, {"checks": {"location_error_pct": 1}}, "needs the records of S"),
        (BARE, {"checks": {"fault_type": True}}, "needs the records of S"),
        (FOLDER, {"checks": {"relay_location_error_pct": 1}}, "needs the history of events of S"),
        (FOLDER, {"checks": {"pickup": True}}, "needs the sequence of events of S"),
        (FOLDER, {"checks": {"direction": True}}, "needs the sequence of events of S"),
        (FOLDER, {"sweep": SWEEP | {"setting_group": 2}}, "needs the setting groups of S"),
        (BARE, {"checks": {"trip": True}, "simulator": UNMETERED}, "needs a trip meter for S"),
        (BARE | {"folder": "saved"}, {"checks": TIMING, "simulator": UNMETERED}, "needs a trip meter for S"),
        (BARE | {"elements": []}, {"checks": TIMING}, "or state its `elements`"),
    ],
)
def test_a_check_is_refused_by_the_capability_that_it_lacks(cli, tmp_path, relay, tables, lack):
    outcome = cli("run", campaign_file(tmp_path, relay, **tables), "--out", tmp_path / "run")
    assert (outcome.status, (tmp_path / "run").exists()) == (2, False)
    assert lack in outcome.err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"elements": [ELEMENTS[0] | {"curve": "NI"}]}, r"elements\[1\].curve: 'NI' is not a curve"),
        ({"elements": [ELEMENTS[0] | {"delay_s": 1}]}, "either `curve`, or `delay_s`"),
        ({"elements": [{"quantity": "phase", "pickup_a": 1, "curve": "C1"}]}, "needs its `time_dial`"),
        ({"elements": [{"quantity": "phase", "pickup_a": 1, "delay_s": 1, "adder_s": 1}]}, "`adder_s` belongs"),
        ({"elements": [ELEMENTS[0] | {"direction": "forward"}]}, "unknown key 'direction'"),
        ({"elements": [ELEMENTS[0]] * 2}, "two are called 51P"),
        ({"elements": [ELEMENTS[0]] * 25}, "at most 24"),
        ({"trip_bit": "T"}, "there is no `folder`"),
        ({"folder": "a", "wait_s": 1}, "must be less than `wait_s`"),
    ],
)
def test_a_mistake_in_the_table_is_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=rf"bench.toml: relays\[1\].*{cause}"):
        load_bench(bench_file(tmp_path, BARE | keys))


def test_the_twin_refuses_what_it_cannot_represent(cli, tmp_path):
    def refusal(relay, **bench):
        outcome = cli("doctor", bench_file(tmp_path, relay, **bench))
        assert outcome.status == 2
        return outcome.err

    assert "flat above 30" in refusal(BARE | {"elements": [ELEMENTS[0] | {"flat_above_multiple": 31}]})
    assert "only 3 such" in refusal(BARE | {"elements": [ELEMENTS[0] | {"name": name} for name in "abcd"]})
    assert "or its elements" in refusal(PLACE | {"driver": "contact"})
    (tmp_path / "held.txt").write_text(Path(SEL_SETTINGS).read_text().replace('"51PT+51GT"', '"51PT+51GT+25A1"'))
    assert "twin.relays.S.settings_file: the twin does not work out" in refusal(
        BARE, defects={"settings_file": "held.txt"}
    )


@pytest.mark.parametrize(
    ("own", "other", "status"),
    [({}, {}, 1), ({"device": "A"}, {}, 1), ({"device": "A"}, {"device": "B"}, 0), ({}, {"folder": "saved/R"}, 1)],
)
def test_two_relays_share_a_folder_only_if_something_tells_them_apart(cli, tmp_path, own, other, status):
    bench = bench_file(tmp_path, FOLDER | own, FOLDER | {"name": "R", "end": "R"} | other)
    outcome = cli("doctor", bench, "--offline")
    assert (outcome.status, "nothing tells the two apart" in outcome.out) == (status, bool(status))

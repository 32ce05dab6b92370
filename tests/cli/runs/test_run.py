import socket
import sqlite3
import statistics

import pytest

from hil.bench import load_bench
from tests.bench.benches import saved, with_simulator
from tests.campaign.campaigns import campaign_file, results


def test_the_demo_finds_every_type_and_every_place_within_half_a_percent(cli, tmp_path):
    outcome = cli("demo", "--out", tmp_path, "--json")
    assert outcome.status == 0
    assert [outcome.json[key] for key in ("shots", "passed", "failed", "errors")] == [108, 108, 0, 0]
    shots = cli("export", tmp_path, "--format", "json").json
    assert len({(shot["fault_type"], shot["position"], shot["resistance_ohm"]) for shot in shots}) == 108
    for shot in shots:
        assert shot["estimated_fault_type"] == shot["fault_type"]
        assert shot["estimated_position"] == pytest.approx(shot["position"], abs=0.005)
        assert shot["warnings"] == []


def test_a_limit_that_cannot_be_met_exits_1(cli, tmp_path):
    outcome = cli("run", campaign_file(tmp_path, checks={"location_error_pct": 0}), "--out", tmp_path / "run")
    assert outcome.status == 1
    assert "4 shots, 0 passed, 4 failed, 0 errors" in outcome.out
    assert "the limit is 0 %" in outcome.out
    again = cli("analyze", tmp_path / "run", "--location-error-pct", 1, "--json")
    assert (again.status, again.json["passed"]) == (0, 4)


def test_a_mistyped_campaign_exits_2_before_anything_is_fired(cli, tmp_path):
    outcome = cli("run", campaign_file(tmp_path, {"resistance_ohms": 1}), "--out", tmp_path / "run", "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert "campaign.toml: sweep: unknown key 'resistance_ohms'; did you mean 'resistance_ohm'?" in outcome.err
    assert not (tmp_path / "run").exists()


def test_a_bench_that_does_not_answer_exits_3(cli, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        bench = with_simulator(load_bench("line-150kv"), port=closed.getsockname()[1]).changed(twin=None)
        link = bench.config.relays[0].link.model_copy(update={"port": closed.getsockname()[1]})
        bench = bench.changed(relays=[relay.model_copy(update={"link": link}) for relay in bench.config.relays])
        path = campaign_file(tmp_path, run={"retries": 0})
        outcome = cli("run", path, "--bench", saved(bench, tmp_path), "--out", tmp_path / "run")
    assert outcome.status == 3
    assert "127.0.0.1" in outcome.err


def test_a_dry_run_counts_shots_and_recompiles(cli):
    forecast = cli("run", "ntua", "--dry-run", "--json").json
    assert (forecast["shots"], forecast["recompiles"]) == (108, 6)
    assert forecast["duration_s"] > 108


@pytest.mark.parametrize("mode", [(), ("--direct",)])
def test_copies_can_be_edited_and_are_never_overwritten(mode, cli, tmp_path):
    assert cli("init", tmp_path).status == 0
    settings = tmp_path / "relay_settings/line-150kv/S.txt"
    settings.write_bytes(settings.read_bytes().replace(b'CTR,"120"', b'CTR,"160"'))
    assert cli("init", tmp_path, "--json").json["copied"] == []
    outcome = cli("run", tmp_path / "config/campaigns/demo.toml", "--out", tmp_path / "run", *mode)
    assert outcome.status == 3
    assert "CTR" in outcome.err


def test_what_is_not_our_run_is_refused(cli, tmp_path):
    assert "not a run folder" in cli("analyze", tmp_path).err
    (tmp_path / "results.sqlite").write_text("not a database, though it is long enough to look like one" * 9)
    assert cli("analyze", tmp_path).status == cli("run", "demo", "--out", tmp_path, "--resume").status == 2
    cli("run", campaign_file(tmp_path), "--out", tmp_path / "run", "--direct")
    sqlite3.connect(tmp_path / "run/results.sqlite").execute("PRAGMA user_version = 3")
    assert "upgrade relay-hil" in cli("replay", tmp_path / "run", 1).err


def relay_estimates(cli, folder, bench):
    path = campaign_file(
        folder, {"fault_type": "ABC", "position": [0.1, 0.3, 0.5, 0.7, 0.9], "resistance_ohm": 10}, checks={}
    )
    assert cli("run", path, "--bench", bench, "--out", folder / bench, "--direct").status == 0
    return {result.parameters["position"]: result.relays[0].own_position for result in results(folder / bench)}


def test_the_ntua_relay_overreaches_as_published_and_not_with_sound_signals(cli, tmp_path):
    """Poulidas (2025): the relay read a three-phase fault at 0.9 through 10 ohm as 1.2412."""
    weak, sound = (relay_estimates(cli, tmp_path, bench) for bench in ("ntua", "ntua-sound"))
    assert weak[0.9] == pytest.approx(1.2412, abs=0.05)
    overreach = [estimate - position for position, estimate in weak.items()]
    assert overreach == sorted(overreach)
    assert statistics.mean(abs(estimate - position) for position, estimate in sound.items()) < 0.03

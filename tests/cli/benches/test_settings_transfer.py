"""`hil settings pull` and `push`, against a twin that runs on its own."""

import asyncio
import io
import threading

import pytest

from hil.bench import load_bench
from hil.settings import differences, read_settings
from hil.twin.bench_file import bench_file
from hil.twin.serve import serve_twin


@pytest.fixture
def twin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path))
    loop, serving = asyncio.new_event_loop(), serve_twin(load_bench("line-150kv"))
    running = loop.run_until_complete(serving.__aenter__())
    (tmp_path / "bench.toml").write_text(bench_file(running.bench))
    (tmp_path / "new.txt").write_text('[1]\n51PTD,"0.25"\n')
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    yield running
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.run_until_complete(serving.__aexit__(None, None, None))
    loop.close()


PUSH = ("settings", "push", "bench.toml", "--relay", "S", "--from", "new.txt")


def test_pull_writes_each_relay_and_replaces_nothing(cli, twin):
    result = cli("settings", "pull", "bench.toml", "--out", "found", "--json")
    assert [relay["name"] for relay in result.json["relays"]] == ["S", "R"]
    for relay in result.json["relays"]:
        assert not differences(read_settings(relay["folder"]), twin.rig.relays[relay["name"]].settings)
    again = cli("settings", "pull", "bench.toml", "--out", "found")
    assert again.status == 2 and "--force" in again.err
    assert cli("settings", "pull", "bench.toml", "--out", "found", "--relay", "R", "--force").status == 0


def test_push_keeps_a_backup_that_undoes_it(cli, twin):
    device = twin.rig.relays["S"]
    (sent,) = cli(*PUSH, "--yes", "--json").json["relays"]
    assert sent["changes"] == [{"name": "51PTD", "old": "0.05", "new": "0.25", "settings_class": "1"}]
    assert device.active["51PTD"] == "0.25"
    assert cli(*PUSH[:-1], sent["backup"], "--yes").status == 0
    assert device.active["51PTD"] == "0.05"
    assert cli("settings", "push", "bench.toml").out == "S: no differences.\nR: no differences.\n"


@pytest.mark.parametrize(("typed", "status", "dial"), [("y\n", 0, "0.25"), ("\n", 1, "0.05"), ("", 1, "0.05")])
def test_push_shows_the_difference_and_asks(cli, twin, monkeypatch, typed, status, dial):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    result = cli(*PUSH)
    assert result.out.index("0.25") < result.out.index("Send these settings to S?")
    assert (result.status, twin.rig.relays["S"].active["51PTD"]) == (status, dial)


def test_what_sends_nothing(cli, twin, tmp_path):
    assert cli(*PUSH, "--dry-run", "--yes", "--json").json["relays"][0]["sent"] is False
    assert cli(*PUSH, "--json").status == 2
    assert cli(*PUSH, "--yes", "--backup", "new.txt").status == 2
    assert "--relay" in cli("settings", "push", "bench.toml", "--from", "new.txt").err
    assert "no relay is named 'X'" in cli("settings", "push", "bench.toml", "--relay", "X").err
    (tmp_path / "new.txt").write_text('[1]\n51PTD,"25"\n')
    refused = cli(*PUSH, "--yes")
    assert refused.status == 2 and "51PTD" in refused.err
    assert not twin.relays["S"].station.heard["2AC"]

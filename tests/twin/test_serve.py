import asyncio
import socket

import pytest

from hil.bench import load_bench
from hil.bench.control.session import open_session
from hil.bench.preflight import preflight
from hil.common import InputError
from hil.drivers.sel.config import FtpConfig
from hil.twin.serve import reachable, refuse_equipment, serve_twin
from tests.bench.benches import saved, shot, with_simulator


async def test_a_real_bench_is_left_as_it_is():
    bench = load_bench("ntua").changed(twin=None)
    async with reachable(bench) as reached:
        assert reached is bench


async def test_all_servers_stop_with_clients_still_connected():
    async with reachable(load_bench("line-150kv")) as bench:
        ports = [bench.config.simulator.port, *(relay.link.port for relay in bench.config.relays)]
        streams = [await asyncio.open_connection("127.0.0.1", port) for port in ports]
        await asyncio.sleep(0.02)
    for reader, writer in streams:
        await asyncio.wait_for(reader.read(), 10)
        assert reader.at_eof()
        writer.close()


@pytest.mark.parametrize("link", [{"host": "192.0.2.1"}, {"host": "relay.invalid"}, {"device": "COM3"}])
def test_a_simulated_bench_that_names_equipment_is_refused(link):
    bench = load_bench("line-150kv")
    relay = bench.config.relays[0]
    with pytest.raises(InputError, match=r"relay S: link\..* is real equipment"):
        refuse_equipment(bench.changed(relays=[relay.model_copy(update={"link": relay.link.model_copy(update=link)})]))
    with pytest.raises(InputError, match=r"simulator\.host"):
        refuse_equipment(with_simulator(bench, host="192.0.2.1"))


async def test_the_written_bench_reaches_the_twin_as_it_would_equipment(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path))
    async with serve_twin(load_bench("line-150kv")) as twin:
        bench = load_bench(saved(twin.bench.changed(twin=None), tmp_path))
        async with open_session(bench) as session:
            assert {finding.severity for finding in await preflight(session)} == {"ok"}
    assert not bench.simulated


async def test_ftp_is_tried_if_there_is_an_event_to_fetch(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path))
    bench = load_bench("line-35km")
    bench = bench.changed(relays=[relay.model_copy(update={"ftp": FtpConfig()}) for relay in bench.config.relays])
    async with serve_twin(bench) as twin, open_session(twin.bench.changed(twin=None)) as session:
        twin.rig.relays["R"].trigger()
        severities = {finding.subject: finding.severity for finding in await preflight(session, [shot()])}
    assert (severities["S: FTP"], severities["R: FTP"]) == ("warning", "ok")


def test_hil_twin_prints_its_servers_and_replaces_only_its_own_file(cli, tmp_path):
    path = tmp_path / "served.toml"
    for _ in range(2):
        outcome = cli("twin", "--free-ports", "--seconds", 0, "--write-bench", path, "--json")
    assert [server["device"] for server in outcome.json["servers"]] == ["simulator", "S", "R"]
    assert outcome.json["servers"][0]["address"] == f"127.0.0.1:{load_bench(path).config.simulator.port}"
    path.write_text("mine")
    assert cli("twin", "--free-ports", "--seconds", 0, "--write-bench", path).status == 2
    assert path.read_text() == "mine"


def test_a_port_in_use_is_reported(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("twin", saved(with_simulator(load_bench("ntua"), port=taken.getsockname()[1]), tmp_path))
    assert (outcome.status, "cannot listen" in outcome.err) == (3, True)

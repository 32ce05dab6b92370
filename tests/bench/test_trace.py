import pytest

from hil.bench.trace import Trace, read_trace, replay
from hil.common import BenchError, InputError
from hil.drivers.sel.driver import SelRelay
from tests.drivers.sel.rigs import assert_same, bench_named, pair, relay_config, shoot


def replaying(playing, profile):
    return SelRelay(relay_config(profile=profile, link={"port": playing.port}, factory_passwords=True), bench_named())


@pytest.mark.parametrize("profile", ["legacy", "ethernet"])
async def test_a_replay_gives_the_same_download_with_no_relay(tmp_path, profile):
    with Trace(tmp_path / "wire.jsonl") as trace:
        async with pair(trace=trace, profile=profile) as p:
            shoot(p.rig)
            live = await p.driver.download((await p.driver.events())[0])
    async with replay(trace.path, "S") as playing:
        driver = replaying(playing, profile)
        await driver.connect()
        again = await driver.download((await driver.events())[0])
        await driver.close()
    assert (again.files, playing.mismatches) == (live.files, [])
    assert_same(again.record, live.record)


async def test_a_replay_reports_another_command(tmp_path):
    with Trace(tmp_path / "wire.jsonl") as trace:
        async with pair(trace=trace) as p:
            await p.driver.events()
    async with replay(trace.path, "S") as playing:
        driver = replaying(playing, "legacy")
        await driver.connect()
        with pytest.raises(BenchError):
            await driver.active_group()
        await driver.close()
    assert "expected b'CHI" in playing.mismatches[0]


def test_a_trace_cut_by_a_crash_is_read_and_continued(tmp_path):
    path = tmp_path / "wire.jsonl"
    with Trace(path) as trace:
        trace.received("S", bytes(range(256)))
        trace.sent("S", b"cut")
    path.write_bytes(path.read_bytes()[:-5])
    assert [entry.data.encode("latin-1") for entry in read_trace(path)] == [bytes(range(256))]
    with Trace(path) as trace:
        trace.closed("S")
    assert [entry.kind for entry in read_trace(path)] == ["receive", "close"]


def test_another_file_is_neither_written_nor_read(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text("line = 'x'\n")
    with pytest.raises(InputError, match="is not a trace"):
        Trace(path)
    with pytest.raises(InputError, match="line 1"):
        read_trace(path)
    assert path.read_text() == "line = 'x'\n"

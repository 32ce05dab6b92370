"""Passwords, and getting back to level 1 from any state."""

import asyncio

import pytest

from hil.bench import FatalBenchError
from hil.bench.trace import Trace, read_trace
from hil.common import BenchError, InputError
from hil.common.config import validate
from hil.drivers.sel.config import SelRelayConfig
from hil.drivers.sel.driver import SelRelay
from tests.drivers.sel.rigs import bench_named, pair, relay_config, shoot
from tests.drivers.sel.scripted import ID, scripted

RAW = {"transport": "tcp"}
LEVEL_0 = b"\x02\r\n=\x03"


def driver_of(p, **changes):
    return SelRelay(p.server.config.model_copy(update=changes), bench_named())


@pytest.mark.parametrize("variants", [[], ["password-asked-once"], ["password-echoed"], ["cancel-keeps-question"]])
async def test_one_wrong_password_is_the_last(monkeypatch, tmp_path, variants):
    monkeypatch.setenv("PW", "hunter2")
    with Trace(tmp_path / "trace") as trace:
        async with pair(password_env="PW", connect=False, variants=variants, trace=trace) as p:
            for _ in range(3):
                with pytest.raises(FatalBenchError, match="refused the level 1 password in PW") as error:
                    await p.driver.connect()
                assert "hunter2" not in repr(error.value) + repr(p.server.config) + repr(vars(p.driver))
            assert p.heard["wrong password"] == 1
    assert "unter" not in "".join(entry.data for entry in read_trace(tmp_path / "trace"))


async def test_one_wrong_ftp_password_is_the_last(monkeypatch):
    monkeypatch.setenv("PW", "hunter2")
    async with pair(profile="ethernet", ftp={}, level_2_password_env="PW") as p:
        event = await p.driver.trigger()
        for _ in range(2):
            with pytest.raises(FatalBenchError, match="the FTP server refused the level 2 password"):
                await p.driver.download(event)
        with pytest.raises(FatalBenchError):
            await p.driver.connect()
        assert p.heard["wrong password"] == 1


async def test_no_password_reaches_a_trace_or_a_log(tmp_path, caplog):
    caplog.set_level(1)
    with Trace(tmp_path / "trace") as trace:
        keys = {"variants": ["password-echoed"], "chaos": {"split": 1}, "profile": "ethernet", "ftp": {}}
        async with pair(trace=trace, **keys) as p:
            await p.driver.download(await p.driver.trigger())
            await p.driver.select_group(2)
    entries = read_trace(tmp_path / "trace")
    everything = "".join(entry.data for entry in entries) + caplog.text
    assert sum(entry.kind == "secret" for entry in entries) == 4
    assert not [word for word in ("OTTER", "EDITH", "TAIL") if word in everything]


@pytest.mark.parametrize(("variable", "message"), [(None, "name that as `password_env`"), ("UNSET", "is not set")])
async def test_the_factory_password_is_never_a_default(variable, message):
    async with pair(connect=False) as p:
        driver = driver_of(p, factory_passwords=False, password_env=variable)
        with pytest.raises(FatalBenchError, match=message):
            await driver.connect()
        await driver.close()
        assert not p.heard["wrong password"]


async def test_a_password_cannot_add_a_command(monkeypatch):
    monkeypatch.setenv("PW", "OTTER\rTRI")
    async with pair(password_env="PW", connect=False) as p:
        with pytest.raises(FatalBenchError, match="printable ASCII"):
            await p.driver.connect()
        assert not p.heard["TRI"]


def test_a_password_typed_in_the_bench_file_is_not_repeated():
    for keys in ({"password": "s3cr#t"}, {"password_env": "s3cr#t"}):
        with pytest.raises(InputError, match="password") as error:
            validate(SelRelayConfig, relay_config().model_dump() | keys, "bench.toml")
        assert "s3cr#t" not in str(error.value)


async def test_a_link_that_fails_after_each_password_cannot_lock_the_relay(monkeypatch):
    async def hang_up(reader, writer):
        writer.close()

    monkeypatch.setenv("PW", "maybe")
    at_0 = b"\x02" + ID + b"\x03" + LEVEL_0
    script = {b"ID": [b"\x02" + ID + b"\x03\x02=>\x03", at_0], b"ACC": b"\x02Password: ? \x03", b"maybe": hang_up}
    async with scripted(script, password_env="PW") as (driver, heard):
        for message in ("connection was closed", "connection was closed", "not trying again", "not trying again"):
            with pytest.raises(BenchError, match=message):
                await driver.connect()
        assert heard.count(b"maybe") == 2


@pytest.mark.parametrize(
    ("typed", "last"),
    [
        (b"SER C", b"SER C"),
        (b"ACC\r", b"Password: ?"),
        (b"ACC\rOTTER\rHIS C\r", b"(Y/N) ?"),
        (b"ACC\rOTTER\r2AC\rTAIL\r", b"=>>"),
        (b"ACC\rOTTER\r2AC\rTAIL\rSET CTR\r7\r", b"CTRN"),
        (b"ACC\rOTTER\r2AC\rTAIL\rSET CTR\r7\rEND\r", b"(Y/N)?"),
        (b"ACC\rOTTER\rSHO\r", b"to continue"),
        (b"ACC\rOTTER\rFIL READ EVENTS HR_10000.DAT\rC", b"HR_10000.DAT\0"),
        (b"ACC\rOTTER\r\x13CEV\r", b""),
    ],
)
@pytest.mark.parametrize("variants", [["paging"], ["paging", "cancel-keeps-question"]])
async def test_connect_recovers_a_serial_port_from_any_state(typed, last, variants):
    async with pair(link=RAW, profile="ethernet", variants=variants, connect=False) as p:
        shoot(p.rig)
        reader, writer = await asyncio.open_connection("127.0.0.1", p.server.config.link.port)
        writer.write(typed)
        if last:
            await reader.readuntil(last)
        writer.write_eof()
        await reader.read()
        writer.close()
        await p.driver.connect()
        assert await p.driver.events() == p.direct.events() != []
        assert p.device.active["CTR"] == "120" and p.device.ser()
        assert (await p.driver._login.console.command("ID", None)).level == "1"
        assert p.heard["wrong password"] <= ("cancel-keeps-question" in variants)


async def test_closing_logs_a_serial_port_out():
    async with pair(link=RAW) as p:
        await p.driver.close()
        await p.driver.connect()
        assert p.heard["ACC"] == 2


async def test_an_unreachable_relay_is_named(tmp_path):
    async with pair(connect=False) as p:
        pass
    with pytest.raises(BenchError, match=rf"S: cannot reach 127.0.0.1:{p.server.config.link.port} \(.*refused"):
        await p.driver.connect()
    missing = relay_config(link={"transport": "serial", "device": str(tmp_path / "tty")})
    with pytest.raises(BenchError, match=r"S: cannot reach .*tty"):
        await SelRelay(missing, bench_named()).connect()
    with pytest.raises(FatalBenchError, match=r"link\.device"):
        await SelRelay(relay_config(link={"transport": "serial"}), bench_named()).connect()

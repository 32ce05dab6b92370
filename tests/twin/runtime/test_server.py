"""The script server against the statements of public RSCAD clients, with no driver."""

import asyncio
import contextlib

import pytest

from hil.twin.rig import Rig
from hil.twin.runtime.server import serve_runtime
from tests.bench.benches import playing


@contextlib.asynccontextmanager
async def client(server):
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)

    async def ask(text):
        writer.write(text.encode() + b'ListenOnPortHandshake("end");')
        try:
            return (await reader.readuntil(b"end\r\n")).removesuffix(b"end\r\n")
        except (asyncio.IncompleteReadError, ConnectionError):
            return None

    with contextlib.closing(writer):
        yield ask


def read(function, name):
    capture = f'temp_float = {function}("{name}");'
    return capture + 'sprintf(temp_string, "A = %f END", temp_float);ListenOnPortHandshake(temp_string);'


async def test_a_shot_by_hand():
    rig = Rig(playing())
    async with serve_runtime(rig) as server, client(server) as ask:
        assert await ask('SetSlider "DraftVariables : FLTPOS" = 4e1;SetSlider "FLTDUR" = 0.5;') == b""
        assert b"Successfully" in await ask("Start;")
        assert b"courier is not in a valid download state" in await ask("Start;")
        await ask(
            'SetDial "Subsystem #1 : CTLs : Inputs : FLTTYPE" = 5;PushButton "FLT";SUSPEND 1;ReleaseButton "FLT";'
        )
        assert await ask(read("MeterCapture", "FLTCNT")) == b"A = 1.000000 END\r\n"
    assert rig.relays["S"].history()[-1].kind.startswith("BC")


async def test_a_draft_variable_takes_effect_only_by_stop_and_start():
    async with serve_runtime(Rig(playing())) as server, client(server) as ask:
        await ask('SetSlider "FLTPOS" = 10;Start;SetSlider "FLTPOS" = 20;')
        both = read("SliderCapture", "FLTPOS") + read("MeterCapture", "POSNOW")
        assert await ask(both) == b"A = 20.000000 END\r\nA = 10.000000 END\r\n"
        await ask("stop;Start;")
        assert await ask(both) == b"A = 20.000000 END\r\n" * 2


@pytest.mark.parametrize(
    ("variants", "text", "answer"),
    [
        ((), 'float x = 2.5; string s; sprintf(s, "a;b %d %.1f", x, x); ListenOnPortHandshake(s);', b"a;b 2 2.5\r\n"),
        ((), "float x = 2; ListenOnPortHandshake(x);", b"2.000000\r\n"),
        ((), 'fprintf(stdmsg, "hello\\n");', b"hello\r\n"),
        ((), 'SetSlider "NOPE" = 1;', b"ERROR"),
        ((), read("MeterCapture", "NOPE"), b"cannot find a unique"),
        ((), 'SetSlider "FLTDUR" = 99;' + read("SliderCapture", "FLTDUR"), b"60.000000"),
        (("out-of-range-refused",), 'SetSlider "FLTDUR" = 99;', b"ERROR"),
        (("no-exponents",), 'SetSlider "FLTDUR" = 1e0;', b"ERROR"),
        (("case-sensitive",), "suspend 1;", b"ERROR"),
        (("single-precision",), 'SetSlider "FLTPOW" = 359.1;' + read("SliderCapture", "FLTPOW"), b"359.100006"),
        ((), 'SetDraftVariable "X" = 1; y = 1; SUSPEND 1e999; sprintf(temp_string, "%999999999f", 1);', b"ERROR"),
        ((), 'sprintf(temp_string, "%f %f", 1); sprintf(temp_string, ,); SetSlider "FLTDUR" = "x";', b"ERROR"),
    ],
)
async def test_statements(variants, text, answer):
    async with serve_runtime(Rig(playing("line-150kv", *variants))) as server, client(server) as ask:
        assert answer in await ask(text)


@pytest.mark.parametrize(
    ("variants", "last_words", "survives"),
    [((), "", True), ((), "ClosePort(4575);", False), (("one-connection",), "", False)],
)
async def test_whether_the_listener_outlives_a_client(variants, last_words, survives):
    async with serve_runtime(Rig(playing("ntua", *variants))) as server:
        async with client(server) as ask:
            await ask(last_words)
        async with client(server) as ask:
            assert (await ask("") == b"") == survives


async def test_one_client_at_a_time():
    bench = playing("ntua", "second-client-refused")
    async with serve_runtime(Rig(bench)) as server, client(server) as first, client(server) as second:
        assert await first("") == b""
        assert await second("") is None

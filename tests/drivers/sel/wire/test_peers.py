"""Our Telnet, Ymodem and Modbus against other programs and literal frames."""

import asyncio
import random
import socket

import pytest
import telnetlib3
from ymodem.Socket import ModemSocket

from hil.drivers.sel.config import LinkConfig, TimeoutConfig
from hil.drivers.sel.driver import SelRelay
from hil.drivers.sel.wire import telnet
from hil.drivers.sel.wire.errors import GarbledError
from hil.drivers.sel.wire.link import Allowance, Link
from hil.drivers.sel.wire.ymodem import block, receive_file
from hil.records import parse_comtrade
from tests.drivers.sel.rigs import assert_same, bench_named, pair, relay_config, shoot
from tests.drivers.sel.scripted import ID, PROMPT, framed, scripted


def modem(connection, **options):
    connection.settimeout(20)
    stream = connection.makefile("rb", buffering=0)

    def read(size, timeout):
        data = b""
        while len(data) < size and (more := stream.read(size - len(data))):
            data += more
        return data

    def write(data, timeout):
        connection.sendall(data)
        return len(data)

    return ModemSocket(read, write, **options)


async def received_from(send):
    with socket.create_server(("127.0.0.1", 0)) as server:
        config = LinkConfig(transport="tcp", port=server.getsockname()[1])
        link = Link("peer", config, None)
        await link.connect(config, 20)
        with server.accept()[0] as connection:
            sending = asyncio.create_task(asyncio.to_thread(send, connection))
            try:
                return await receive_file(link, Allowance("peer", TimeoutConfig(), 960, 1 << 20))
            finally:
                link.abort()
                await sending


@pytest.mark.parametrize(("size", "packet"), [(1, 1024), (3000, 1024), (2048, 1024), (33000, 128)])
async def test_a_file_from_the_ymodem_package(tmp_path, size, packet):
    content = random.Random(size).randbytes(size - 1) + b"\x1a"
    (tmp_path / "HR_10001.DAT").write_bytes(content)
    got = await received_from(lambda c: modem(c, packet_size=packet).send([str(tmp_path / "HR_10001.DAT")]))
    assert got == ("HR_10001.DAT", content)


def in_turn(*answers):
    def send(connection):
        for answer in answers:
            connection.recv(100)
            connection.sendall(answer)
        connection.recv(100)

    return send


async def test_damaged_and_repeated_blocks_are_not_kept():
    first, second = block(1, b"a" * 128, 128), block(2, b"bc", 128)
    header, end = block(0, b"F.DAT\x00130", 128, b"\0"), block(0, b"", 128, b"\0")
    script = in_turn(
        b"ready\x03\x02\r\n" + header, first.replace(b"aaa", b"aab", 1), first, first, second, b"\x04", end
    )
    assert await received_from(script) == ("F.DAT", b"a" * 128 + b"bc")


async def test_a_sender_that_missed_the_first_invitation(monkeypatch):
    monkeypatch.setattr("hil.drivers.sel.wire.ymodem._INVITATION_S", 0.2)
    header, end = block(0, b"F.DAT\x001", 128, b"\0"), block(0, b"", 128, b"\0")
    assert await received_from(in_turn(b"", header, block(1, b"a", 128), b"\x04", end)) == ("F.DAT", b"a")


async def test_a_transfer_that_ends_early_is_refused():
    with pytest.raises(GarbledError, match="announced 500 bytes and brought 128"):
        await received_from(in_turn(block(0, b"F.DAT\x00500", 128, b"\0"), block(1, b"a", 128), b"\x04"))


async def test_the_ymodem_package_receives_from_the_twin(tmp_path):
    def fetch(port):
        with socket.create_connection(("127.0.0.1", port)) as connection:
            for name in (b"CFG", b"DAT"):
                connection.sendall(b"ACC\rOTTER\rFIL READ EVENTS HR_10000.%b\r" % name)
                heard = b""
                while not heard.endswith(b"Ready to send file\r\n\x03"):
                    heard += connection.recv(1)
                assert modem(connection).recv(str(tmp_path))

    async with pair(profile="ethernet", link={"transport": "tcp"}, connect=False) as p:
        shoot(p.rig)
        await asyncio.to_thread(fetch, p.server.config.link.port)
        expected = p.direct.record(p.device.event(10000))
    assert_same(parse_comtrade(*((tmp_path / f"HR_10000.{end}").read_bytes() for end in ("CFG", "DAT"))), expected)


async def test_a_telnetlib3_client_logs_in_to_the_twin():
    async with pair(connect=False) as p:
        reader, writer = await telnetlib3.open_connection(
            "127.0.0.1", p.server.config.link.port, encoding=False, connect_minwait=0, connect_maxwait=0.1
        )
        writer.write(b"his\r\n")
        assert b"his\r\n\x02\r\nInvalid Access Level\r\n\x03\x02\r\n=\x03" in await reader.readuntil(b"=\x03")
        writer.write(b"access\r\nOTTER\r\n")
        assert b"Password: ? \x03*****\r\n" in await reader.readuntil(b"Level 1\r\n\x03\x02\r\n=>\x03")
        writer.close()


async def test_the_driver_through_a_telnetlib3_server():
    identity = ID + b'"DEVID=\xff","0318"\r\n'

    async def shell(reader, writer):
        while line := await reader.readline():
            writer.write(framed(identity) if line.strip() == b"ID" else PROMPT)
        writer.close()

    server = await telnetlib3.create_server("127.0.0.1", 0, shell=shell, encoding=False, connect_maxwait=0.1)
    driver = SelRelay(relay_config(link={"port": server.sockets[0].getsockname()[1]}), bench_named())
    try:
        await driver.connect()
        assert (await driver.identity()).details["DEVID"] == "\xff"
    finally:
        await driver.close()
        server.close()


@pytest.mark.parametrize("cut", range(26))
def test_telnet_commands_split_anywhere(cut):
    wire = b"a\xff\xff\xff\xfb\x01b\xff\xfd\x18\xff\xfa\x18\x01\xff\xff\xff\xf0\xff\xf1\xff\xfb\x01\xff\xffc"
    codec = telnet.Telnet()
    data, answers = map(b"".join, zip(codec.feed(wire[:cut]), codec.feed(wire[cut:]), strict=True))
    assert (data, answers) == (b"a\xffb\xffc", b"\xff\xfd\x01\xff\xfc\x18")


async def test_modbus_frames_are_reads_and_writes_of_the_selector_alone():
    held = [2, 0, 26484, 3, 17, 10, 8, 99, 9, 0xFFFB]
    labels = ["NUMEVE", "EVESEL", "FTIME_S", "FTIME_M", "FTIME_H", "FDATE_D", "FDATE_M", "FDATE_Y", "EVE_TYPE", "FLOC"]
    requests = []

    async def serve(reader, writer):
        while frame := await reader.read(12):
            requests.append(frame[6:].hex(" "))
            start, count = int.from_bytes(frame[8:10]) - 0xA0, int.from_bytes(frame[10:12])
            data = b"".join(word.to_bytes(2) for word in held[start : start + count])
            reply = frame[6:] if frame[7] == 6 else frame[6:8] + bytes([len(data)]) + data
            writer.write(frame[:4] + len(reply).to_bytes(2) + reply)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        modbus = {"port": server.sockets[0].getsockname()[1], "unit": 7, "event_types": {"9": "AG T"}}
        modbus["registers"] = {label: 0xA0 + place for place, label in enumerate(labels)}
        async with scripted({}, modbus=modbus) as (driver, _):
            event = await driver.summary(2)
    assert (str(event.time), event.kind, event.location) == ("1999-08-10 17:03:26.484000", "AG T", -0.5)
    count, release, select, block_read = (
        "07 03 00 a0 00 01",
        "07 06 00 a1 00 00",
        "07 06 00 a1 00 02",
        "07 03 00 a2 00 08",
    )
    assert requests == [count, release, select, block_read]

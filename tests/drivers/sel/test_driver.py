"""The driver against the twin, over every link and in every variant."""

import sys
from datetime import datetime, timedelta
from typing import get_args

import pytest

from hil.bench.interfaces import EventLostError
from hil.common import BenchError
from hil.twin.sel_options import Variant
from tests.drivers.sel.rigs import assert_same, pair, shoot

posix = pytest.mark.skipif(sys.platform == "win32", reason="pseudo-terminals are POSIX only")

SERIAL, RAW = {"transport": "serial"}, {"transport": "tcp"}
ROUTES = [
    pytest.param({}, id="legacy-telnet"),
    pytest.param({"link": RAW}, id="legacy-terminal-server"),
    pytest.param({"link": SERIAL}, id="legacy-serial", marks=posix),
    pytest.param({"profile": "ethernet"}, id="ymodem-telnet"),
    pytest.param({"profile": "ethernet", "link": RAW}, id="ymodem-terminal-server"),
    pytest.param({"profile": "ethernet", "link": SERIAL}, id="ymodem-serial", marks=posix),
    pytest.param({"profile": "ethernet", "ftp": {}}, id="ftp"),
    pytest.param({"profile": "ethernet", "modbus": {}}, id="modbus-tcp"),
    pytest.param({"link": SERIAL, "modbus": {"transport": "rtu"}}, id="modbus-rtu", marks=posix),
]
ETHERNET_ONLY = ("reference-column", "other-file-names", "short-blocks")


async def assert_reads_what_direct_gives(p):
    driver, direct = p.driver, p.direct
    assert await driver.events() == []
    assert await driver.sequence_of_events(datetime.min) == direct.sequence_of_events(datetime.min)
    shoot(p.rig, "BC", 0.7)
    since = await driver.clock()
    assert since == direct.clock()
    shoot(p.rig, "AG", 0.3)
    events = await driver.events()
    assert events == direct.events() == await driver.events()
    assert events[0].kind.startswith("AG") and events[-1].kind.startswith("BC")
    for event in (events[0], events[-1]):
        assert_same((await driver.download(event)).record, direct.download(event).record)
    rows = await driver.sequence_of_events(since)
    assert rows == direct.sequence_of_events(since) != direct.sequence_of_events(datetime.min)
    assert any(row.element == "TRIP" and row.asserted for row in rows)
    assert await driver.identity() == direct.identity()
    read, held = await driver.settings(), direct.settings()
    assert (dict(read), read.info) == (dict(held), held.info)
    assert await driver.active_group() == 1


@pytest.mark.parametrize("route", ROUTES)
async def test_every_route_reads_the_same_as_no_wire(route):
    async with pair(**route) as p:
        await assert_reads_what_direct_gives(p)
        metering, truth = await p.driver.metering(), p.device.meter()
        assert metering.currents_a == pytest.approx(truth.currents_a, abs=0.6)
        assert metering.voltages_v == pytest.approx(truth.voltages_v, abs=10)
        assert metering.frequency_hz == 50
        assert not p.heard.keys() & {"BAC", "2AC", "TRI", "SET", "HIS"}


@pytest.mark.soak
@pytest.mark.parametrize("variant", get_args(Variant))
async def test_each_variant_is_tolerated(variant):
    keys = {"profile": "ethernet"} if variant in ETHERNET_ONLY else {}
    async with pair(variants=[variant], **keys) as p:
        await assert_reads_what_direct_gives(p)


@pytest.mark.parametrize("route", [{}, {"profile": "ethernet"}, {"profile": "ethernet", "ftp": {"password_level": 1}}])
@pytest.mark.parametrize("half", [0, 1])
async def test_the_variants_together(route, half):
    async with pair(variants=get_args(Variant)[half::2], **route) as p:
        await assert_reads_what_direct_gives(p)


@pytest.mark.parametrize("profile", ["legacy", "ethernet"])
@pytest.mark.parametrize("frequency_hz", [49.737, 50.004])
async def test_direct_is_exact_off_the_nominal_frequency(profile, frequency_hz):
    async with pair(profile=profile) as p:
        shoot(p.rig, "BCG", 0.85, 10, frequency_hz=frequency_hz, noise_mv=1)
        for event in await p.driver.events():
            assert_same((await p.driver.download(event)).record, p.direct.download(event).record)


async def test_a_number_that_has_shifted_still_gives_its_own_event():
    async with pair() as p:
        shoot(p.rig)
        event = (await p.driver.events())[0]
        expected = p.direct.download(event).record
        shoot(p.rig, "ABC")
        assert_same((await p.driver.download(event)).record, expected)


@pytest.mark.parametrize("route", [{}, {"profile": "ethernet"}, {"profile": "ethernet", "ftp": {}}])
async def test_an_overwritten_event_is_lost_and_never_replaced(route):
    async with pair(**route) as p:
        event = await p.driver.trigger()
        assert event.kind == "TRIG"
        await p.driver.download(event)
        while p.direct.events()[-1].time == event.time:
            p.device.repeat_last_event()
        with pytest.raises(EventLostError, match="no longer in the relay's history"):
            await p.driver.download(event)


async def test_a_record_with_another_stamp_is_refused(monkeypatch):
    async with pair() as p:
        shoot(p.rig)
        shoot(p.rig)
        event = (await p.driver.events())[0]
        monkeypatch.setattr(p.device, "event", lambda number: p.device.history()[-1])
        with pytest.raises(BenchError, match="is in the history, but its record is stamped"):
            await p.driver.download(event)


async def test_a_cleared_history_is_seen():
    async with pair() as p:
        shoot(p.rig)
        assert await p.driver.events()
        p.device.clear_history()
        assert await p.driver.events() == []


async def test_polling_an_unchanged_history_costs_one_row():
    async with pair() as p:
        for _ in range(20):
            p.device.trigger()
        await p.driver.events()
        before = p.server.station.tally.sent_bytes
        assert len(await p.driver.events()) == 20
        assert p.server.station.tally.sent_bytes - before < 320


async def test_a_long_sequence_of_events_is_read_whole():
    async with pair() as p:
        for _ in range(600):
            p.device.reboot()
            p.rig.advance(0.01)
        assert len(await p.driver.sequence_of_events(datetime.min)) == 512
        since = p.direct.clock() - timedelta(seconds=1)
        assert len(await p.driver.sequence_of_events(since)) == 100


async def test_a_port_that_fell_to_level_0_is_logged_in_again():
    async with pair(link=RAW) as p:
        p.server.station.reboot()
        assert await p.driver.active_group() == 1
        assert p.heard["ACC"] == 2


async def test_dates_follow_the_setting_date_f():
    async with pair(variants=["no-time-in-status"]) as p:
        p.device.change_settings(p.device.settings.changed({"DATE_F": "YMD"}, 1))
        p.device.set_time(datetime(2003, 2, 1, 23, 59, 59))
        p.device.reboot()
        assert await p.driver.clock() == datetime(2003, 2, 1, 23, 59, 59)
        assert (await p.driver.sequence_of_events(datetime.min))[-1].time == datetime(2003, 2, 1, 23, 59, 59)

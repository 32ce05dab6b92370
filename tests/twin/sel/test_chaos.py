"""Under seeded failures a call fails with `BenchError` or gives the truth, and never anything else."""

import sys
from collections import Counter

import pytest

from hil.bench import FatalBenchError
from hil.bench.interfaces import EventLostError
from hil.common import BenchError
from hil.twin.sel.chaos import SelChaos
from hil.twin.sel_options import SelChaosConfig
from tests.drivers.sel.rigs import assert_same, pair, shoot

ON_THE_WIRE = ("drop", "garble", "split", "bad_checksum", "stall", "message", "reboot")
STRAYS = ("stray_trigger", "stray_fault", "overflow")
ROUTES = [
    {},
    {"link": {"transport": "tcp"}, "variants": ["no-echo", "paging"]},
    {"profile": "ethernet"},
    {"profile": "ethernet", "ftp": {}, "modbus": {}},
    {"link": {"transport": "serial"}, "modbus": {"transport": "rtu"}},
]


async def retried(p, call):
    for attempt in range(60):
        try:
            if attempt:
                await p.driver.connect()
            return await call()
        except (FatalBenchError, EventLostError):
            raise
        except BenchError:
            pass
    pytest.fail("the link never recovered")


async def campaign(route, seed, shots):
    if sys.platform == "win32" and route.get("link") == {"transport": "serial"}:
        pytest.skip("pseudo-terminals are POSIX only")
    async with pair(timeouts={"silence_s": 0.1}, connect=False, **route) as p:
        await retried(p, p.driver.connect)
        chances = dict.fromkeys(ON_THE_WIRE + STRAYS, 0.03) | {"garble": 0.1, "reboot": 0.01, "overflow": 0.005}
        chaos = p.server.station.chaos
        chaos.config = SelChaosConfig(stall_s=0.15, **chances)
        chaos.random.seed(seed)
        for shot in range(shots):
            before = p.direct.clock()
            since = await retried(p, p.driver.clock)
            assert before <= since <= p.direct.clock()
            shoot(p.rig, position=0.1 + shot % 80 / 100)
            await check_shot(p, since)
        read, held = await retried(p, p.driver.settings), p.direct.settings()
        assert (dict(read), read.info) == (dict(held), held.info)
        return p.server.played


async def check_shot(p, since):
    truth = {event.time: p.direct.download(event).record for event in p.direct.events(since)}
    rows = p.direct.sequence_of_events(since)
    events = await retried(p, p.driver.events)
    held = {event.time for event in p.direct.events()}
    assert held & truth.keys() <= {event.time for event in events}
    for event in (event for event in events if event.time in truth and event.kind != "TRIG"):
        try:
            assert_same((await retried(p, lambda event=event: p.driver.download(event))).record, truth[event.time])
        except EventLostError:
            assert event.time not in {event.time for event in p.direct.events()}
    read = await retried(p, lambda: p.driver.sequence_of_events(since))
    assert read[: len(rows)] == rows and read == p.direct.sequence_of_events(since)[: len(read)]


@pytest.mark.parametrize("route", ROUTES)
async def test_a_few_shots(route):
    assert sum((await campaign(route, 1, 4)).values()) > 5


@pytest.mark.soak
@pytest.mark.timeout(900)
@pytest.mark.parametrize("route", ROUTES)
async def test_many_shots(route):
    assert (await campaign(route, 2, 200)).keys() == {*ON_THE_WIRE, *STRAYS}


@pytest.mark.parametrize(
    ("failure", "message"),
    [("drop", "closed"), ("bad_checksum", "checksum"), ("stall", "waited"), ("reboot", "closed")],
)
async def test_each_failure_is_felt_and_counted(failure, message):
    async with pair(profile="ethernet", timeouts={"silence_s": 0.5}) as p:
        p.server.station.chaos.config = SelChaosConfig(stall_s=3600, **{failure: 1})
        with pytest.raises(BenchError, match=message):
            await p.driver.identity()
        assert p.server.played == Counter({failure: 1})


async def test_strays_and_overflow():
    async with pair() as p:
        shoot(p.rig)
        station, own = p.server.station, p.direct.events()
        station.chaos.config = SelChaosConfig(stray_fault=1)
        station.add_strays()
        assert [event.kind for event in p.direct.events()[:2]] == [own[0].kind] * 2
        station.chaos.config = SelChaosConfig(stray_trigger=1, overflow=1)
        station.add_strays()
        assert [event.kind for event in p.direct.events()] == ["TRIG"] * 29
        assert p.server.played == Counter(STRAYS)


def test_the_seed_and_the_relay_decide_the_failures():
    def draws(seed, relay):
        chaos = SelChaos(SelChaosConfig(seed=seed, garble=0.5), relay)
        return [chaos.garbled(b"0123456789") for _ in range(20)]

    assert draws(1, "S") == draws(1, "S") and draws(2, "S") != draws(1, "S") != draws(1, "R")

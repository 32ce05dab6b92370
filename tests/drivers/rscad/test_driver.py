import asyncio
import contextlib
import typing

import pytest

from hil.bench import FatalBenchError, load_bench
from hil.bench.trace import Trace, read_trace, replay
from hil.common import BenchError
from hil.drivers.rscad.driver import RscadSimulator
from hil.twin.runtime_options import RuntimeChaosConfig, Variant
from tests.bench.benches import direct, driven, playing, shot, with_map, with_simulator, with_twin

SETUPS = [shot("AG"), shot("BC", conditions={"load_angle_deg": 5, "seed": 3}), shot("ABC", 0.8, 0)]


async def run(simulator, setups):
    firings = []
    for setup in setups:
        await simulator.prepare(setup)
        firings.append(await simulator.fire())
    return firings


@pytest.mark.parametrize("name", ["line-150kv", "ntua", "line-350km"])
async def test_the_wire_gives_the_shots_of_a_rig_with_no_wire(name):
    bench = load_bench(name)
    async with driven(bench) as (simulator, server, rig):
        fired, fire = [], rig.fire
        rig.fire = lambda: (fired.append(rig._setup), fire())
        assert await run(simulator, SETUPS) == direct(bench, simulator.case, SETUPS)
    assert [setup.fault for setup in fired] == [setup.fault for setup in SETUPS]
    assert [setup.conditions["seed"] for setup in fired] == [0, 3, 0]
    assert simulator.compiles == server.rack.compiles == len({simulator.case.draft_key(s) for s in SETUPS})


@pytest.mark.parametrize("variant", typing.get_args(Variant))
async def test_each_unconfirmed_alternative_is_tolerated(variant):
    bench = with_simulator(playing("line-150kv", variant), first_dial_position=int(variant != "dials-from-0"))
    async with driven(bench) as (simulator, _, _):
        firings = await run(simulator, SETUPS[::2])
    for firing, wanted in zip(firings, direct(bench, simulator.case, SETUPS[::2]), strict=True):
        assert firing.trip_times_s["S"] > 0
        assert firing.trip_times_s == pytest.approx(wanted.trip_times_s, abs=1e-7)


async def test_a_late_silent_start_is_seen_on_the_heartbeat_or_else_reported():
    async with driven(playing("line-150kv", "start-returns-early", "no-messages")) as (simulator, _, _):
        assert (await run(simulator, SETUPS[:1]))[0].trip_times_s["S"] > 0
    async with driven(with_simulator(playing("ntua", "no-messages"), start_timeout_s=2)) as (simulator, _, _):
        with pytest.raises(BenchError, match="map a `heartbeat` meter"):
            await simulator.prepare(shot())


async def test_only_what_changed_is_sent_and_a_trace_replays(tmp_path):
    bench, setups = load_bench("line-150kv"), [shot("AG"), shot("BG")]
    with Trace(tmp_path / "trace") as trace:
        async with driven(bench, trace) as (simulator, _, _):
            firings = await run(simulator, setups)
    sent = "".join(entry.data for entry in read_trace(tmp_path / "trace") if entry.kind == "send")
    second = sent.split('PushButton "FLT";')[1].splitlines()
    assert [line for line in second if line.startswith(("Set", "St"))] == ['SetDial "FLTTYPE" = 2;']
    assert 'SetSlider "DraftVariables : FLTPOS" = 30.000000;' in sent
    async with replay(tmp_path / "trace", "simulator") as played:
        again = RscadSimulator(with_simulator(bench, port=played.port))
        await again.connect()
        assert await run(again, setups) == firings
        await again.close()
    assert not played.mismatches


async def test_a_cleared_fault_is_not_waited_out_and_one_that_stays_is():
    async with driven(load_bench("line-150kv")) as (simulator, _, rig):
        for failed_breaker, least_s, most_s in ((None, 1, 4), ("R", 6, 8)):
            await simulator.prepare(shot(duration_s=5, failed_breaker=failed_breaker))
            before = rig.now
            firing = await simulator.fire()
            assert least_s < rig.now - before < most_s
            assert rig.busy_s == 0
            assert all(firing.trip_times_s.values())


async def test_a_press_that_did_nothing_is_noticed_and_never_repeated():
    async with driven(playing(dead_button=1)) as (simulator, server, _):
        await simulator.prepare(shot())
        with pytest.raises(BenchError, match="made 0 faults"):
            await simulator.fire()
        with pytest.raises(BenchError, match="no shot is prepared"):
            await simulator.fire()
    assert server.played["dead_button"] == 1


async def test_a_case_that_someone_stopped_is_no_missed_trip():
    async with driven(load_bench("line-150kv")) as (simulator, server, _):
        await simulator.prepare(shot())
        server.rack.stop()
        with pytest.raises(BenchError, match="not running"):
            await simulator.fire()
        assert (await run(simulator, [shot()]))[0].trip_times_s["S"]


async def test_a_time_meter_that_runs_on_is_no_trip_time():
    async with driven(load_bench("line-150kv")) as (simulator, server, rig):
        await simulator.prepare(shot())
        meter = server.rack._meter
        server.rack._meter = lambda name: rig.now if name == "TTRIPS" else meter(name)
        with pytest.raises(BenchError, match="it must hold a time"):
            await simulator.fire()


@pytest.mark.parametrize("variant", ["bare-lf", "error-closes-link"])
async def test_a_misspelt_name_is_fatal(tmp_path, variant):
    async with driven(with_map(playing("ntua", variant), tmp_path, ("SL1", "SL2"))) as (simulator, _, _):
        with pytest.raises(FatalBenchError, match=r"SL2.*correct the name"):
            await simulator.prepare(shot())


@pytest.mark.parametrize(
    ("variants", "edit", "message"),
    [
        ((), ("max = 60", "max = 0.5"), "'FLTDUR' was set to 1, but slider 'FLTDUR' reads 0.5"),
        (("out-of-range-refused", "no-messages"), ("max = 60", "max = 0.5"), "reads 0;"),
        (("dials-from-0",), ("", ""), "first_dial_position"),
        (("no-messages",), ('"TTRIPS"', '"OTHER"'), "'TTRIPS' gives no reading"),
    ],
)
async def test_a_case_that_is_not_as_mapped_fails_the_read_back(tmp_path, variants, edit, message):
    bench = playing("line-150kv", *variants)
    async with driven(with_map(bench, tmp_path, edit), driver_bench=bench) as (simulator, _, _):
        with pytest.raises(BenchError, match=message):
            await simulator.prepare(shot())


@pytest.mark.parametrize(("variants", "message"), [((), "did not stop"), (("no-messages",), "not compiled with")])
async def test_a_case_with_old_draft_values_is_never_fired(variants, message):
    async with driven(playing("line-150kv", *variants)) as (simulator, server, _):
        await simulator.prepare(shot())
        server.rack.stop = lambda: None
        with pytest.raises(BenchError, match=message):
            await simulator.prepare(shot(position=0.6))


async def test_a_breaker_that_stays_open_is_reported():
    async with driven(load_bench("line-150kv")) as (simulator, server, _):
        await run(simulator, [shot()])
        push = server.rack.push
        server.rack.push = lambda name: name == "RECLOSE" or push(name)
        with pytest.raises(BenchError, match="breaker of S is open"):
            await simulator.prepare(shot())


@pytest.mark.parametrize(("name", "left_running"), [("line-150kv", True), ("ntua", False)])
async def test_a_fault_whose_end_was_not_seen_is_removed_over_a_new_connection(name, left_running):
    async with driven(playing(name, drop_after_button=1)) as (simulator, server, _):
        await simulator.prepare(shot())
        with pytest.raises(BenchError):
            await simulator.fire()
        assert server.rack.timers_run
        await simulator.make_safe()
        assert (server.rack.timers_run, server.rack.running) == (False, left_running)


@pytest.mark.parametrize("stop_on_exit", [False, True])
async def test_the_case_is_stopped_at_the_end_only_if_asked(stop_on_exit):
    async with driven(with_simulator(load_bench("ntua"), stop_on_exit=stop_on_exit)) as (simulator, server, _):
        await run(simulator, [shot()])
        await simulator.make_safe()
        assert server.rack.running != stop_on_exit


async def test_the_real_pace_waits_and_a_cancelled_wait_leaves_the_link_usable():
    async with driven(with_twin(load_bench("line-150kv"), pace="real")) as (simulator, _, rig):
        before = rig.now
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(simulator.wait(0.2), 0.02)
        await simulator.wait(0.01)
        assert rig.now - before >= 0.2


@pytest.mark.parametrize("count", [25, pytest.param(500, marks=pytest.mark.soak)])
async def test_chaos_changes_no_trip_time(count):
    rare = {"drop_before_button": 0.12, "drop_after_button": 0.12, "dead_button": 0.12, "failed_compile": 0.2}
    bench = playing(seed=1, drop=0.004, garble=0.3, split=0.02, message=0.1, stall=0.01, stall_s=0.005, **rare)
    setups = [shot(("AG", "BC", "CAG")[n % 3], 0.1 + n // 3 % 9 / 10, n % 2) for n in range(count)]
    firings = []
    async with driven(bench) as (simulator, server, _):
        for _ in range(5 * count):
            with contextlib.suppress(BenchError):
                while len(firings) < count:
                    firings += await run(simulator, [setups[len(firings)]])
                break
            with contextlib.suppress(BenchError):
                await simulator.connect()
    assert firings == direct(bench, simulator.case, setups)
    assert server.played.keys() == RuntimeChaosConfig.model_fields.keys() - {"seed", "stall_s"}

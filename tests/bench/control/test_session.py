import asyncio
import os
import signal
import subprocess
import sys

import pytest

from hil.bench import FatalBenchError, load_bench
from hil.bench.control.lock import addresses, bench_lock
from hil.bench.control.session import RetryPolicy, open_session
from hil.bench.control.signals import run_until_stopped
from hil.bench.trace import Trace, read_trace
from hil.common import BenchError
from hil.twin.serve import serve_twin
from tests.bench.benches import playing, saved, shot, with_simulator

QUICK = RetryPolicy(attempts=3, pause_s=0)


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path))


def real(name="line-150kv"):
    return load_bench(name).changed(twin=None)


def test_benches_that_share_any_equipment_exclude_each_other():
    other = with_simulator(real("ntua"), host="localhost", port=1)
    with bench_lock(real()), pytest.raises(FatalBenchError, match="localhost:2301 is in use"), bench_lock(other):
        pass
    with bench_lock(other), bench_lock(load_bench("ntua")), bench_lock(load_bench("ntua")):
        assert addresses(other) == {"localhost:1", "localhost:2301", "localhost:2302"}


def test_a_crash_releases_the_lock(tmp_path):
    code = "import sys, hil.bench as b, hil.bench.control.lock as l\n"
    code += "with l.bench_lock(b.load_bench(sys.argv[1])): input('held\\n')"
    arguments = [sys.executable, "-c", code, saved(real(), tmp_path)]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(FatalBenchError, match="in use"), bench_lock(real()):
            pass
        holder.kill()
        holder.wait()
    with bench_lock(real()):
        pass


def test_pauses_double_up_to_a_bound():
    assert RetryPolicy(5, 1, 5).pauses_s() == [1, 2, 4, 5]


async def test_a_shot_and_its_events():
    async with serve_twin(load_bench("line-150kv")) as twin, open_session(twin.bench) as session:
        await session.simulator.prepare(shot("CG"))
        await session.once(session.simulator, session.simulator.fire)
        for relay in session.relays.values():
            assert (await relay.events())[-1].kind.startswith("CG")
    assert not session.retries


@pytest.mark.parametrize(("error", "calls"), [(BenchError, 3), (FatalBenchError, 1), (KeyError, 1)])
async def test_retries_are_bounded(error, calls):
    made = []

    async def fail():
        made.append(1)
        raise error("no")

    async with serve_twin(load_bench("line-150kv")) as twin, open_session(twin.bench, policy=QUICK) as session:
        with pytest.raises(error):
            await session.retry(session.relays["S"], fail)
        assert (len(made), session.retries["S"]) == (calls, calls - 1)
        assert await session.retry(session.relays["S"], session.relays["S"].active_group) == 1


async def test_a_wrong_password_is_sent_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", "WRONG1")
    bench = load_bench("line-150kv")
    bench = bench.changed(relays=[bench.config.relays[0].model_copy(update={"password_env": "PASSWORD"})])
    with Trace(tmp_path / "trace") as trace:
        async with serve_twin(bench) as twin, open_session(twin.bench, trace, QUICK, connect=False) as session:
            for _ in range(3):
                with pytest.raises(FatalBenchError, match="password"):
                    await session.reconnect(session.relays["S"])
    assert [entry.kind for entry in read_trace(tmp_path / "trace")].count("secret") == 1


@pytest.mark.parametrize("name", ["line-150kv", "ntua"])
async def test_cancelling_again_and_again_during_a_fault_still_removes_it(name):
    async def work():
        async with open_session(twin.bench.changed(twin=None), policy=QUICK) as session:
            await session.simulator.prepare(shot(duration_s=30))
            await session.simulator.fire()

    async with serve_twin(load_bench(name)) as twin:
        task = asyncio.create_task(work())
        while not twin.runtime.rack.timers_run and not task.done():  # noqa: ASYNC110
            await asyncio.sleep(0)
        while task.cancel():  # noqa: ASYNC110
            await asyncio.sleep(0)
        assert task.cancelled()
        assert not twin.runtime.rack.timers_run
        with bench_lock(twin.bench.changed(twin=None)):
            pass


async def test_the_user_is_told_when_the_case_cannot_be_made_safe(caplog):
    async with serve_twin(playing("ntua", "one-connection", drop_after_button=1)) as twin:
        with pytest.raises(BenchError, match="closed"):
            async with open_session(twin.bench, policy=QUICK) as session:
                await session.simulator.prepare(shot())
                await session.simulator.fire()
    assert "could not be made safe" in caplog.text


@pytest.mark.skipif(os.name == "nt", reason="a process cannot send itself these")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_stop_signal_lets_the_work_clean_up(name):
    number, cleaned = getattr(signal, name), []
    before = signal.getsignal(number)

    async def work():
        try:
            signal.raise_signal(number)
            await asyncio.sleep(10)
        finally:
            await asyncio.sleep(0)
            cleaned.append(True)

    with pytest.raises(KeyboardInterrupt):
        run_until_stopped(work())
    assert cleaned
    assert signal.getsignal(number) == before

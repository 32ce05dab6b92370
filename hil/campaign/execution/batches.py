"""A direct campaign: batches go out to workers and their results come back, a bounded number at a time."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from hil.bench.preflight import check_offline, refuse_errors
from hil.campaign.execution.direct import Batch, BatchOutcome, DirectBench
from hil.campaign.execution.run_recorder import RunRecorder, open_run_recorder
from hil.campaign.execution.workers import Job, Workers, in_processes, in_this_process, on_cluster, usable_cores
from hil.campaign.observer import Observer
from hil.campaign.planning.plan import Plan
from hil.campaign.planning.series import Series
from hil.common import BenchError

MOST_JOBS = 256
"""This and the figures below are our choice. None of them bears on a result."""

_LARGEST_BATCH = 64
_LEAST_BATCHES = 32
_SHOTS_WORTH_A_PROCESS = 150
_WORKERLESS_S = 600.0
_LOOK_S = 2.0
"""How often the workers are counted, and `_WORKERLESS_S` how long a cluster may have none."""

log = logging.getLogger(__name__)


async def run_direct(
    plan: Plan, folder: Path, observers: Sequence[Observer], *, jobs: int | None, scheduler: str | None
) -> None:
    """Fires `plan` on the twin with no sockets, into the claimed `folder`.

    The work goes to the Dask `scheduler`, or else to `jobs` processes, which by default suit the cores and the plan.
    Raises `InputError` if the bench is not simulated, and `BenchError` if it is unfit or the workers are lost.
    """
    bench = DirectBench(plan.campaign, plan.setting_groups)
    findings = check_offline(plan.campaign.bench, plan.setups)
    refuse_errors(findings)
    bench.judge.refuse_untimed(plan.surveyed)
    async with _workers(plan, bench, jobs, scheduler) as workers:
        with open_run_recorder(plan, folder, observers, bench.found, findings, direct=True) as recorder:
            await _drain(_batches(recorder), workers, recorder)


def _workers(
    plan: Plan, bench: DirectBench, jobs: int | None, scheduler: str | None
) -> contextlib.AbstractAsyncContextManager[Workers]:
    if scheduler:
        return on_cluster(Job.of(plan), scheduler)
    count = min(jobs or min(usable_cores(), plan.planned // _SHOTS_WORTH_A_PROCESS), len(plan.points))
    return in_processes(Job.of(plan), count) if count > 1 else in_this_process(bench)


def _batches(recorder: RunRecorder) -> Iterator[Batch]:
    plan = recorder.plan
    shots = min(_LARGEST_BATCH, plan.planned // _LEAST_BATCHES)
    size = max(1, shots * len(plan.points) // plan.planned)
    taken = ((point, recorder.done(point)) for point in map(plan.points.__getitem__, range(len(plan.points))))
    left = ((point, done) for point, done in taken if not done or Series(plan.campaign, point).next_shot(done))
    while batch := list(islice(left, size)):
        yield batch


async def _drain(batches: Iterator[Batch], workers: Workers, recorder: RunRecorder) -> None:
    running: set[asyncio.Future[BatchOutcome]] = set()
    idle_s = 0.0
    try:
        while True:
            count = await workers.count()
            idle_s = 0.0 if count else _wait_for_workers(idle_s)
            # Two a worker: one runs while the other's results are stored.
            room = max(0, 2 * max(count, 1) - len(running))
            running |= {asyncio.ensure_future(workers.run(batch)) for batch in islice(batches, room)}
            if not running:
                return
            done, _ = await asyncio.wait(running, timeout=_LOOK_S, return_when=asyncio.FIRST_COMPLETED)
            for future in done:
                running.remove(future)
                await _store(future.result(), recorder)
    finally:
        for future in running:
            future.cancel()
        await asyncio.gather(*running, return_exceptions=True)


def _wait_for_workers(idle_s: float) -> float:
    if not idle_s:
        log.warning("the cluster has no worker; waiting up to %g s for one", _WORKERLESS_S)
    if idle_s >= _WORKERLESS_S:
        raise BenchError(f"the cluster had no worker for {_WORKERLESS_S:g} s")
    return idle_s + _LOOK_S


async def _store(outcome: BatchOutcome, recorder: RunRecorder) -> None:
    for number, files in outcome.files.items():
        await asyncio.to_thread(recorder.writer.keep, number, files)
    await recorder.commit(outcome.results)

"""A campaign over the wire: each shot is judged and stored while the next one runs."""

import asyncio
import contextlib
from collections.abc import Sequence
from pathlib import Path

from hil.bench.control.signals import uninterrupted
from hil.bench.trace import Trace
from hil.campaign.execution.run_recorder import RunRecorder, open_run_recorder
from hil.campaign.execution.shot_runner import FiredShot, ShotRunner, open_shot_runner
from hil.campaign.observer import Observer
from hil.campaign.planning.plan import Plan
from hil.campaign.planning.series import Series
from hil.campaign.planning.shot import Shot
from hil.campaign.results import ShotResult
from hil.campaign.storage.evidence import Evidence, evidence_files
from hil.common import BenchError, InputError

TRACE = "wire.trace"


async def run_wired(plan: Plan, folder: Path, observers: Sequence[Observer], *, trace: bool) -> None:
    """Fires `plan` through the bench's drivers into the claimed `folder`. With `trace` the wire is kept there too."""
    campaign = plan.campaign
    as_issued = all(sweep.checks.settings == "issued" for sweep in campaign.sweeps.values())
    with Trace(folder / TRACE) if trace else contextlib.nullcontext() as transcript:
        opening = open_shot_runner(campaign.bench, campaign.config.run, plan.setups, transcript, as_issued=as_issued)
        async with opening as runner:
            await runner.load(campaign, plan.setting_groups)
            runner.judge.refuse_untimed(plan.surveyed)
            with open_run_recorder(plan, folder, observers, runner.found, runner.findings, direct=False) as recorder:
                if plan.setting_groups:  # a run that was killed could not put them back
                    runner.session.groups.resume({each.name: each.active_group for each in recorder.writer.info.relays})
                await _Pipeline(runner, recorder).run()


class _Pipeline:
    def __init__(self, runner: ShotRunner, recorder: RunRecorder) -> None:
        self._runner = runner
        self._recorder = recorder
        self._campaign = recorder.plan.campaign
        self._judging: asyncio.Task[ShotResult] | None = None
        self._failures = 0

    async def run(self) -> None:
        try:
            for point in self._recorder.plan.in_firing_order():
                await self._run_series(
                    Series(self._campaign, point), await asyncio.to_thread(self._recorder.done, point)
                )
        finally:
            try:
                await self._runner.session.remove_fault()  # before any wait for judging or storing
            finally:
                if self._judging:
                    await uninterrupted(self._judging)

    async def _run_series(self, series: Series, results: list[ShotResult]) -> None:
        while shot := series.next_shot(results):
            fired = await self._take(shot)
            if self._judging:
                await asyncio.shield(self._judging)
            self._judging = asyncio.create_task(self._conclude(fired))
            self._stop_if_hopeless(fired)
            if shot.number == series.numbers[-1]:
                return
            results.append(await asyncio.shield(self._judging))

    async def _take(self, shot: Shot) -> FiredShot:
        """A shot whose evidence was stored just before a crash need not be fired again.

        What an earlier firing missed still counts after the run is resumed.
        """
        writer = self._recorder.writer
        earlier_misses: tuple[str, ...] = ()
        with contextlib.suppress(InputError):  # damaged evidence shows nothing
            kept = writer.evidence(shot.number)
            if evidence := kept or writer.last_set_aside(shot.number):
                fired, reason_to_repeat = self._runner.examine(shot, evidence)
                if kept and not reason_to_repeat:
                    return fired
                earlier_misses = self._runner.misses(fired)
        return await self._runner.take(shot, self._keep, earlier_misses)

    async def _keep(self, shot: Shot, evidence: Evidence) -> None:
        durable = not self._campaign.bench.simulated
        files = evidence_files(shot.number, evidence)
        await asyncio.to_thread(self._recorder.writer.keep, shot.number, files, durable=durable)

    async def _conclude(self, fired: FiredShot) -> ShotResult:
        result = await asyncio.to_thread(fired.judged_by, self._runner.judge)
        if not result.was_judged:
            self._recorder.writer.set_aside(fired.shot.number)
        await self._recorder.commit([result])
        return result

    def _stop_if_hopeless(self, fired: FiredShot) -> None:
        self._failures = self._failures + 1 if fired.responses is None else 0
        if self._failures >= self._campaign.config.run.stop_after_errors:
            raise BenchError(f"the bench failed {self._failures} shots in a row; last: {fired.failure}")

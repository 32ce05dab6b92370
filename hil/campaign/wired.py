"""A campaign over the wire: each shot is judged and stored while the next one runs."""

import asyncio
import contextlib
from collections.abc import Sequence
from pathlib import Path

from hil.bench.trace import Trace
from hil.campaign.evidence import Evidence, evidence_files
from hil.campaign.ledger import Ledger, open_ledger
from hil.campaign.observer import Observer
from hil.campaign.plan import Plan
from hil.campaign.results import ShotResult
from hil.campaign.series import Series
from hil.campaign.shooter import Shooter, Taken, examined, open_shooter
from hil.campaign.shot import Shot
from hil.common import BenchError, InputError

TRACE = "wire.trace"


async def run_wired(plan: Plan, folder: Path, observers: Sequence[Observer], *, trace: bool) -> None:
    with Trace(folder / TRACE) if trace else contextlib.nullcontext() as transcript:
        async with open_shooter(plan.campaign.bench, plan.campaign.config.run, plan.setups, transcript) as shooter:
            await shooter.turn_to(plan)
            with open_ledger(plan, folder, observers, shooter.found, shooter.findings, direct=False) as ledger:
                if plan.setting_groups:  # a run that was killed could not put them back
                    shooter.home_groups = {relay.name: relay.active_group for relay in ledger.writer.info.relays}
                await _Pipeline(shooter, ledger).run()


class _Pipeline:
    def __init__(self, shooter: Shooter, ledger: Ledger) -> None:
        self._shooter = shooter
        self._ledger = ledger
        self._campaign = ledger.plan.campaign
        self._judging: asyncio.Task[ShotResult] | None = None
        self._failures = 0

    async def run(self) -> None:
        try:
            for point in self._ledger.plan.in_firing_order():
                await self._run_series(Series(self._campaign, point), await asyncio.to_thread(self._ledger.done, point))
        finally:
            if self._judging:
                await asyncio.shield(self._judging)

    async def _run_series(self, series: Series, results: list[ShotResult]) -> None:
        while shot := series.next_shot(results):
            taken = self._left_unjudged(shot) or await self._shooter.take(shot, self._keep)
            if self._judging:
                await asyncio.shield(self._judging)
            self._judging = asyncio.create_task(self._conclude(taken))
            self._stop_if_hopeless(taken)
            if shot.number == series.numbers[-1]:
                return
            results.append(await asyncio.shield(self._judging))

    def _left_unjudged(self, shot: Shot) -> Taken | None:
        """A shot whose evidence was stored just before a crash need not be fired again."""
        try:
            evidence = self._ledger.writer.evidence(shot.number)
        except InputError:
            return None
        if evidence is None or self._shooter.may_be_a_dead_press(evidence):
            return None
        taken = examined(self._shooter.judge, shot, evidence)
        return None if taken.sightings is None or self._shooter.judge.doubt(shot, taken.sightings) else taken

    async def _keep(self, shot: Shot, evidence: Evidence) -> None:
        durable = not self._campaign.bench.simulated
        files = evidence_files(shot.number, evidence)
        await asyncio.to_thread(self._ledger.writer.keep, shot.number, files, durable=durable)

    async def _conclude(self, taken: Taken) -> ShotResult:
        result = await asyncio.to_thread(taken.judged_by, self._shooter.judge)
        if not result.delivered:
            self._ledger.writer.set_aside(taken.shot.number)
        await self._ledger.commit([result])
        return result

    def _stop_if_hopeless(self, taken: Taken) -> None:
        self._failures = self._failures + 1 if taken.sightings is None else 0
        if self._failures >= self._campaign.config.run.stop_after_errors:
            raise BenchError(f"the bench failed {self._failures} shots in a row; last: {taken.failure}")

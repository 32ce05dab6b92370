"""Shots on the twin with no sockets. Only the connections differ from a run over the wire."""

import asyncio
import contextlib
from collections.abc import Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from hil.bench.control.session import BenchSession, RetryPolicy
from hil.bench.equipment import InProcess
from hil.bench.preflight.online import check_inputs
from hil.campaign.config import Keep
from hil.campaign.description import Campaign
from hil.campaign.execution.shot_runner import ShotRunner, survey
from hil.campaign.planning.series import Point, Series
from hil.campaign.planning.shot import Shot
from hil.campaign.results import ShotResult, Verdict
from hil.campaign.storage.evidence import Evidence, evidence_files
from hil.common import InputError
from hil.twin.rig import Rig
from hil.twin.serve import refuse_equipment
from hil.twin.stand_ins import DirectSimulator, relay_stand_ins

T = TypeVar("T")
Batch = list[tuple[Point, list[ShotResult]]]
"""Points to take, each with its results so far."""


@dataclass(frozen=True)
class BatchOutcome:
    """Holds what a batch gave."""

    results: list[ShotResult] = field(default_factory=list)
    files: dict[int, dict[str, bytes]] = field(default_factory=dict)
    """The evidence that is to be kept, by shot."""


class DirectBench:
    """Fires the shots of `campaign` on a twin of its own. `groups` are the setting groups that the shots select.

    Raises `InputError` for a bench that is not simulated, or whose relays do not allow the campaign's checks.
    """

    def __init__(self, campaign: Campaign, groups: Sequence[int]) -> None:
        bench = campaign.bench
        if not bench.simulated:
            raise InputError("only a simulated bench can be run directly, and this one has no [twin]", bench.path)
        refuse_equipment(bench)
        self._campaign = campaign
        rig = Rig(bench, paced=False)
        self._stand_ins = relay_stand_ins(rig)
        relays = {name: stand_in.direct() for name, stand_in in self._stand_ins.items()}
        unlinked = replace(bench, in_process=InProcess(DirectSimulator(rig, clears_relays=True), relays))
        self._runner = _finish(self._start(BenchSession(unlinked, None, RetryPolicy(attempts=1)), groups))
        self.found = self._runner.found
        self.judge = self._runner.judge

    def run(self, batch: Batch) -> BatchOutcome:
        """Fires and judges what is left of each point of `batch`."""
        return _finish(self._run(batch))

    def take(self, shot: Shot, keep: Keep) -> tuple[ShotResult, dict[str, bytes]]:
        """Fires and judges one shot, and gives the files of its evidence too if `keep` asks for them."""
        return _finish(self._take(shot, keep))

    async def _start(self, session: BenchSession, groups: Sequence[int]) -> ShotRunner:
        await session.groups.begin()
        runner = ShotRunner(session, self._campaign.config.run, await survey(session), await check_inputs(session))
        await runner.load(self._campaign, groups)
        return runner

    async def _run(self, batch: Batch) -> BatchOutcome:
        outcome = BatchOutcome()
        for point, earlier in batch:
            series, results = Series(self._campaign, point), list(earlier)
            while shot := series.next_shot(results):
                result, files = await self._take(shot, self._campaign.config.run.keep_records)
                results.append(result)
                outcome.results.append(result)
                if files:
                    outcome.files[shot.number] = files
        return outcome

    async def _take(self, shot: Shot, keep: Keep) -> tuple[ShotResult, dict[str, bytes]]:
        fired = await self._runner.take(shot)
        result = fired.judged_by(self.judge)
        kept = result.was_judged and (keep == "all" or (keep == "failures" and result.verdict != Verdict.PASS))
        files = evidence_files(shot.number, self._completed(fired.evidence)) if kept else {}
        return result.model_copy(update={"has_records": kept}), files

    def _completed(self, evidence: Evidence) -> Evidence:
        relays = {
            name: replace(relay, downloads=tuple(map(self._stand_ins[name].complete, relay.downloads)))
            for name, relay in evidence.relays.items()
        }
        return replace(evidence, relays=relays)


def _finish(work: Coroutine[Any, Any, T]) -> T:
    """Runs `work` to its end in a loop of its own, also for a caller that is inside a loop, as in a notebook."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(lambda: _finish(work)).result()
    # `asyncio.run` would format the whole result as text when it puts the signal handler back.
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        return loop.run_until_complete(work)

"""A connected bench for scripts and tests that fire one shot at a time, with no asyncio of their own."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.bench import Bench, load_bench
from hil.bench.control.signals import stop_signals_as_interrupts
from hil.bench.preflight import check_offline, refuse_errors
from hil.campaign.config import CampaignConfig, RunConfig
from hil.campaign.description import Campaign
from hil.campaign.execution.shot_runner import FiredShot, ShotRunner, open_shot_runner
from hil.campaign.planning.plan import Plan
from hil.campaign.planning.series import Series
from hil.campaign.results import ShotResult, Verdict
from hil.common import BenchError, InputError
from hil.common.config import validate
from hil.records import Record

if TYPE_CHECKING:
    from anyio.from_thread import BlockingPortal

log = logging.getLogger(__name__)


class LiveBench:
    """Fires one shot at a time on a connected bench. `open_bench` makes it."""

    def __init__(self, bench: Bench, shooter: ShotRunner, portal: "BlockingPortal") -> None:
        self.name = bench.name
        self.simulated = not bench.is_equipment
        self.records: dict[str, list[Record]] = {}
        """Of the last shot: by relay, its events, oldest first."""
        self._bench = bench
        self._runner = shooter
        self._portal = portal
        self._fired = 0

    def fire(
        self,
        fault_type: str,
        position: float,
        *,
        checks: Mapping[str, Any] | None = None,
        analysis: Mapping[str, Any] | None = None,
        **axes: str | float,
    ) -> ShotResult:
        """Apply one fault and judge it. `axes`, `checks` and `analysis` take the keys of a campaign's tables.

        The verdict is PASS or FAIL. A shot that the bench failed or spoiled raises `BenchError`, so that no
        assertion is made on it.
        """
        sweep = {"fault_type": fault_type, "position": position, **axes}
        tables = {"sweep": sweep, "checks": dict(checks or {}), "analysis": dict(analysis or {})}
        plan = Plan(Campaign(validate(CampaignConfig, tables, "fire"), self._bench, "fire"))
        if plan.planned != 1:
            raise InputError(f"takes one shot, not {plan.planned}; a sweep is for `run_campaign`", "fire")
        refuse_errors(check_offline(self._bench, plan.setups))
        self.records = {}
        fired = self._take(plan)
        for name, relay in fired.evidence.relays.items():
            self.records[name] = [download.record for download in relay.downloads]
        self._fired += 1
        result = fired.judged_by(self._runner.judge).model_copy(update={"number": self._fired})
        if result.verdict == Verdict.ERROR:
            raise BenchError(result.reason)
        return result

    def _take(self, plan: Plan) -> FiredShot:
        async def take() -> FiredShot:
            await self._runner.load(plan.campaign, plan.setting_groups)
            return await self._runner.take(next(Series(plan.campaign, plan.points[0]).outermost()))

        taking = self._portal.start_task_soon(take)
        try:
            return taking.result()
        finally:
            taking.cancel()  # after Ctrl-C the shot must not go on behind the caller's back


@contextlib.contextmanager
def open_bench(bench: str | Path | Bench = "line-150kv") -> Iterator[LiveBench]:
    """Locks a bench, connects to it and passes its preflight. On leaving, the case is made safe.

    `bench` is a shipped bench's name, a file or a `Bench`. Raises `InputError` for a mistake in its files, and
    `BenchError` if it is in use, not reached or not fit.
    """
    from anyio.from_thread import start_blocking_portal

    loaded = bench if isinstance(bench, Bench) else load_bench(bench)
    with (
        stop_signals_as_interrupts(),
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(open_shot_runner(loaded, RunConfig())) as runner,
    ):
        for finding in runner.findings:
            if finding.severity == "warning":
                log.warning("%s", finding)
        yield LiveBench(loaded, runner, portal)

"""Taking shots on a connected bench, each until its evidence is beyond doubt."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from hil.bench import Bench, FatalBenchError, Identity, Setup
from hil.bench.preflight import Finding, check_offline, preflight, refuse_errors
from hil.bench.session import BenchSession, RetryPolicy, open_session
from hil.bench.trace import Trace
from hil.campaign.config import RunConfig
from hil.campaign.evaluation.attribution import RelayResponse
from hil.campaign.evaluation.judge import Judge, undelivered
from hil.campaign.execution.collecting import Collector
from hil.campaign.planning.plan import Plan
from hil.campaign.planning.shot import Shot
from hil.campaign.results import RelayFound, ShotResult
from hil.campaign.storage.evidence import Evidence, RelayEvidence
from hil.common import BenchError, HilError
from hil.drivers.sel.driver import SelRelay
from hil.settings import Settings
from hil.twin.serve import reachable

T = TypeVar("T")
Keeper = Callable[[Shot, Evidence], Awaitable[None]]

_NO_TRACE = "no relay saw a firing, and the case has no fault counter to show that the fault was applied"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FiredShot:
    """A shot that is over, and waits to be judged."""

    shot: Shot
    attempts: int
    responses: dict[str, RelayResponse] | None
    failure: str = ""
    """Why there are no responses."""
    warnings: tuple[str, ...] = ()

    def judged_by(self, judge: Judge) -> ShotResult:
        if self.responses is None:
            return undelivered(self.shot, self.failure, self.attempts)
        try:
            result = judge.result(self.shot, self.responses, self.attempts)
        except Exception as error:
            return undelivered(self.shot, _unjudged(error), self.attempts)
        return result.model_copy(update={"warnings": result.warnings + self.warnings}) if self.warnings else result


def examined(judge: Judge, shot: Shot, evidence: Evidence) -> FiredShot:
    """A record that the analysis fails on costs its own shot, and not the rest of the night."""
    try:
        return FiredShot(shot, evidence.attempts, judge.responses(shot, evidence))
    except Exception as error:
        return FiredShot(shot, evidence.attempts, None, _unjudged(error))


def judged(judge: Judge, shot: Shot, evidence: Evidence) -> ShotResult:
    """Of evidence that is known to be the shot's."""
    return examined(judge, shot, evidence).judged_by(judge)


def _unjudged(error: Exception) -> str:
    return f"its records could not be analysed: {error if isinstance(error, HilError) else repr(error)}"


class ShotRunner:
    judge: Judge
    """Of the plan that it was last turned to."""

    def __init__(
        self, session: BenchSession, limits: RunConfig, findings: list[Finding], found: list[RelayFound]
    ) -> None:
        self.findings = findings
        self.found = found
        self._attempts = limits.attempts
        self.session = session
        self._collectors = {name: Collector(session, relay) for name, relay in session.relays.items()}

    async def load_plan(self, plan: Plan) -> None:
        """Get ready for the shots of `plan`, reading the setting groups that it selects."""

        async def with_groups(found: RelayFound) -> RelayFound:
            if not (missing := [group for group in plan.setting_groups if group not in found.settings]):
                return found
            relay = self.session.relays[found.name]
            held = await self.session.retry(relay, relay.pull)
            settings = found.settings | {group: dict(held.group(group)) for group in missing}
            return found.model_copy(update={"settings": settings})

        self.found = await _together(map(with_groups, self.found))
        self.judge = Judge(plan.campaign, self.found)

    async def take(self, shot: Shot, keep: Keeper | None = None) -> FiredShot:
        """`keep` gets the evidence of each firing before anything is computed from it."""
        warnings: tuple[str, ...] = ()
        for attempt in range(1, self._attempts + 1):
            try:
                evidence = await self._fire(shot, attempt)
            except FatalBenchError:
                raise
            except BenchError as error:
                return FiredShot(shot, attempt, None, str(error))
            if isinstance(evidence, str):
                doubt: str | None = evidence
            else:
                if keep:
                    await keep(shot, evidence)
                taken = examined(self.judge, shot, evidence)
                doubt = taken.failure if taken.responses is None else self.judge.doubt(shot, taken.responses)
                if doubt is None and not warnings and self.may_be_a_dead_press(evidence):
                    doubt, warnings = _NO_TRACE, (f"fired again: {_NO_TRACE}",)
                if doubt is None:
                    return replace(taken, warnings=warnings)
            log.info("shot %d, firing %d: %s", shot.number, attempt, doubt)
        return FiredShot(shot, self._attempts, None, f"in doubt at each of {self._attempts} firings; last: {doubt}")

    def may_be_a_dead_press(self, evidence: Evidence) -> bool:
        """Whether nothing shows that a fault was applied. Only a second such firing is held against the relays."""
        seen = any(relay.downloads or relay.ser for relay in evidence.relays.values())
        return not (seen or any(evidence.trip_times_s.values()) or self.session.case.map.meters.fault_count)

    async def _fire(self, shot: Shot, attempt: int) -> Evidence | str:
        """The evidence, or why it is not known whether the fault was applied."""
        session, simulator = self.session, self.session.simulator
        await session.groups.select(shot.setting_group)
        await session.retry(simulator, partial(simulator.prepare, shot.setup))
        await _together(collector.mark() for collector in self._collectors.values())
        try:
            firing = await session.fire()
        except FatalBenchError:
            raise
        except BenchError as error:
            return str(error)
        collected = await _together(collector.collect() for collector in self._collectors.values())
        await _together(map(self._refuse_new_settings, self.found, collected))
        return Evidence(dict(zip(self._collectors, collected, strict=True)), firing.trip_times_s, attempt)

    async def _refuse_new_settings(self, found: RelayFound, collected: RelayEvidence) -> None:
        """Shots are judged by the settings as found. They are read again at any sign that someone was at the relay."""
        collector, relay = self._collectors[found.name], self.session.relays[found.name]
        group = self.session.groups.active[found.name]
        if not collector.noted and all(each.event.group in (None, group) for each in collected.downloads):
            return
        if (active := await self.session.retry(relay, relay.active_group)) != group:
            raise FatalBenchError(f"{found.name}: went from setting group {group} to {active} during the run")
        held, now = found.settings[active], dict(await self.session.retry(relay, relay.settings))
        if changed := [name for name in held | now if held.get(name) != now.get(name)]:
            raise FatalBenchError(f"{found.name}: its settings were changed during the run: {', '.join(changed[:5])}")
        collector.noted = False


@contextlib.asynccontextmanager
async def open_shot_runner(
    bench: Bench, limits: RunConfig, setups: Sequence[Setup] = (), trace: Trace | None = None
) -> AsyncIterator[ShotRunner]:
    """Connect, starting the twin if the bench is simulated, and pass the preflight. The bench is left as found."""
    refuse_errors(check_offline(bench, setups))
    policy = RetryPolicy(limits.retries + 1, 0.0 if bench.simulated else limits.retry_pause_s)
    async with reachable(bench) as target, open_session(target, trace, policy) as session:
        await session.groups.begin()
        findings = await preflight(session, setups)
        refuse_errors(findings)
        found = await _together(_survey(session, relay) for relay in session.relays.values())
        yield ShotRunner(session, limits, findings, found)


def relay_found(name: str, identity: Identity, active_group: int, settings: dict[int, Settings]) -> RelayFound:
    return RelayFound(
        name=name,
        firmware=identity.firmware,
        identity=dict(identity.details),
        active_group=active_group,
        settings={group: dict(values) for group, values in sorted(settings.items())},
    )


async def _survey(session: BenchSession, relay: SelRelay) -> RelayFound:
    active = await session.retry(relay, relay.active_group)
    settings = {active: await session.retry(relay, relay.settings)}
    return relay_found(relay.name, await session.retry(relay, relay.identity), active, settings)


async def _together(works: Iterable[Awaitable[T]]) -> list[T]:
    """All at once. None is left running when one fails, and a failure that ends the run comes first."""
    outcomes = await asyncio.gather(*works, return_exceptions=True)
    failures = [outcome for outcome in outcomes if isinstance(outcome, BaseException)]
    if failures:
        raise min(failures, key=lambda error: isinstance(error, BenchError) and not isinstance(error, FatalBenchError))
    return [outcome for outcome in outcomes if not isinstance(outcome, BaseException)]

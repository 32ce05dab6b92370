"""Taking shots on a connected bench, each until its evidence is beyond doubt."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from hil.bench import Bench, FatalBenchError, Identity, Setup
from hil.bench.preflight import Finding, check_offline, preflight, refuse_errors
from hil.bench.sel.driver import SelRelay
from hil.bench.session import RetryPolicy, Session, open_session
from hil.bench.trace import Trace
from hil.campaign.attribution import Sighting
from hil.campaign.collecting import Collector
from hil.campaign.config import RunConfig
from hil.campaign.evidence import Evidence
from hil.campaign.judge import Judge, undelivered
from hil.campaign.plan import Plan
from hil.campaign.results import RelayFound, ShotResult
from hil.campaign.shot import Shot
from hil.common import BenchError
from hil.settings import Settings
from hil.twin.serve import reachable

T = TypeVar("T")
Keeper = Callable[[Shot, Evidence], Awaitable[None]]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Taken:
    """A shot that is over, and waits to be judged."""

    shot: Shot
    attempts: int
    sightings: dict[str, Sighting] | None
    failure: str = ""
    """Why there are no sightings."""

    def judged_by(self, judge: Judge) -> ShotResult:
        if self.sightings is None:
            return undelivered(self.shot, self.failure, self.attempts)
        return judge.result(self.shot, self.sightings, self.attempts)


class Shooter:
    judge: Judge
    """Of the plan that it was last turned to."""

    def __init__(self, session: Session, limits: RunConfig, findings: list[Finding], found: list[RelayFound]) -> None:
        self.findings = findings
        self.found = found
        self.home_groups = {relay.name: relay.active_group for relay in found}
        """The groups that the relays are left in."""
        self._attempts = limits.attempts
        self._session = session
        self._collectors = {name: Collector(session, relay) for name, relay in session.relays.items()}
        self._groups: dict[str, int | None] = dict(self.home_groups)

    async def turn_to(self, plan: Plan) -> None:
        """Get ready for the shots of `plan`, reading the setting groups that it selects."""

        async def with_groups(found: RelayFound) -> RelayFound:
            if not (missing := [group for group in plan.setting_groups if group not in found.settings]):
                return found
            relay = self._session.relays[found.name]
            held = await self._session.retry(relay, relay.pull)
            settings = found.settings | {group: dict(held.group(group)) for group in missing}
            return found.model_copy(update={"settings": settings})

        self.found = await _together(map(with_groups, self.found))
        self.judge = Judge(plan.campaign, self.found)

    async def take(self, shot: Shot, keep: Keeper | None = None) -> Taken:
        """`keep` gets the evidence of each firing before anything is computed from it."""
        for attempt in range(1, self._attempts + 1):
            try:
                evidence = await self._fire(shot, attempt)
            except FatalBenchError:
                raise
            except BenchError as error:
                return Taken(shot, attempt, None, str(error))
            if isinstance(evidence, str):
                doubt: str | None = evidence
            else:
                if keep:
                    await keep(shot, evidence)
                sightings = self.judge.sightings(shot, evidence)
                if (doubt := self.judge.doubt(shot, sightings)) is None:
                    return Taken(shot, attempt, sightings)
            log.info("shot %d, firing %d: %s", shot.number, attempt, doubt)
        return Taken(shot, self._attempts, None, f"in doubt at each of {self._attempts} firings; last: {doubt}")

    async def restore_groups(self) -> None:
        try:
            await self._select_groups(None)
        except BenchError as error:
            log.warning("a relay was left in another setting group than it was found in: %s", error)

    async def _fire(self, shot: Shot, attempt: int) -> Evidence | str:
        """The evidence, or why it is not known whether the fault was applied."""
        session, simulator = self._session, self._session.simulator
        await self._select_groups(shot.setting_group)
        await session.retry(simulator, partial(simulator.prepare, shot.setup))
        await _together(collector.mark() for collector in self._collectors.values())
        try:
            firing = await session.once(simulator, simulator.fire)
        except FatalBenchError:
            raise
        except BenchError as error:
            return str(error)
        collected = await _together(collector.collect() for collector in self._collectors.values())
        return Evidence(dict(zip(self._collectors, collected, strict=True)), firing.trip_times_s, attempt)

    async def _select_groups(self, group: int | None) -> None:
        async def select(relay: SelRelay, wanted: int) -> None:
            if self._groups[relay.name] != wanted:
                self._groups[relay.name] = None
                await self._session.retry(relay, partial(relay.select_group, wanted))
                self._groups[relay.name] = wanted

        relays = self._session.relays.items()
        await _together(select(relay, group or self.home_groups[name]) for name, relay in relays)


@contextlib.asynccontextmanager
async def open_shooter(
    bench: Bench, limits: RunConfig, setups: Sequence[Setup] = (), trace: Trace | None = None
) -> AsyncIterator[Shooter]:
    """Connect, starting the twin if the bench is simulated, and pass the preflight. The bench is left as found."""
    refuse_errors(check_offline(bench, setups))
    policy = RetryPolicy(limits.retries + 1, 0.0 if bench.simulated else limits.retry_pause_s)
    async with reachable(bench) as target, open_session(target, trace, policy) as session:
        findings = await preflight(session, setups)
        refuse_errors(findings)
        found = await _together(_survey(session, relay) for relay in session.relays.values())
        shooter = Shooter(session, limits, findings, found)
        try:
            yield shooter
        finally:
            await shooter.restore_groups()


def relay_found(name: str, identity: Identity, active_group: int, settings: dict[int, Settings]) -> RelayFound:
    return RelayFound(
        name=name,
        firmware=identity.firmware,
        identity=dict(identity.details),
        active_group=active_group,
        settings={group: dict(values) for group, values in sorted(settings.items())},
    )


async def _survey(session: Session, relay: SelRelay) -> RelayFound:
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

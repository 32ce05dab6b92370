"""The checks on a connected bench. They start the case and set its controls, but apply no fault."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from hil.bench.config import RelayConfig
from hil.bench.interfaces import Event, Relay, Setup
from hil.bench.preflight.clocks import check_clocks, read_clock
from hil.bench.preflight.findings import LINK, Finding, errors_in
from hil.bench.preflight.offline import check_offline
from hil.bench.preflight.predictors import predictor_for
from hil.bench.preflight.settings import check_record_time, check_settings
from hil.bench.preflight.triggered import check_triggered
from hil.bench.preflight.wiring import check_wiring
from hil.bench.session import BenchSession, Device
from hil.common import BenchError
from hil.drivers.sel.errors import EventLostError

T = TypeVar("T")

_SIMULATOR = "simulator"


class _Unanswered(Exception):
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


async def preflight(session: BenchSession, setups: Sequence[Setup] = (), *, trigger: bool = False) -> list[Finding]:
    """All findings, those of `check_offline` first. After an error among these the case is not started.

    `trigger` records and fetches an event in each relay, which pushes the oldest out of a full history.
    """
    findings = check_offline(session.bench, setups)
    # The first shot's draft values save the campaign a compile; the bench's own load is the one to meter.
    setup = replace((setups or session.case.survey())[0], failed_breaker=None, conditions={})
    findings += await _guarded(_check_simulator(session, None if errors_in(findings) else setup))
    running = not errors_in(findings)
    relays = session.bench.config.relays
    checks = (_check_relay(session, relay, setup if running else None, trigger) for relay in relays)
    outcomes = await asyncio.gather(*map(_guarded, checks))
    findings += [finding for outcome in outcomes for finding in outcome]
    reached = [name for name, outcome in zip(session.relays, outcomes, strict=True) if outcome[0].severity == "ok"]
    return findings + await _guarded(_check_clocks(session, reached))


async def _guarded(check: Awaitable[list[Finding]]) -> list[Finding]:
    try:
        return await check
    except _Unanswered as failure:
        return [failure.finding]


async def _ask(session: BenchSession, device: Device, call: Callable[[], Awaitable[T]]) -> T:
    try:
        return await session.retry(device, call)
    except BenchError as error:
        name = getattr(device, "name", _SIMULATOR)
        seen = str(error).removeprefix(f"{name}: ")
        change = "Check the device, and its address in the bench file"
        if "password" in seen:
            change = "Put the right password in the environment variable that `password_env` names"
        raise _Unanswered(Finding("error", f"{name}: {LINK}", seen, change)) from None


async def _check_simulator(session: BenchSession, setup: Setup | None) -> list[Finding]:
    config = session.bench.config.simulator
    await _ask(session, session.simulator, partial(session.simulator.wait, 0))
    peer = "the twin" if session.bench.simulated else "RunTime"
    link = Finding("ok", f"{_SIMULATOR}: {LINK}", f"{peer} answers at {config.host}:{config.port}")
    return [link, *(await _check_controls(session, setup) if setup else ())]


async def _check_controls(session: BenchSession, setup: Setup) -> list[Finding]:
    simulator, case, subject = session.simulator, session.case, f"{_SIMULATOR}: controls"
    controls = [control for control in case.panel if not control.twin_only]
    try:
        await session.retry(simulator, partial(simulator.prepare, setup))
        seen = f"the case runs and reads back, and none of its {len(controls)} names is refused; no fault was applied"
        outcome = Finding("ok", subject, seen)
    except BenchError as error:
        outcome = Finding("error", subject, str(error), f"Make the case and {case.path} agree")
    # Preparing ends at the first wrong name, and never touches the fault button.
    unknown = []
    for control in controls:
        if not await _ask(session, simulator, partial(simulator.finds, control)):
            seen = f"{control.place}: RunTime has no {control.kind} {control.name!r}"
            unknown.append(Finding("error", subject, seen, f"Correct it in {case.path}, or put it on the panel"))
    return unknown or [outcome]


async def _check_relay(session: BenchSession, config: RelayConfig, setup: Setup | None, trigger: bool) -> list[Finding]:
    """`setup` is what the running case was prepared for."""
    bench, relay = session.bench, session.relays[config.name]
    identity = await _ask(session, relay, relay.identity)
    events = await _ask(session, relay, relay.events)
    findings = [
        Finding("ok", f"{relay.name}: {LINK}", f"{identity.firmware}, with {len(events)} events in its history")
    ]
    if config.ftp and not trigger:
        findings += await _check_ftp(session, relay, events)
    group = await _ask(session, relay, relay.active_group)
    settings = await _ask(session, relay, relay.settings)
    findings += [
        *check_settings(bench, config, settings, group),
        *check_record_time(session.case, relay.name, settings),
    ]
    if setup is None:
        seen = "not checked: the case is not known to run"
        return [*findings, Finding("warning", f"{relay.name}: wiring", seen, "Mend the errors above, and check again")]
    metering = await _ask(session, relay, relay.metering)
    predict = predictor_for(bench)
    expected = predict(setup)[relay.name].prefault if predict else None
    voltages, currents = metering.voltages_v.tolist(), metering.currents_a.tolist()
    findings += check_wiring(config, bench.config.signal, voltages, currents, expected)
    if trigger:
        event = await _ask(session, relay, relay.trigger)
        download = await _ask(session, relay, partial(relay.download, event))
        findings.append(check_triggered(relay.name, download.record, metering))
    return findings


async def _check_ftp(session: BenchSession, relay: Relay, events: list[Event]) -> list[Finding]:
    """It has a login of its own, which nothing else here uses."""
    subject = f"{relay.name}: FTP"
    if not events:
        untried = Finding("warning", subject, "not checked: there is no event to fetch", "Use `hil doctor --trigger`")
        return [] if session.bench.simulated else [untried]

    async def fetch() -> None:
        with contextlib.suppress(EventLostError):
            await relay.download(events[0])

    await _ask(session, relay, fetch)
    return [Finding("ok", subject, "the files of its events can be reached")]


async def _check_clocks(session: BenchSession, names: list[str]) -> list[Finding]:
    relays = [session.relays[name] for name in names]
    asked = (_ask(session, relay, partial(read_clock, relay)) for relay in relays)
    readings = {}
    for name, outcome in zip(names, await asyncio.gather(*asked, return_exceptions=True), strict=True):
        if isinstance(outcome, BaseException):
            raise outcome
        readings[name] = outcome
    return list(check_clocks(readings))

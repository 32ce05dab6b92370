"""`hil doctor`: whether a bench is fit for a campaign."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._shared.output import JsonFlag, print_json, say

if TYPE_CHECKING:
    from hil.bench import Bench, Setup
    from hil.bench.control.groups import ChangedGroup
    from hil.bench.preflight import Finding

_DEFAULT_BENCH = "line-150kv"


def command(
    bench: Annotated[
        str | None, typer.Argument(help=f"A bench's name or file. [default: the campaign's, or {_DEFAULT_BENCH}]")
    ] = None,
    campaign: Annotated[str | None, typer.Option(help="Predict the signal levels of this campaign's shots.")] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Make only the checks that need no connection.")] = False,
    trigger: Annotated[
        bool, typer.Option("--trigger", help="Record and fetch a test event; a full history loses its oldest.")
    ] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 after a warning too.")] = False,
    trace: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep a transcript of every link.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a bench's links, controls, settings, wiring, clocks and signal levels. No fault is applied.

    Exit status: 0 no error, 1 an error was found, 2 bad input, 3 a device could not be reached.
    """
    from hil.bench.control.groups import recorded_changes
    from hil.bench.control.signals import run_until_stopped
    from hil.bench.findings import LINK, errors_in
    from hil.bench.preflight import check_offline
    from hil.common import InputError
    from hil.twin.serve import refuse_equipment

    if offline and (trigger or trace):
        raise InputError("--trigger and --trace need a connection; leave out --offline")
    loaded, setups = _load(bench, campaign)
    refuse_equipment(loaded)
    if offline:
        findings = [*map(_group_finding, recorded_changes(loaded)), *check_offline(loaded, setups)]
    else:
        loaded.simulator.require_operator()
        findings = run_until_stopped(_examine(loaded, setups, trigger, trace))
    errors = errors_in(findings)
    warnings = sum(finding.severity == "warning" for finding in findings)
    if as_json:
        counts = {
            "bench": loaded.name,
            "simulated": not loaded.is_equipment,
            "errors": len(errors),
            "warnings": warnings,
        }
        print_json(counts | {"findings": [finding.to_dict() for finding in findings]})
    else:
        _show(findings)
        scope = (" (simulated)" if not loaded.is_equipment else "") + (", with no connection" if offline else "")
        say(f"\n{loaded.name}{scope}: errors {len(errors)}, warnings {warnings}")
    if any(error.subject.endswith(f": {LINK}") for error in errors):
        raise typer.Exit(3)
    raise typer.Exit(1 if errors or (strict and warnings) else 0)


def _load(bench: str | None, campaign: str | None) -> "tuple[Bench, list[Setup]]":
    from hil.bench import load_bench

    if campaign is None:
        return load_bench(bench or _DEFAULT_BENCH), []
    from hil.campaign.description import load_campaign
    from hil.campaign.planning.plan import Plan

    loaded = load_campaign(campaign, bench)
    return loaded.bench, Plan(loaded).setups


async def _examine(bench: "Bench", setups: "list[Setup]", trigger: bool, trace_path: Path | None) -> "list[Finding]":
    from hil.bench.control.session import RetryPolicy, open_session
    from hil.bench.preflight import preflight
    from hil.bench.trace import Trace
    from hil.twin.serve import reachable

    with Trace(trace_path) if trace_path else contextlib.nullcontext() as trace:
        policy = RetryPolicy(attempts=3, pause_s=0.1)
        async with reachable(bench) as target, open_session(target, trace, policy, connect=False) as session:
            findings = await preflight(session, setups, trigger=trigger)
            return [*map(_group_finding, session.groups.left_changed), *findings]


def _group_finding(change: "ChangedGroup") -> "Finding":
    from hil.bench.preflight import Finding

    unconfirmed = change.own_group is not None and change.active_group is None
    return Finding("warning" if unconfirmed else "error", f"{change.relay}: setting group", change.state, change.remedy)


def _show(findings: "list[Finding]") -> None:
    for finding in findings:
        say(f"{finding.severity:<8} {finding.subject}: {finding.seen}")
        if finding.change:
            say(f"{'':<8} -> {finding.change}")

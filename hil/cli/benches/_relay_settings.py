"""`hil settings pull`, `push` and `group`: the commands that reach the settings of a bench's relays."""

import sys
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from hil.cli._shared.output import JsonFlag, print_json, print_table, say, warn
from hil.common import BenchError, InputError
from hil.common.files import safe_name

if TYPE_CHECKING:
    from hil.bench import Bench
    from hil.bench.control.session import BenchSession
    from hil.drivers.sel.push import Push, PushProgress
    from hil.settings import RelaySettings

T = TypeVar("T")

BenchName = Annotated[str, typer.Argument(help="A shipped bench's name, or a bench file.")]
RelayNames = Annotated[list[str] | None, typer.Option("--relay", help="A relay of the bench; by default, all.")]
TraceFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Keep a transcript of the wire here.")]

_GroupRow = tuple[str, int, int | None]
"""A relay, its active group, and its own group if that is known."""

_NAMES_SHOWN = 12
"""As many names of settings as fit on one line of a warning."""


def pull(
    bench: BenchName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets a folder of SET_*.TXT files for each relay.")],
    relays: RelayNames = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the files of an earlier pull.")] = False,
    trace: TraceFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Read the relays' groups, logic, global and report settings into files. Changes nothing in a relay."""
    from hil.bench import load_bench
    from hil.settings import write_settings

    described = load_bench(bench)
    folders = {name: _folder(out, name) for name in _chosen(described, relays)}
    for folder in folders.values():
        if not force and _is_taken(folder):
            raise InputError("exists already; give another --out, or --force", folder)
    found = _on_bench(described, trace, lambda session: _pull_all(session, list(folders)))
    for name, settings in found.items():
        write_settings(settings, folders[name])
    rows = [(name, settings.info["FID"], str(folders[name])) for name, settings in found.items()]
    if as_json:
        print_json({"relays": [dict(zip(("name", "firmware", "folder"), row, strict=True)) for row in rows]})
    else:
        print_table(["relay", "firmware", "written to"], rows)


def push(
    bench: BenchName,
    relays: RelayNames = None,
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="For one relay, in place of the bench's `settings`.")
    ] = None,
    in_database: Annotated[str | None, typer.Option("--from-relay", help="The relay in a database of several.")] = None,
    backups: Annotated[Path, typer.Option("--backup", metavar="DIR", help="Where backups go.")] = Path("backups"),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the difference and stop.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Send without asking.")] = False,
    trace: TraceFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what would change, ask, keep a backup, send, and read back. Protection is off while a relay saves."""
    from hil.bench import load_bench
    from hil.drivers.sel.push import plan_push

    if as_json and not (yes or dry_run):
        raise InputError("--json cannot ask for confirmation; add --yes or --dry-run")
    described = load_bench(bench)
    wanted = _wanted(described, _chosen(described, relays), source, in_database)
    present = _on_bench(described, trace, lambda session: _pull_all(session, list(wanted)))
    plans = {name: plan_push(present[name], wanted[name]) for name in wanted}
    for name, plan in plans.items():
        _show(name, plan, as_json)
    due = {} if dry_run else {name: plan for name, plan in plans.items() if plan.changes}
    kept: dict[str, Path] = {}
    if due:
        if described.simulated:
            warn("this twin ends with the command, and its new settings with it; use `hil twin` for one that lasts")
        if not yes:
            typer.confirm(f"Send these settings to {', '.join(due)}?", abort=True)
        kept = _back_up(due, backups)
        if not as_json:  # now, since a command that is killed can say nothing later
            for name, folder in kept.items():
                say(f"{name}: the settings that it had before are in {folder}")
            sys.stdout.flush()
        _on_bench(described, trace, lambda session: _push_all(session, due, kept, as_json))
    if as_json:
        print_json({"relays": [_outcome(name, plan, kept.get(name)) for name, plan in plans.items()]})


def active_group(
    bench: BenchName,
    relays: RelayNames = None,
    to: Annotated[int | None, typer.Option(min=1, metavar="N", help="Make this the relays' own group.")] = None,
    no_simulator: Annotated[
        bool, typer.Option("--no-simulator", help="Do not remove the fault first: you have seen that none is on.")
    ] = False,
    trace: TraceFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Show the relays' active setting groups, or change them with --to. Any fault is removed before a change.

    Exit status: 0 done, 1 a relay is out of its own group, 2 bad input, 3 a device failed.
    """
    from hil.bench import load_bench

    described = load_bench(bench)
    names = _chosen(described, relays)
    if no_simulator and to is None:
        raise InputError("--no-simulator is for a change; add --to")
    if described.simulated and to is not None:
        warn("this twin ends with the command, and its new group with it; use `hil twin` for one that lasts")
    if to is None:
        rows = _on_bench(described, trace, lambda session: _read_groups(session, names))
    else:
        rows = _on_bench(described, trace, lambda session: _assign_groups(session, names, to, no_simulator))
    if as_json:
        print_json({"relays": [dict(zip(("name", "active_group", "own_group"), row, strict=True)) for row in rows]})
    else:
        print_table(["relay", ">active group", ">own group"], rows)
    raise typer.Exit(int(any(active != own for _, active, own in rows)))


async def _read_groups(session: "BenchSession", names: Sequence[str]) -> list[_GroupRow]:
    own = {change.relay: change.own_group for change in session.groups.left_changed}
    rows = []
    for name in names:
        active = await session.retry(session.relays[name], session.relays[name].active_group)
        rows.append((name, active, own.get(name, active)))
    return rows


async def _assign_groups(session: "BenchSession", names: Sequence[str], to: int, no_simulator: bool) -> list[_GroupRow]:
    if not no_simulator and any(active != to for _, active, _ in await _read_groups(session, names)):
        try:
            await session.ensure_no_fault()
        except BenchError as error:
            remedy = (
                "No group was changed, since a fault may be on. Once you have seen that none is, add --no-simulator"
            )
            raise BenchError(f"{error}\n{remedy}") from None
    for name in names:
        await session.groups.assign(name, to, remove_fault=not no_simulator)
    return [(name, to, to) for name in names]


def _on_bench(bench: "Bench", path: Path | None, work: Callable[["BenchSession"], Awaitable[T]]) -> T:
    from contextlib import nullcontext

    from hil.bench.control.session import open_session
    from hil.bench.control.signals import run_until_stopped
    from hil.bench.trace import Trace
    from hil.twin.serve import reachable

    async def run() -> T:
        with Trace(path) if path else nullcontext() as trace:
            async with reachable(bench) as served, open_session(served, trace, connect=False) as session:
                return await work(session)

    return run_until_stopped(run())


async def _pull_all(session: "BenchSession", names: Sequence[str]) -> dict[str, "RelaySettings"]:
    return {name: await session.retry(session.relays[name], session.relays[name].pull) for name in names}


async def _push_all(session: "BenchSession", plans: dict[str, "Push"], kept: dict[str, Path], quiet: bool) -> None:
    """One relay at a time and with no second try, so that a failure leaves at most one class in doubt."""
    from hil.drivers.sel.push import PushProgress

    progress = {name: PushProgress() for name in plans}

    def report() -> list[str]:
        return [_how_far(name, plan, progress[name], kept[name]) for name, plan in plans.items()]

    try:
        for name, plan in plans.items():
            await session.reconnect(session.relays[name])
            await session.relays[name].push(plan, progress[name])
            if not quiet:
                say(f"{name}: sent and read back.")
    except BenchError as error:
        raise BenchError("\n".join([str(error), *report()])) from None
    except BaseException:
        warn("\n".join(["the push was interrupted", *report()]))
        raise


def _how_far(name: str, plan: "Push", progress: "PushProgress", backup: Path) -> str:
    unsaved = [each for each in plan.answers() if each not in (*progress.saved, progress.unconfirmed)]
    saved = " ".join(progress.saved) or "none"
    if progress.saved and not progress.read_back:
        saved += " (not verified by reading back)"
    return (
        f"{name}: classes saved: {saved}; in doubt: {progress.unconfirmed or 'none'}; "
        f"not saved: {' '.join(unsaved) or 'none'}. The settings that {name} had before are in {backup}"
    )


def _chosen(bench: "Bench", names: list[str] | None) -> list[str]:
    """Names the relays that the user named, or else all that have settings to read. These commands are for SEL's."""
    known = [name for name, driver in bench.relay_drivers.items() if driver.config.driver == "sel"]
    chosen = list(dict.fromkeys(bench.relay(name).name for name in names or known))
    for name in chosen:
        if name not in known:
            raise InputError(f"relay {name} has the driver {bench.relay(name).driver!r}, and not 'sel'", bench.path)
    if not chosen:
        raise InputError("no relay has the driver 'sel', so there are no settings to read or to change", bench.path)
    return chosen


def _wanted(bench: "Bench", names: list[str], source: Path | None, held: str | None) -> dict[str, "RelaySettings"]:
    from hil.settings import read_settings

    if (source or held) and len(names) > 1:
        raise InputError("--from is for one relay; name it with --relay")
    wanted = {}
    for name in names:
        own = bench.relay_drivers[name].config.settings
        if not (path := source or (own and bench.file(own))):
            raise InputError(f"relay {name} has no `settings`; give --from", bench.path)
        wanted[name] = read_settings(path, relay=held)
    return wanted


def _show(name: str, plan: "Push", quiet: bool) -> None:
    for problem in plan.range_warnings:
        warn(f"{name}: {problem}")
    if plan.other_classes:
        warn(f"{name}: the classes {' '.join(plan.other_classes)} are never sent")
    if unseen := list(dict.fromkeys(item.name for item in plan.unseen)):
        listed = " ".join(unseen[:_NAMES_SHOWN])
        if len(unseen) > _NAMES_SHOWN:
            listed += f" and {len(unseen) - _NAMES_SHOWN} more"
        warn(f"{name} does not show {listed}; each is sent only if a change makes the relay ask for it")
    if quiet:
        return
    if plan.changes:
        due = plan.answers()
        items = (*plan.changes, *(item for item in plan.unseen if item.settings_class in due))
        print_table(["class", "setting", "now", "new"], [(x.settings_class, x.name, x.old, x.new) for x in items], name)
    else:
        say(f"{name}: no differences.")


def _back_up(plans: dict[str, "Push"], backups: Path) -> dict[str, Path]:
    from hil.settings import write_settings

    stamp = f"{datetime.now():%Y%m%d-%H%M%S-%f}"
    kept = {name: _folder(backups / stamp, name) for name in plans}
    for name, plan in plans.items():
        write_settings(plan.before, kept[name])
    return kept


def _outcome(name: str, plan: "Push", backup: Path | None) -> dict[str, object]:
    return {
        "name": name,
        "changes": [asdict(item) for item in plan.changes],
        "not_shown": [asdict(item) for item in plan.unseen],
        "sent": backup is not None,
        "backup": backup and str(backup),
    }


def _folder(parent: Path, relay: str) -> Path:
    # Without a dot, no relay's name can be taken for that of a single file.
    return parent / safe_name(relay).replace(".", "%2E")


def _is_taken(folder: Path) -> bool:
    try:
        return folder.exists() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", f"{folder!s:.200}") from None

"""`hil settings`: look at SEL settings, compare them, and move them from and to relays."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._shared.output import JsonFlag, group, print_json, print_table, say, warn
from hil.cli.benches._relay_settings import active_group, pull, push
from hil.common import InputError

if TYPE_CHECKING:
    from hil.protection import Element
    from hil.settings import Difference, RelaySettings, Settings

command = group("Show, compare, pull and push SEL relay settings, and change the active group.")

_SOURCE = "A SET_*.TXT file, a folder of them, an .rdb database, or saved SHO output."


@command.command()
def show(
    file: Annotated[Path, typer.Argument(help=_SOURCE)],
    relay: Annotated[str | None, typer.Option(help="The relay, in a database of several.")] = None,
    number: Annotated[int | None, typer.Option("--group", help="The group to show; by default the lowest.")] = None,
    only: Annotated[str | None, typer.Option("--class", help="Show one class alone: 2, L2, G, P1, M, ...")] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if the relay would refuse a value.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show a group with its logic, global and report settings, and warn of values that are out of range."""
    from hil.settings import check_ranges, read_settings

    whole = read_settings(file, relay=relay)
    shown = _chosen_classes(whole, number, only)
    settings = whole.merged(shown)
    problems = check_ranges(settings)
    if as_json:
        print_json(
            {
                "model": whole.model,
                "info": whole.info,
                "shown": shown,
                "settings": dict(settings),
                "classes": {name: dict(values) for name, values in whole.classes.items()},
                "ranges_checked": whole.model == "351A",
                "problems": [asdict(problem) for problem in problems],
            }
        )
    else:
        _print_settings(whole, shown)
        _print_elements(settings, int(shown[0]) if shown and shown[0].isdigit() else 1)
    for problem in problems:
        warn(f"{whole.source}: {problem}")
    if check and any(problem.confirmed for problem in problems):
        raise typer.Exit(1)


@command.command()
def diff(
    old: Annotated[Path, typer.Argument(help=_SOURCE)],
    new: Annotated[Path, typer.Argument(help="The same, to compare it with.")],
    relay: Annotated[str | None, typer.Option(help="The relay, in a database of several.")] = None,
    new_relay: Annotated[str | None, typer.Option(help="The relay in NEW, if it is another.")] = None,
    number: Annotated[int | None, typer.Option("--group", help="Compare this group alone.")] = None,
    new_number: Annotated[int | None, typer.Option("--new-group", help="The group in NEW, if it is another.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the settings that differ; 0.5 equals 0.50. Exits 1 if any do."""
    from hil.settings import differences, read_settings

    in_old, in_new = (path.suffix.lower() == ".rdb" for path in (old, new))
    before = read_settings(old, relay=relay if in_old or not in_new else None)
    after = read_settings(new, relay=new_relay or (relay if in_new else None))
    if number is not None or new_number is not None:
        found = differences(before.group(number), after.group(number if new_number is None else new_number))
    elif len(before.classes) == len(after.classes) == 1:
        found = differences(*before.classes.values(), *after.classes.values())
    else:
        found = differences(before, after)
    if before.model and after.model and before.model != after.model:
        warn(f"comparing an SEL-{before.model} with an SEL-{after.model}")
    if as_json:
        print_json({"differences": [asdict(difference) for difference in found]})
    else:
        _print_differences(found, before, after)
    if found:
        raise typer.Exit(1)


command.command()(pull)
command.command()(push)
command.command("group")(active_group)


def _chosen_classes(whole: "RelaySettings", number: int | None, only: str | None) -> list[str]:
    if only is None:
        return whole.classes_of(whole.chosen_group(number)) or list(whole.classes)[:1]
    if number is not None:
        raise InputError("give --group or --class, not both")
    if only.upper() not in whole.classes:
        raise InputError(f"has no class {only!r:.40}; its classes: {', '.join(whole.classes) or 'none'}", whole.source)
    return [only.upper()]


def _print_settings(whole: "RelaySettings", shown: list[str]) -> None:
    from hil.settings.formats.sho import render_sho

    say(f"{whole.source}: {whole.info.get('FID') or whole.info.get('RELAYTYPE') or 'model not named'}")
    for name in shown:
        say("\n".join(["", f"[{name}]", *render_sho(whole.classes[name])]))
    say()
    if not whole.classes:
        say("It lists classes, but their SET_*.TXT files are not beside it.")
    if others := [name for name in whole.classes if name not in shown]:
        say(f"Also here (--group, --class): {' '.join(others)}")
    if whole.model != "351A":
        say("Ranges are not checked: they are known for the SEL-351A only.")


def _print_elements(settings: "Settings", group: int) -> None:
    from hil.settings import scheme_of
    from hil.settings.overcurrent import has_known_elements

    if not has_known_elements(settings) or "TR" not in settings:
        return
    try:
        scheme = scheme_of(settings, group)
    except InputError as error:
        warn(f"the overcurrent elements are not listed: {error}")
        return
    if scheme.contact_is_dead:
        warn("no output holds TRIP, so no trip reaches a breaker")
    rows = [
        (each.name, each.quantity, f"{each.pickup_a:g}", _timing(each), each.direction, scheme.trips(each))
        for each in scheme.elements
    ]
    if rows:
        say()
        print_table(["element", "current", ">pickup, A secondary", "time", "direction", "trips"], rows)
    for each in scheme.unmodelled:
        say(f"Not worked out, and can reach a wired output: {each}")


def _timing(element: "Element") -> str:
    from hil.protection import DefiniteTime

    if isinstance(element, DefiniteTime):
        return f"{element.delay_s:.3f} s"
    parts = [element.curve.name, f"dial {element.time_dial:g}"]
    if element.adder_s:
        parts.append(f"plus {element.adder_s:g} s")
    if element.minimum_s:
        parts.append(f"at least {element.minimum_s:g} s")
    return ", ".join(parts)


def _print_differences(found: list["Difference"], before: "RelaySettings", after: "RelaySettings") -> None:
    lone = {item.settings_class for item in found} & (before.classes.keys() ^ after.classes.keys())
    rows = [(item.settings_class, item.name, item.old, item.new) for item in found if item.settings_class not in lone]
    if rows:
        print_table(["class", "setting", "old", "new"], rows)
    for side in (before, after):
        if names := [name for name in side.classes if name in lone]:
            say(f"Classes only in {side.source}: {' '.join(names)}")
    if not found:
        say("No differences.")

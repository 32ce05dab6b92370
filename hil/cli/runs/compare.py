"""`hil compare`: what changed between two runs."""

from itertools import groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._shared.output import JsonFlag, print_json, print_table, say

if TYPE_CHECKING:
    from hil.campaign import Summary
    from hil.report import Change, Comparison

_SHOWN = 8


def command(
    a: Annotated[Path, typer.Argument(help="The earlier run's folder.")],
    b: Annotated[Path, typer.Argument(help="The later run's folder.")],
    location_pct: Annotated[float, typer.Option(help="The location error may move this much of the line.")] = 0.1,
    relay_location_pct: Annotated[float, typer.Option(help="The same for a relay's own estimate.")] = 0.5,
    time_s: Annotated[float, typer.Option(help="A trip time may move this much,")] = 0.01,
    time_pct: Annotated[float, typer.Option(help="or this share of itself, whichever is more.")] = 5.0,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 on any change, as of a setting.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show what changed from run A to run B: verdicts, timing, accuracy, settings and firmware.

    Exits 1 on a regression.
    """
    from hil.report import Thresholds, compare_runs

    comparison = compare_runs(a, b, Thresholds(location_pct, relay_location_pct, time_s, time_pct))
    if as_json:
        print_json(comparison.to_dict())
    else:
        _show(comparison)
    raise typer.Exit(1 if comparison.regressed or (strict and comparison.changes) else 0)


def _show(comparison: "Comparison") -> None:
    from hil.report.wording import assumption_lines

    columns = ["", "run", "bench", "verdict", ">shots", ">passed", ">failed", ">errors", ">mean error %", ">worst %"]
    print_table(columns, [["A", *_totals(comparison.old)], ["B", *_totals(comparison.new)]])
    for letter, run in (("A", comparison.old), ("B", comparison.new)):
        for line in assumption_lines(run.assumptions):
            say(f"{letter}: {line}")
    for regression, of_class in groupby(comparison.changes, lambda change: change.regression):
        rows: list[list[object]] = []
        for kind, changes in groupby(of_class, lambda change: change.kind):
            rows += map(_row, islice(changes, _SHOWN))
            worse = comparison.regressions[kind]
            if (more := (worse if regression else comparison.counts[kind] - worse) - _SHOWN) > 0:
                rows.append([kind, "", "", f"and {more:,} more (see --json)"])
        say()
        print_table(["what", ">shot", "stimulus", "change"], rows, "Regressions:" if regression else "Other changes:")
    say(f"\n{comparison.headline}")


def _totals(run: "Summary") -> list[object]:
    from hil.report.wording import bench_kind

    errors = (None if error is None else f"{error:.3f}" for error in (run.mean_error_pct, run.worst_error_pct))
    return [run.folder, bench_kind(run.simulated), run.verdict, run.shots, run.passed, run.failed, run.errors, *errors]


def _row(change: "Change") -> list[object]:
    from hil.report.wording import shot_text

    return [
        change.kind,
        change.new_shot or change.old_shot or "",
        shot_text(change.name, change.parameters),
        change.message,
    ]

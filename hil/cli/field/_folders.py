"""`hil locate` on folders: the progress bar, and the table of events in the console and in files."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from hil.cli._shared.output import console, print_table, say, warn
from hil.common import InputError
from hil.common.files import write_output
from hil.location.folders import EventTable, survey
from hil.report.events import event_cells, events_csv, events_page

_MOST_QUIET_STEPS = 100
"""Where there is no terminal for a bar, work of more steps than this gets a line at each tenth."""


@contextmanager
def progress_bar(doing: str) -> Iterator[survey.Progress]:
    """Shows how far the work called `doing` has come, on standard error."""
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    has_bar = sys.stderr.isatty()
    bar = Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False)
    task, tenths = bar.add_task(doing, total=None), 0

    def advance(done: int, total: int) -> None:
        nonlocal tenths
        bar.update(task, completed=done, total=total)
        if not has_bar and total > _MOST_QUIET_STEPS and 10 * done // total > tenths:
            tenths = 10 * done // total
            print(f"{doing}: {done}/{total}", file=sys.stderr)

    if has_bar:
        bar.start()
    try:
        yield advance
    finally:
        if has_bar:
            bar.stop()


def check_outputs(csv: Path | None, html: Path | None) -> None:
    """Raises `InputError` for an output that is misnamed, and so could replace a record."""
    if csv and csv.suffix.lower() != ".csv":
        raise InputError("the name after --csv must end in .csv", csv)
    if html and html.suffix.lower() not in (".html", ".htm"):
        raise InputError("the name after --html must end in .html", html)


def write_table(table: EventTable, title: str, csv: Path | None, html: Path | None) -> None:
    """Writes `table` to the files that are given. Raises `InputError` if one cannot be written."""
    if csv:
        write_output(csv, events_csv(table))
    if html:
        write_output(html, events_page(table, title))


def show_table(table: EventTable) -> None:
    """Prints the events, their warnings, and the files that gave no event or only half of one."""
    rows, places = [], []
    for number, event in enumerate(table.events, 1):
        cells = event_cells(event)
        names = ", ".join(path.name for path in event.records)
        rows.append((number, cells.time, cells.event, cells.fault_type, cells.position, cells.distance, names))
        if cells.place:
            places.append(f"event {number}: {cells.place}")
        if event.other_records:
            places.append(f"event {number}: also recorded in {', '.join(map(str, event.other_records))}")
        for text in event.location.warnings:
            warn(f"event {number}: {text}")
    print_table((">#", "time", "event", "type", ">position", ">km", "records"), rows)
    listed = [f"{kind}: {each.file}: {each.reason}" for kind, files in table.set_aside.items() for each in files]
    listed += [f"ignored: {path}: not a fault record" for path in table.ignored]
    for lines in filter(None, (places, listed)):
        say("\n" + "\n".join(lines))

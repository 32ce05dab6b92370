"""`hil report`: a run's report, made again."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli._shared.output import JsonFlag, print_json, say, warn
from hil.cli.runs._stored import exit_if_damaged


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    shot: Annotated[int | None, typer.Option(metavar="N", help="Make the page of this shot alone.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: DIR/report.html, or DIR/shot-N.html]")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a run's report: one HTML file that opens offline.

    Exits 3 if the run is not as it was stored.
    """
    from hil.campaign import Run
    from hil.report import write_report

    path = write_report(folder, out) if shot is None else _write_shot(folder, shot, out)
    if as_json:
        print_json({"report": str(path)})
    else:
        say(f"Report: {path}")
    with Run(folder) as run:
        exit_if_damaged(run.damage())


def _write_shot(folder: Path, number: int, out: Path | None) -> Path:
    from hil.campaign import Run
    from hil.common.files import write_output
    from hil.report import shot_page
    from hil.report.destination import refuse_page_name

    path = out or folder / f"shot-{number}.html"
    refuse_page_name(path)
    with Run(folder) as run:
        write_output(path, shot_page(run, number))
        if (result := run.result(number)) and result.was_judged and not result.has_records:
            warn(f"the run kept no records of shot {number}; `hil replay {folder} {number}` adds them")
    return path

"""`hil export`: a run for other programs."""

import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from hil.cli._shared.output import warn
from hil.cli.runs._stored import exit_if_damaged
from hil.common import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    file_format: Annotated[str, typer.Option("--format", help="json, csv or junit.")] = "json",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="In place of standard output.")] = None,
) -> None:
    """Write a run's shots as JSON, as CSV, or as JUnit XML for CI.

    Exits 3 if the run is not as it was stored.
    """
    from hil.campaign import Run
    from hil.report.destination import refuse_run_file
    from hil.report.exports import export_run

    with Run(folder) as run:
        chunks = (chunk.encode() for chunk in export_run(run, file_format.lower()))
        if (summary := run.summary()).status != "complete":
            warn(f"the run is unfinished ({summary.status}): it has {summary.shots} of {summary.planned} shots")
        if out:
            refuse_run_file(out)
            _save(chunks, out)
        else:
            _print(chunks)
    exit_if_damaged(summary.damage)


def _print(chunks: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", "standard output") from None


def _save(chunks: Iterable[bytes], path: Path) -> None:
    """The file is opened only when the whole run has been read, so a damaged run spoils no earlier export."""
    try:
        with tempfile.TemporaryFile() as whole:
            whole.writelines(chunks)
            whole.seek(0)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                shutil.copyfileobj(whole, file)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", path) from None

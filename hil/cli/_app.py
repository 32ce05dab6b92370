"""Gathers the commands, and turns errors into messages and exit statuses."""

import importlib
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from hil import __version__
from hil.cli._shared.output import group, printable
from hil.cli._shared.streams import forgiving_streams
from hil.common import HilError

_INTERRUPTED = 130
"""The exit status that shells give after Ctrl-C: 128 plus the number of SIGINT."""


def _show_version(asked: bool) -> None:
    if asked:
        print(f"relay-hil {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Hardware-in-the-loop tests for protection relays. Start with `hil demo`.

    Exit status: 0 all passed, 1 a check failed or there is no answer, 2 bad input, 3 the bench failed.
    """


def _command_modules() -> dict[str, str]:
    """Finds the module of each command, by the command's name, without importing any."""
    folders = [path for path in Path(__file__).parent.iterdir() if path.is_dir() and not path.name.startswith("_")]
    found = ((folder.name, module.name) for folder in folders for module in pkgutil.iter_modules([str(folder)]))
    return {name: f"hil.cli.{folder}.{name}" for folder, name in found if not name.startswith("_")}


def build_app(only: str | None = None) -> typer.Typer:
    """Builds the application, with just the command `only` if there is one of that name."""
    app = group()
    app.callback()(_options)
    modules = _command_modules()
    for name in [only] if only in modules else sorted(modules):
        command = importlib.import_module(modules[name]).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"{record.levelname.lower()}: {printable(record.getMessage())}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Always ends by raising `SystemExit`."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # The matrices here are small: threads only cost start-up time and compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    handler = _Warnings(logging.WARNING)
    logging.getLogger("hil").addHandler(handler)
    try:
        with forgiving_streams():
            build_app(arguments[0] if arguments else None)(arguments, prog_name="hil")
    except HilError as error:
        with forgiving_streams():
            print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    finally:
        logging.getLogger("hil").removeHandler(handler)

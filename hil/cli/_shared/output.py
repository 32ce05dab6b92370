"""What all commands print with. Users' text is never read as markup or as terminal control codes."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]

_PIPE_WIDTH = 160


def group(summary: str | None = None) -> typer.Typer:
    """Makes a command that has subcommands."""
    return typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
    )


def printable(text: str) -> str:
    """Gives `text` with its control characters, other than tab and line feed, spelt out as `\\xNN`."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text)


def console(*, stderr: bool = False) -> "Console":
    """Makes a console for tables and progress, on standard output or on standard error."""
    from rich.console import Console

    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if terminal else _PIPE_WIDTH)


def say(text: str = "") -> None:
    """Prints a line on standard output."""
    print(printable(text))


def warn(text: str) -> None:
    """Prints a warning on standard error."""
    print(f"warning: {printable(text)}", file=sys.stderr)


def print_json(document: Any) -> None:
    """Prints the one JSON document of a command's `--json`."""
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Prints a table. A column whose name starts with `>` is set flush right, and None shows as `-`."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in columns:
        table.add_column(
            printable(name.removeprefix(">")), justify="right" if name[:1] == ">" else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*("-" if cell is None else printable(str(cell)) for cell in row))
    if title:
        say(title)
    console().print(table)

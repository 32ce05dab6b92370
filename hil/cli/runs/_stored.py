"""What the commands that only show a stored run do about one that is not whole."""

from collections.abc import Sequence

import typer

from hil.cli._shared.output import warn
from hil.common import BenchError


def exit_if_damaged(damage: Sequence[str]) -> None:
    """Warn of each item of `Run.damage`, and exit with the status of an ERROR if there is any."""
    for cause in damage:
        warn(f"the run is not as it was stored: {cause}")
    if damage:
        raise typer.Exit(BenchError.exit_status)

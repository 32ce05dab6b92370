"""`hil demo`: the shipped campaign on the simulated bench."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli._shared.output import JsonFlag


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. [default: a new one in runs/]")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fire 108 faults on the simulated bench, and judge each one."""
    from hil.campaign import load_campaign
    from hil.cli.runs._running import run_and_show
    from hil.common.shipped import shipped_root

    run_and_show(load_campaign(shipped_root() / "config" / "campaigns" / "demo.toml"), out, as_json)

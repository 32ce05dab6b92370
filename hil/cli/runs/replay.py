"""`hil replay`: one simulated shot, played again."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli._shared.output import JsonFlag, print_json, say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    shot: Annotated[int, typer.Argument(help="The shot's number.")],
    as_json: JsonFlag = False,
) -> None:
    """Play a simulated shot again from its seed, and add its records to the run."""
    from hil.campaign import replay
    from hil.campaign.storage.store import shot_folder
    from hil.report.wording import remarks

    result, records = replay(folder, shot), shot_folder(folder, shot)
    if as_json:
        print_json(result.to_dict() | {"simulated": True, "records": str(records)})
    else:
        reason = f" ({result.reason})" if result.reason else ""
        say(f"Shot {shot} came out as before on the simulated bench: {result.verdict}{reason}")
        for line in remarks(result):
            say(line)
        say(f"Records: {records}")

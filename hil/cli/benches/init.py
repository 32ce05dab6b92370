"""`hil init`: the shipped files, to edit."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli._shared.output import JsonFlag, print_json, say


def command(folder: Annotated[Path, typer.Argument(metavar="DIR")], as_json: JsonFlag = False) -> None:
    """Copy the shipped benches, campaigns, studies, settings and RSCAD cases into DIR. No file is overwritten."""
    from hil.common.shipped import copy_shipped

    copied, kept = copy_shipped(folder)
    if as_json:
        print_json({"copied": [str(path) for path in copied], "kept": [str(path) for path in kept]})
        return
    say(f"Copied {len(copied)} files to {folder}" + (f"; kept {len(kept)} that were there." if kept else "."))
    say(f"Next: hil run {folder / 'config' / 'campaigns' / 'demo.toml'}")

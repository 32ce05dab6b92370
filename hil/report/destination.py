"""Where a report or an export may be written."""

import os
from pathlib import Path

from hil.campaign.storage.database import DATABASE
from hil.common import InputError


def refuse_run_file(path: Path) -> None:
    """A slip of tab completion must not replace a night's results."""
    if Path(os.path.realpath(path)).name.lower() == DATABASE:
        raise InputError("is the name of a run's results; choose another", path)

"""What may be read of a run's folder. No link is followed, wherever it leads."""

import os
from http import HTTPStatus
from pathlib import Path

from hil.campaign import Run
from hil.campaign.storage.database import DATABASE
from hil.campaign.storage.store import shot_folder
from hil.service.errors import RefusalError


def own_file(folder: Path, name: str, missing: str) -> Path:
    """Give the file `name` of a run's `folder`. Raises `RefusalError` for a link, and with `missing` if absent."""
    if not _unlinked(path := folder / name).is_file():
        raise RefusalError(HTTPStatus.NOT_FOUND, missing)
    return path


def open_run(folder: Path) -> Run:
    """Open the run in `folder`. Raises `RefusalError` if it has no results, and `InputError` if it cannot be read."""
    own_file(folder, DATABASE, "the run has no results: it has not passed its preflight, or its folder was removed")
    return Run(folder)


def shot_files(folder: Path, number: int) -> dict[str, Path]:
    """Give the files of shot `number` by their names within its folder. Raises `RefusalError` for a link."""
    top = _unlinked(shot_folder(folder, number))
    paths = sorted(map(_unlinked, top.rglob("*")))
    return {path.relative_to(top).as_posix(): path for path in paths if path.is_file() and path.name[0] != "."}


def _unlinked(path: Path) -> Path:
    if Path(os.path.realpath(path)) != path:
        raise RefusalError(HTTPStatus.FORBIDDEN, "the run's folder has a link, which the service does not follow")
    return path

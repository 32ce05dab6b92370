"""The folder in which all accounts of a computer keep the locks of benches and the records of changed groups.

Every account may write there, so no file in it is opened through a symbolic link, and none that exists is written to.
"""

import contextlib
import hashlib
import os
import stat
import sys
import tempfile
from pathlib import Path

FOLDER_VARIABLE = "HIL_LOCK_DIR"

_NAME = "relay-hil"
_LASTING_TEMPORARY_FOLDER = Path("/var/tmp")
"""Unlike /tmp it outlives a restart, as the record of a changed group must after a power cut."""
_OPEN_TO_ALL = 0o777
"""It lacks the sticky bit, so that one account can remove the record that another left."""
_READ_FLAGS = os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


def lock_folder() -> Path:
    """Return the folder's path. It may not exist yet."""
    if parent := _chosen_parent():
        return Path(parent, _NAME)
    return (_LASTING_TEMPORARY_FOLDER if _LASTING_TEMPORARY_FOLDER.is_dir() else Path(tempfile.gettempdir())) / _NAME


def first_release_folder() -> Path:
    """Return the folder in which the first release keeps its locks."""
    return Path(_chosen_parent() or tempfile.gettempdir())


def make_lock_folder() -> Path:
    """Return the folder, made open to all accounts if it is new. Raises `OSError`, also if it is a symbolic link."""
    folder = lock_folder()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        folder.mkdir()
        if sys.platform != "win32":
            descriptor = os.open(folder, _READ_FLAGS | os.O_DIRECTORY)
            try:
                os.fchmod(descriptor, _OPEN_TO_ALL)
            finally:
                os.close(descriptor)
    if not stat.S_ISDIR(folder.lstat().st_mode):
        raise NotADirectoryError(0, "it is a file or a symbolic link, and not a folder")
    return folder


def file_stem(address: str) -> str:
    """Return the name, less its extension, of the files that belong to the equipment at `address`."""
    return f"{_NAME}-{hashlib.sha256(address.encode()).hexdigest()[:24]}"


def open_plain_file(path: Path) -> int:
    """Return a descriptor that reads `path`. Raises `OSError`, also for a symbolic link, a pipe or a folder."""
    descriptor = os.open(path, _READ_FLAGS)
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        os.close(descriptor)
        raise OSError(0, "it is not a plain file")
    return descriptor


def _chosen_parent() -> str | None:
    # On Windows the temporary folder is each user's own.
    return os.environ.get(FOLDER_VARIABLE) or os.environ.get("PROGRAMDATA")

"""The record on disk that a relay may be out of its own setting group. It outlives a command that is killed."""

import contextlib
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from pydantic import Field

from hil.bench.control.lock import spellings
from hil.bench.control.lock_folder import FOLDER_VARIABLE, file_stem, lock_folder, make_lock_folder, open_plain_file
from hil.bench.drivers import RelayDriver
from hil.bench.interfaces import FatalBenchError
from hil.common import InputError
from hil.common.config import Document, parse_document, validate

_MOST_BYTES = 16_384
"""A record has about 150 bytes."""
_READABLE_BY_ALL = 0o644


class GroupChange(Document):
    """States that a command took a relay out of its own group, and has not seen it back there."""

    own_group: int = Field(ge=1)
    selected_groups: tuple[int, ...] = Field(min_length=1)
    """Every other group that the relay was told to take since, the latest last."""
    addresses: tuple[str, ...]
    """The spellings of the relay's address under which a copy of this record is kept."""


class GroupRecord:
    """Keeps the `GroupChange` of `relay` beside the bench's lock, by the address of the relay's link."""

    def __init__(self, relay: RelayDriver[Any]) -> None:
        self._addresses = sorted(name for link in relay.addresses()[:1] for name in spellings(link))

    def read(self) -> GroupChange | None:
        """Return the record, or None if there is none. Raises `InputError` for one that cannot be read."""
        for path in map(_path, self._addresses):
            try:
                with os.fdopen(open_plain_file(path), "rb") as file:
                    text = file.read(_MOST_BYTES).decode(errors="replace")
            except (FileNotFoundError, NotADirectoryError):
                continue
            except OSError as error:
                raise InputError(f"cannot be read ({error.strerror})", path) from None
            return validate(GroupChange, parse_document(text, path, is_json=True), path)
        return None

    def write(self, own_group: int, selected_groups: tuple[int, ...]) -> None:
        """Put the record on the disk before returning. Raises `FatalBenchError` if that fails."""
        change = GroupChange(own_group=own_group, selected_groups=selected_groups, addresses=tuple(self._addresses))
        try:
            make_lock_folder()
            for address in self._addresses:
                _write_durably(_path(address), change.model_dump_json())
        except OSError as error:
            cause = f"cannot record a change of setting group ({error.strerror}), so none is made"
            raise FatalBenchError(f"{lock_folder()}: {cause}; mend the folder, or set {FOLDER_VARIABLE}") from None

    def remove(self) -> None:
        """Remove every copy of the record. Raises `OSError`."""
        addresses = set(self._addresses)
        with contextlib.suppress(InputError):
            if change := self.read():
                addresses.update(change.addresses)
        for address in addresses:
            _path(address).unlink(missing_ok=True)


def _path(address: str) -> Path:
    return lock_folder() / f"{file_stem(address)}.group.json"


def _write_durably(path: Path, text: str) -> None:
    # `write_atomically` opens a name that can be foreseen, which is unsafe in a folder that all accounts write.
    descriptor, partial = tempfile.mkstemp(".part", ".", path.parent)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            if sys.platform != "win32":
                os.fchmod(descriptor, _READABLE_BY_ALL)
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)
    if sys.platform != "win32":  # the new name is on the disk only once its folder is
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

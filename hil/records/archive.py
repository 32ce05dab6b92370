"""The files of a zip archive, read in memory and never unpacked to the disk."""

import io
import zipfile
import zlib

from hil.common import InputError
from hil.common.text import MEGABYTE
from hil.records.limits import HIGHEST_ZIP_RATIO, MOST_ZIP_MEMBERS

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)
_ALWAYS_UNPACKED = 16 * MEGABYTE
_ENCRYPTED = 0x1


class Archive:
    """Opens the zip archive in `data`, called `source` in messages. Raises `InputError` if it is damaged."""

    def __init__(self, data: bytes, source: str) -> None:
        self._source = source
        self._size = len(data)
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise InputError(f"a damaged zip archive ({error!s:.80})", source) from None
        if len(self._zip.infolist()) > MOST_ZIP_MEMBERS:
            raise InputError(f"holds more than {MOST_ZIP_MEMBERS:,} files", source)

    @property
    def names(self) -> list[str]:
        """Lists the files, without the shadow files that macOS adds."""
        return [name for name in self._zip.namelist() if not name.rpartition("/")[2].startswith("._")]

    def read(self, name: str, limit: int) -> bytes:
        """Unpacks the file `name`. Raises `InputError` if that fails, or if it has over `limit` bytes."""
        member = self._zip.getinfo(name)
        if member.flag_bits & _ENCRYPTED:
            raise InputError("is encrypted; unpack it first", self._source, name)
        # Only these methods unpack in steps of a bounded size.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("is packed by a method other than deflate; unpack it first", self._source, name)
        if member.file_size > limit:
            raise InputError(f"larger than the limit of {limit >> 20} MB", self._source, name)
        if member.file_size > max(HIGHEST_ZIP_RATIO * self._size, _ALWAYS_UNPACKED):
            raise InputError(f"would unpack to more than {HIGHEST_ZIP_RATIO} times the archive", self._source, name)
        try:
            with self._zip.open(member) as file:
                return file.read(member.file_size + 1)
        except _DAMAGE as error:
            raise InputError(f"damaged ({error!s:.80})", self._source, name) from None

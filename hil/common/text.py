"""The one place where users' files become bytes and text."""

import codecs
import logging
import stat
from dataclasses import dataclass
from pathlib import Path

from hil.common.codepage import guess_code_page
from hil.common.errors import InputError

MEGABYTE = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Decoded:
    """Holds a text, and the encoding that it was decoded by."""

    text: str
    encoding: str
    assumed: bool
    """Whether the encoding is a guess among legacy code pages, which the user must be told."""


def read_bytes(path: Path, limit: int) -> bytes:
    """Reads the regular file `path`. Raises `InputError` if that fails, or if it has over `limit` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("not a file", path)
        if status.st_size > limit:
            raise InputError(f"larger than the limit of {limit / MEGABYTE:g} MB", path)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", path) from None


def decode(data: bytes, source: str | Path, encoding: str | None = None) -> Decoded:
    """Decodes `data` by `encoding`, else by a byte-order mark, else as UTF-16 or UTF-8, else by a code page.

    Raises `InputError`, naming the file `source`, if the encoding is unknown or does not fit the bytes.
    """
    chosen = encoding or _evident_encoding(data)
    name = chosen or guess_code_page(data)
    try:
        return Decoded(data.decode(name).lstrip("\ufeff"), name, assumed=chosen is None)
    except LookupError:
        raise InputError(f"unknown encoding {name!r}", source) from None
    except UnicodeError as error:
        raise InputError(f"not valid {name} text", source, f"byte {getattr(error, 'start', 0)}") from None


def read_text(path: Path, limit: int = 16 * MEGABYTE) -> str:
    """Reads a text file of at most `limit` bytes, in any encoding, and makes its line ends LF.

    An assumed code page is logged as a warning. Raises `InputError` if the file cannot be read or decoded.
    """
    decoded = decode(read_bytes(path, limit), path)
    if decoded.assumed:
        log.warning("%s: not UTF-8; read as %s", path, decoded.encoding)
    return decoded.text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _evident_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:256]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"

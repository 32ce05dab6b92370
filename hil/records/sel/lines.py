"""Lines of SEL compressed ASCII: fields with commas between them, then a checksum."""

import csv
import re
from collections.abc import Iterable

from hil.common import InputError

_CHECKSUM = re.compile(rb'"([0-9A-Fa-f]{4})"')
_FRAMING = b"\x02\x03\x11\x13\r\n "


class ChecksumError(InputError):
    """Reports a line that was damaged or cut short. Asking the relay again may help."""


def checksum(body: bytes) -> int:
    """Gives the 16-bit sum of the bytes of `body`, which is a line up to and including its last comma."""
    return sum(body) & 0xFFFF


def quoted(text: str) -> str:
    """Makes `text` a text field. The format cannot hold a double quote, so that becomes a single one."""
    return '"' + text.replace('"', "'") + '"'


def encode_line(fields: Iterable[str]) -> bytes:
    """Joins `fields` and adds the checksum, but no line end. Pass text fields through `quoted` first."""
    body = (",".join(fields) + ",").encode("latin-1", "replace")
    return b'%b"%04X"' % (body, checksum(body))


def decode_line(line: bytes, source: str = "", place: str | None = None) -> list[str]:
    """Gives the fields before the checksum, without quotes or padding. Raises `ChecksumError`."""
    body, comma, tail = line.lstrip(_FRAMING[:-1]).rstrip(_FRAMING).rpartition(b",")
    stated = _CHECKSUM.fullmatch(tail)
    if not stated:
        raise ChecksumError("does not end in a checksum", source, place)
    if (found := checksum(body + comma)) != int(stated[1], 16):
        raise ChecksumError(f"damaged: its checksum is {found:04X}, not the stated {stated[1].decode()}", source, place)
    try:
        fields = next(csv.reader([body.decode("latin-1")], skipinitialspace=True), [])
    except csv.Error:
        raise ChecksumError("not a line of fields", source, place) from None
    return [field.strip() for field in fields] or [""]


def decode_lines(data: bytes, source: str = "") -> list[list[str]]:
    """Gives the fields of each line of `data` that is not blank, whether lines end in CR, LF or both.

    Raises `ChecksumError`, naming `source` and the line, for one that is damaged.
    """
    numbered = enumerate(data.splitlines(), 1)
    return [decode_line(line, source, f"line {number}") for number, line in numbered if line.strip(_FRAMING)]

"""The single-file form of COMTRADE (CFF): sections, each under a marker line, with the data last."""

import codecs
import re

from hil.common import InputError
from hil.common.text import decode
from hil.records.comtrade.reader import parse_comtrade
from hil.records.limits import LARGEST_TEXT
from hil.records.model import Record

_MARKER = re.compile(
    rb"--[ \t]{0,9}file type[ \t:]{1,9}(CFG|INF|HDR|DAT)\b[^\r\n]{0,80}(?:\r\n|\r|\n)",
    re.IGNORECASE,
)


def is_cff(data: bytes) -> bool:
    """Says whether `data` begins with a section marker of a CFF."""
    return bool(_MARKER.search(data[:400].replace(b"\x00", b"")))


def parse_cff(data: bytes, source: str, *, encoding: str | None = None, strict: bool = False) -> Record:
    """Reads the record in the bytes of a CFF. Raises `InputError` if a section is missing or damaged.

    `encoding` and `strict` are as for `parse_comtrade`.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\x00" in data[:4]:
        data, encoding = decode(data, source, encoding).text.encode(), None
    cfg, opened = None, None
    for marker in _MARKER.finditer(data, 0, LARGEST_TEXT):
        if opened is not None:
            cfg, opened = data[opened : marker.start()].rstrip(b"- \t"), None
        if marker[1].upper() == b"CFG":
            opened = marker.end()
        elif marker[1].upper() == b"DAT" and cfg is not None:
            return parse_comtrade(cfg, data[marker.end() :], source, encoding=encoding, strict=strict)
    absent = "CFG" if cfg is None and opened is None else "DAT"
    raise InputError(f"has no line '--- file type: {absent} ---'", source)


def join_cff(cfg: bytes, dat: bytes, data_format: str) -> bytes:
    """Joins a configuration and its data into a CFF, with empty INF and HDR sections."""
    size = "" if data_format == "ASCII" else f": {len(dat)}"
    sections = (("CFG", cfg), ("INF", b"\r\n"), ("HDR", b"\r\n"), (f"DAT {data_format}{size}", dat))
    return b"".join(f"--- file type: {name} ---\r\n".encode() + content for name, content in sections)

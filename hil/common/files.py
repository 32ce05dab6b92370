"""Writing files so that a crash leaves the old content or the new, and text stays text."""

import contextlib
import hashlib
import os
import re
from pathlib import Path

from hil.common.errors import InputError

_LONGEST_NAME = 120
_UNSAFE = re.compile(r"[^A-Za-z0-9_.-]|^\.|\.\Z|^(?=(?i:CON|PRN|AUX|NUL|COM\d|LPT\d)(?:\.|\Z)).")
"""The last choice is the first letter of a name that Windows keeps for a device, whatever its extension."""


def write_atomically(path: Path, data: bytes | str, *, durable: bool = False) -> None:
    """Replaces `path` with `data` in one step, and makes its folder if need be. Text is written as UTF-8.

    If `durable`, the data reaches the disk first. Raises `OSError`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def write_output(path: Path, data: bytes | str) -> None:
    """Writes `data` to a file that the user asked for. Raises `InputError` if `path` cannot be written."""
    try:
        write_atomically(path, data)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", path) from None


def safe_name(text: str) -> str:
    """Escapes `text` so that it is one part of a path on any system. Different texts give different names."""
    name = _UNSAFE.sub(lambda found: "".join(f"%{b:02X}" for b in found[0].encode(errors="surrogatepass")), text)
    if len(name) <= _LONGEST_NAME:
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:16]
    return f"{name[: _LONGEST_NAME - len(digest) - 1]}~{digest}"


def spreadsheet_text(text: str) -> str:
    """Returns `text` as a CSV cell that a spreadsheet shows as text and never runs as a formula."""
    return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r") else text

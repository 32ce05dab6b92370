"""A transcript of every link's bytes, to send with a bug report, and a server that plays one back.

The file has one JSON object a line: the version, then entries. `data` holds one character a byte (Latin-1).
"""

import asyncio
import contextlib
import json
import logging
import os
import threading
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from pydantic import Field

from hil.common import InputError
from hil.common.config import Document, Model, parse_document, suggest, validate
from hil.common.text import MEGABYTE, read_text

Kind = Literal["open", "send", "secret", "receive", "close"]

_HEADER: dict[str, object] = {"format_version": 1, "kind": "trace"}
_LARGEST_TRACE = 256 * MEGABYTE

log = logging.getLogger(__name__)


class _Header(Document):
    kind: Literal["trace"]


class TraceEntry(Model):
    """Holds one thing that happened on a link, `time_s` seconds after the transcript was opened."""

    time_s: float
    link: str
    kind: Kind
    data: str = Field(default="", pattern=r"^[\x00-\xff]*$")


class Trace:
    """Appends to the transcript at `path`.

    `link` is any name for one connection: `simulator`, a relay's name. Raises `InputError` if `path` cannot be written,
    or is a file of another kind.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._start = time.monotonic()
        self._lock = threading.Lock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_file():
                _ready_to_append(path)
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror})", path) from None
        if not self._file.seekable() or not self._file.tell():
            self._write(_HEADER)

    def opened(self, link: str) -> None:
        """Notes that `link` was connected."""
        self._add(link, "open")

    def sent(self, link: str, data: bytes) -> None:
        """Notes bytes that went to the device."""
        self._add(link, "send", data)

    def sent_secret(self, link: str) -> None:
        """Notes that a line was sent, and neither its text nor its length."""
        self._add(link, "secret")

    def received(self, link: str, data: bytes) -> None:
        """Notes bytes that came from the device."""
        self._add(link, "receive", data)

    def closed(self, link: str) -> None:
        """Notes that `link` was closed."""
        self._add(link, "close")

    def close(self) -> None:
        """Closes the file. Whatever is noted later is dropped."""
        with self._lock:
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _add(self, link: str, kind: Kind, data: bytes = b"") -> None:
        time_s = round(time.monotonic() - self._start, 6)
        self._write({"time_s": time_s, "link": link, "kind": kind, "data": data.decode("latin-1")})

    def _write(self, line: dict[str, object]) -> None:
        with self._lock:
            if self._file.closed:
                return
            try:
                self._file.write(json.dumps(line).encode() + b"\n")
            except OSError as error:
                # A transcript is an aid: its failure must not look like a failure of the link.
                log.warning("%s: the trace ends here (%s)", self.path, error.strerror)
                self._file.close()


def _ready_to_append(path: Path) -> None:
    """Refuses a file of another kind, and drops a last line that a crash cut short."""
    with path.open("r+b") as file:
        first = file.readline(100)
        if first and first != json.dumps(_HEADER).encode() + b"\n":
            raise InputError("exists and is not a trace; give another name", path)
        end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - MEGABYTE))
            kept = file.read(end - start).rfind(b"\n") + 1
            end = start + kept
            if kept:
                break
        file.truncate(end)


def read_trace(path: Path) -> list[TraceEntry]:
    """Reads a transcript, less a last line that a crash cut short. Raises `InputError` if it is none."""
    lines = read_text(path, _LARGEST_TRACE).split("\n")[:-1]
    if not lines:
        raise InputError("not a trace: it has no complete line", path)
    validate(_Header, parse_document(lines[0], f"{path}: line 1", is_json=True), path)
    places = ((f"{path}: line {number}", line) for number, line in enumerate(lines[1:], 2) if line.strip())
    return [validate(TraceEntry, parse_document(line, place, is_json=True), place) for place, line in places]


@dataclass
class Replay:
    """Holds the port on which a transcript is played, and how the playing went."""

    port: int = 0
    mismatches: list[str] = field(default_factory=list)
    """Where the driver sent something else than the transcript has. The connection ends there."""


@contextlib.asynccontextmanager
async def replay(path: Path, link: str) -> AsyncIterator[Replay]:
    """Plays the device of one link on a free loopback port: a recorded connection for each new one, with no delays.

    Raises `InputError` if `path` is no transcript, or has no such `link`.
    """
    entries = read_trace(path)
    if link not in (links := {entry.link for entry in entries}):
        raise InputError(f"no link is named {link!r}; {suggest(link, sorted(links))}", path)
    connections = _connections([entry for entry in entries if entry.link == link])
    result = Replay()
    writers: list[asyncio.StreamWriter] = []

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers.append(writer)
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.IncompleteReadError):
            result.mismatches += await _play(next(connections, []), reader, writer)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        result.port = server.sockets[0].getsockname()[1]
        try:
            yield result
        finally:
            for writer in writers:
                writer.close()


def _connections(entries: list[TraceEntry]) -> Iterator[list[TraceEntry]]:
    starts = [index for index, entry in enumerate(entries) if entry.kind == "open" or index == 0]
    return (entries[start:end] for start, end in zip(starts, [*starts[1:], len(entries)], strict=True))


async def _play(entries: list[TraceEntry], reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> list[str]:
    for entry in entries:
        data = entry.data.encode("latin-1")
        if entry.kind == "receive":
            writer.write(data)
        elif entry.kind == "secret":
            await reader.readline()
        elif entry.kind == "send":
            heard = b""
            while len(heard) < len(data) and data.startswith(heard):
                heard += await reader.readexactly(1)
            if heard != data:
                return [f"at {entry.time_s} s: expected {data!r}, got {heard!r}"]
    return []

"""The relay's end of a link: flow control, CAN, Telnet, and the pace of a serial line."""

import asyncio
import re
import time
from collections.abc import Callable
from dataclasses import dataclass

from hil.drivers.sel.wire import telnet
from hil.drivers.sel.wire.frames import CAN, XOFF, XON

_MOST_UNREAD = 4096
_LONGEST_LINE = 1024
_SLICE_S = 0.02
_RUB_OUT = re.compile(rb"[^\x08\x7f]?[\x08\x7f]")


class CancelledByHost(Exception):
    """Reports that the host sent CAN (Ctrl-X)."""


@dataclass
class Tally:
    """Counts the bytes that all of one relay's ports have sent."""

    sent_bytes: int = 0


class RelayPort:
    """Carries the relay's end of one link, and sends at `bytes_per_s`, or with None at once.

    It outlives its connections, as a serial port does: what is sent while nobody listens is lost.
    """

    def __init__(self, tally: Tally, bytes_per_s: float | None) -> None:
        self.binary = False
        """During a file transfer, when no byte has a meaning of its own."""
        self._tally = tally
        self._bytes_per_s = bytes_per_s
        self._write: Callable[[bytes], None] | None = None
        self._cut: Callable[[], None] | None = None
        self._telnet: telnet.Telnet | None = None
        self._unread = bytearray()
        self._news = asyncio.Event()
        self._held = False

    @property
    def attached(self) -> bool:
        """Whether the port has a connection."""
        return self._write is not None

    def attach(
        self, write: Callable[[bytes], None], cut: Callable[[], None] | None, codec: telnet.Telnet | None
    ) -> None:
        """Takes a connection: `write` sends on it, `cut` ends it, and `codec` is its Telnet, if it has that."""
        self._write, self._cut, self._telnet = write, cut, codec

    def release(self, write: Callable[[bytes], None] | None) -> None:
        """Forgets the connection that `write` belongs to, unless another has taken its place."""
        if self._write is write:
            self._write = self._cut = self._telnet = None

    def drop(self) -> None:
        """Ends the connection. A serial line has none to end."""
        if cut := self._cut:
            self.release(self._write)
            cut()

    def feed(self, data: bytes) -> None:
        """Takes bytes from the host, and acts on XON and XOFF among them. What overfills the buffer is lost."""
        if self._telnet and self._write:
            data, answers = self._telnet.feed(data)
            if answers:
                self._write(answers)
        self._unread += data[: max(0, _MOST_UNREAD - len(self._unread))]
        if CAN in data and CAN not in self._unread:
            self._unread[:] = data[data.rindex(CAN) :][:_MOST_UNREAD]
        if not self.binary and (stop := data.rfind(XOFF)) != (go := data.rfind(XON)):
            self._held = stop > go
        self._news.set()

    def overrun(self) -> None:
        """Loses what the host sent against an XOFF."""
        self._unread.clear()

    async def send(self, data: bytes) -> None:
        """Sends `data`, waiting while XOFF holds the output. Raises `CancelledByHost` on CAN."""
        step = max(1, round(self._bytes_per_s * _SLICE_S)) if self._bytes_per_s else len(data) or 1
        due = time.monotonic()
        for start in range(0, len(data), step):
            while self._held and CAN not in self._unread:
                await self._wait()
                due = time.monotonic()
            piece = data[start : start + step]
            if self._bytes_per_s:
                due += len(piece) / self._bytes_per_s
                await asyncio.sleep(due - time.monotonic())
            self._check_cancel()
            self._tally.sent_bytes += len(piece)
            if self._write:
                self._write(telnet.escape(piece) if self._telnet else piece)

    async def pause(self, seconds: float) -> None:
        """Says nothing for a time, unless CAN comes."""
        try:
            async with asyncio.timeout(seconds):
                while True:
                    self._check_cancel()
                    await self._wait()
        except TimeoutError:
            return

    async def line(self, echo: Callable[[bytes], bytes]) -> str:
        """Reads the next line without its end. `echo` gives what to show for the characters typed."""
        typed = b""
        while True:
            self._check_cancel()
            piece, end, rest = bytes(self._unread).partition(b"\r")
            self._unread[:] = rest
            piece = piece.translate(None, b"\n\0" + XON + XOFF)
            typed = (typed + piece)[:_LONGEST_LINE]
            await self.send(echo(piece + end).replace(b"\r", b"\r\n"))
            if end:
                while _RUB_OUT.search(typed):
                    typed = _RUB_OUT.sub(b"", typed, count=1)
                return typed.decode("latin-1")
            if not self._unread:
                await self._wait()

    async def byte(self) -> bytes:
        """Reads the next byte. Raises `CancelledByHost` on CAN."""
        while not self._unread:
            await self._wait()
        self._check_cancel()
        return bytes([self._unread.pop(0)])

    def _check_cancel(self) -> None:
        if CAN in self._unread:
            del self._unread[: self._unread.rindex(CAN) + 1]
            self._held = False
            raise CancelledByHost

    async def _wait(self) -> None:
        self._news.clear()
        await self._news.wait()

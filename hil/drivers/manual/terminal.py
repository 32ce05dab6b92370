"""Talking to the operator. No thread reads the keyboard, so a wait can be cancelled and never holds up the exit."""

import asyncio
import contextlib
import os
import sys

_POLL_S = 0.05
"""How often the keyboard is looked at on Windows: too short for the operator to notice."""
_LONGEST_LINE = 4096
"""In bytes. It is all that a Linux terminal holds."""


def has_terminal() -> bool:
    """Tells whether standard input and standard error are both a terminal."""
    return all(stream is not None and not stream.closed and stream.isatty() for stream in (sys.stdin, sys.stderr))


class OperatorTerminal:
    """Writes to standard error, and reads lines from standard input."""

    def say(self, text: str) -> None:
        """Shows `text`, with control characters left out. A terminal that has gone away is no error."""
        shown = "".join(each for each in text if each == "\n" or each.isprintable())
        with contextlib.suppress(OSError):
            print(shown, file=sys.stderr, flush=True)

    async def ask(self, question: str) -> str:
        """Shows `question`, and gives the line that is typed next. Raises `EOFError` at the end of input.

        What was typed earlier is dropped, so that a key pressed twice cannot confirm a step that was never shown.
        """
        _drop_typed()
        self.say(question)
        return (await _read_line()).strip()


if sys.platform == "win32":
    import msvcrt

    def _drop_typed() -> None:
        while msvcrt.kbhit():
            msvcrt.getwch()

    async def _read_line() -> str:
        line = ""
        while True:
            if not msvcrt.kbhit():
                await asyncio.sleep(_POLL_S)
                continue
            key, echo = msvcrt.getwch(), ""
            if key in "\x04\x1a":  # Ctrl-D, Ctrl-Z
                raise EOFError
            if key == "\r":
                print(file=sys.stderr)
                return line
            if key in "\x00\xe0":  # a function key or an arrow, whose code follows
                msvcrt.getwch()
            elif key == "\b" and line:
                line, echo = line[:-1], "\b \b"
            elif key.isprintable() and len(line) < _LONGEST_LINE:
                line, echo = line + key, key
            print(echo, end="", file=sys.stderr, flush=True)

else:
    import termios

    def _drop_typed() -> None:
        with contextlib.suppress(termios.error):
            termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)

    async def _read_line() -> str:
        loop, descriptor, ready = asyncio.get_running_loop(), sys.stdin.fileno(), asyncio.Event()
        typed = b""
        loop.add_reader(descriptor, ready.set)
        try:
            while not typed.endswith((b"\n", b"\r")):
                await ready.wait()
                ready.clear()
                typed = typed[:_LONGEST_LINE] + _read_ready(descriptor)
        finally:
            loop.remove_reader(descriptor)
        return typed.decode(sys.stdin.encoding or "utf-8", errors="replace")

    def _read_ready(descriptor: int) -> bytes:
        """Ctrl-C empties the terminal's queue, so a read after the loop has reported input could still block."""
        blocking = os.get_blocking(descriptor)
        try:
            os.set_blocking(descriptor, False)
            data = os.read(descriptor, _LONGEST_LINE)
        except BlockingIOError:
            return b""
        except OSError:  # the terminal was closed
            raise EOFError from None
        finally:
            os.set_blocking(descriptor, blocking)
        if not data:
            raise EOFError
        return data

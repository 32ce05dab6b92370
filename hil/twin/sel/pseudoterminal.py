"""A simulated serial port. POSIX only."""

import asyncio
import contextlib
import os
import sys
from collections.abc import AsyncIterator, Callable

from hil.common import InputError

_CHUNK = 65536


@contextlib.asynccontextmanager
async def pseudo_terminal(on_data: Callable[[bytes], None]) -> AsyncIterator[tuple[str, Callable[[bytes], None]]]:
    """Opens a pseudo-terminal that passes what the host writes to `on_data`. Raises `InputError` on Windows.

    It gives the device for the host to open, and a function that sends to the host.
    """
    if sys.platform == "win32":
        raise InputError('the twin has no serial ports on Windows; use transport = "tcp"')
    import tty

    loop = asyncio.get_running_loop()
    # Holding the host's end open too keeps the line alive between the host's connections.
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    unsent = bytearray()

    def read() -> None:
        with contextlib.suppress(BlockingIOError):
            on_data(os.read(ours, _CHUNK))

    def write(data: bytes = b"") -> None:
        unsent.extend(data)
        with contextlib.suppress(BlockingIOError):
            del unsent[: os.write(ours, unsent)]
        if unsent:
            loop.add_writer(ours, write)
        else:
            loop.remove_writer(ours)

    loop.add_reader(ours, read)
    try:
        yield os.ttyname(theirs), write
    finally:
        loop.remove_reader(ours)
        loop.remove_writer(ours)
        os.close(ours)
        os.close(theirs)

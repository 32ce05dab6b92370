"""Sending one file by Ymodem."""

import asyncio

from hil.drivers.sel.wire.ymodem import ACK, EOT, LONG_BLOCK, NAK, SHORT_BLOCK, START, block
from hil.twin.sel.chaos import SelChaos
from hil.twin.sel.port import RelayPort

_TIMEOUT_S = 60
"""The longest wait for the receiver's answer. It and `_MOST_REPEATS` are our choice."""
_MOST_REPEATS = 10


async def send_file(port: RelayPort, chaos: SelChaos, name: str, content: bytes, size: int = LONG_BLOCK) -> bool:
    """Sends a file in blocks of `size` bytes, and tells whether the receiver took it all.

    One block of each file is open to link failures, as one reply would be.
    """
    blocks = [block(n + 1, content[at : at + size], size) for n, at in enumerate(range(0, len(content), size))]
    unlucky = chaos.random.randrange(len(blocks) or 1)
    port.binary = True
    try:
        await _wait_for(port, START)
        # The name and the size; the time, the mode and the serial number are 0, which is unknown.
        await _put(port, block(0, f"{name}\0{len(content)} 0 0 0".encode(), SHORT_BLOCK, b"\0"))
        await _wait_for(port, START)
        for index, data in enumerate(blocks):
            if index != unlucky or not await _put_with_failures(port, chaos, data):
                await _put(port, data)
        await _put(port, EOT)
        await _wait_for(port, START)
        await _put(port, block(0, b"", SHORT_BLOCK, b"\0"))
    except TimeoutError:
        return False
    finally:
        port.binary = False
    return True


async def _put_with_failures(port: RelayPort, chaos: SelChaos, data: bytes) -> bool:
    await chaos.deliver(port, data[:-1] + bytes([data[-1] ^ 1]) if chaos.strikes("bad_checksum") else data)
    return await _wait_for(port, ACK, NAK) == ACK


async def _put(port: RelayPort, data: bytes) -> None:
    for _ in range(_MOST_REPEATS):
        await port.send(data)
        if await _wait_for(port, ACK, NAK) == ACK:
            return
    raise TimeoutError


async def _wait_for(port: RelayPort, *wanted: bytes) -> bytes:
    async with asyncio.timeout(_TIMEOUT_S):
        while (byte := await port.byte()) not in wanted:
            pass
    return byte

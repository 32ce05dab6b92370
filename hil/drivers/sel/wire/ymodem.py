"""Ymodem with CRC-16: its blocks, for both ends, and receiving one file."""

import asyncio
import binascii
import contextlib
import re

from hil.drivers.sel.wire.errors import GarbledError
from hil.drivers.sel.wire.frames import CAN, STX
from hil.drivers.sel.wire.link import Allowance, Link

SOH, EOT, ACK, NAK, START = b"\x01", b"\x04", b"\x06", b"\x15", b"C"
SHORT_BLOCK, LONG_BLOCK = 128, 1024

_MOST_REPEATS = 5
"""How often a block is asked for. This and the wait between two invitations are our choice."""
_INVITATION_S = 2.0


def block(number: int, data: bytes, size: int, padding: bytes = b"\x1a") -> bytes:
    """Return block `number` with its CRC, holding `data` filled with `padding` to `size` bytes."""
    body = data.ljust(size, padding)
    head = (SOH if size == SHORT_BLOCK else STX) + _numbered(number)
    return head + body + binascii.crc_hqx(body, 0).to_bytes(2)


async def receive_file(link: Link, allowance: Allowance) -> tuple[str, bytes]:
    """Return the name and the content of the one file that the other end of `link` is ready to send.

    Raises `GarbledError` for a damaged transfer, and `BenchError` if `allowance` runs out.
    """
    await _invite(link, allowance)
    header = await _next_block(link, allowance, 0)
    announced = re.match(rb"([ -~]+)\0([0-9]{0,12})", header or b"")
    if not announced:
        raise GarbledError("the transfer names no file")
    link.write(ACK + START)
    blocks: list[bytes] = []
    while (data := await _next_block(link, allowance, len(blocks) + 1)) is not None:
        blocks.append(data)
        link.write(ACK)
    content = b"".join(blocks)
    size = int(announced[2] or len(content))
    if not 0 <= len(content) - size < LONG_BLOCK:
        raise GarbledError(f"the transfer announced {size} bytes and brought {len(content)}")
    link.write(ACK + START)
    await _next_block(link, allowance, 0)
    link.write(ACK)
    return announced[1].decode(), content[:size]


async def _invite(link: Link, allowance: Allowance) -> None:
    """A sender may empty its input before it listens, so a receiver asks again until the first block starts."""
    for _ in range(_MOST_REPEATS):
        link.write(START)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_INVITATION_S):
                return await _skip_to_header(link, allowance)
    return None


async def _next_block(link: Link, allowance: Allowance, number: int) -> bytes | None:
    """The data of block `number`, asked for again if damaged. None at the end of the file."""
    for _ in range(_MOST_REPEATS):
        if number == 0:
            await _skip_to_header(link, allowance)
        head = await _take(link, allowance, 1)
        if head == EOT:
            return None
        if head not in (SOH, STX):
            raise GarbledError("the relay cancelled the transfer" if head == CAN else f"block {number} has no start")
        rest = await _take(link, allowance, (SHORT_BLOCK if head == SOH else LONG_BLOCK) + 4)
        sound = binascii.crc_hqx(rest[2:], 0) == 0
        if sound and rest[:2] == _numbered(number):
            return rest[2:-2]
        link.unread.clear()
        link.write(ACK if sound and rest[:2] == _numbered(number - 1) else NAK)
    raise GarbledError(f"block {number} failed its check {_MOST_REPEATS} times")


async def _skip_to_header(link: Link, allowance: Allowance) -> None:
    """The rest of the relay's announcement comes first, and a frame's STX looks like the start of a long block."""
    while not (found := re.search(rb"[\x01\x02]\x00\xff", link.unread)):
        await link.receive(allowance)
    del link.unread[: found.start()]


async def _take(link: Link, allowance: Allowance, count: int) -> bytes:
    while len(link.unread) < count:
        await link.receive(allowance)
    data = bytes(link.unread[:count])
    del link.unread[:count]
    return data


def _numbered(number: int) -> bytes:
    return bytes((number % 256, 255 - number % 256))

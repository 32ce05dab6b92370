"""A relay made of literal bytes, which shares no code with the twin."""

import asyncio
import contextlib

from hil.drivers.sel.driver import SelRelay
from tests.drivers.sel.rigs import bench_named, relay_config

PROMPT = b"\x02\r\n=>\x03"
HEADER = b"FEEDER 1                  Date: 08/10/99    Time: 17:03:26.484\r\nSTATION A\r\n\r\n"
# These two lines, with their checksums, are from real relays.
ID = b'"FID=SEL-351S-6-R107-V0-Z003003-D20011129","0958"\r\n"PARTNO=0351S61H3351321","05AE"\r\n'


def framed(text):
    return b"\x02\r\n" + text + b"\x03" + PROMPT


def summed(*lines):
    return b"".join(b'%b,"%04X"\r\n' % (line, sum(line + b",") % 65536) for line in lines)


@contextlib.asynccontextmanager
async def scripted(replies, **keys):
    """A connected driver, and the lines that it sent. A reply is bytes, a list of them used in turn, or a coroutine
    function of the reader and the writer."""
    replies = {b"": PROMPT, b"ID": framed(ID), b"SHO G": framed(b"DATE_F= MDY   LER   = 15\r\n")} | replies
    heard, tasks = [], []

    async def serve(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while line := await reader.readline():
                heard.append(line := line.strip(b"\x11\x18\r\n"))
                reply = replies.get(line, framed(b"Invalid Command\r\n"))
                if isinstance(reply, list):
                    reply = reply.pop(0) if len(reply) > 1 else reply[0]
                if callable(reply):
                    await reply(reader, writer)
                else:
                    writer.write(line + b"\r\n" + reply)

    server = await asyncio.start_server(lambda *ends: tasks.append(asyncio.create_task(serve(*ends))), "127.0.0.1", 0)
    link = {"transport": "tcp", "port": server.sockets[0].getsockname()[1]} | keys.pop("link", {})
    driver = SelRelay(relay_config(link=link, **keys), bench_named())
    try:
        await driver.connect()
        yield driver, heard
    finally:
        await driver.close()
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

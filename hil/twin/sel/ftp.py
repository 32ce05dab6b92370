"""The Ethernet relay's FTP server: passive mode, read-only, with the one folder EVENTS."""

import asyncio
import contextlib
from pathlib import PurePosixPath

from hil.drivers.sel.config import FtpConfig
from hil.twin.sel.station import Station

_TIMEOUT_S = 60
"""The longest wait for the client to open its data connection. It is our choice."""
_SIMPLE = {"NOOP": "200 OK", "TYPE": "200 Type set", "SYST": "215 UNIX Type: L8"}


class FtpSession:
    """Serves one FTP control connection."""

    def __init__(self, station: Station, config: FtpConfig, writer: asyncio.StreamWriter) -> None:
        self._station = station
        self._config = config
        self._writer = writer
        self._named = self._logged_in = False
        self._folder = PurePosixPath("/")
        self._passive: asyncio.Server | None = None
        self._data: asyncio.Queue[asyncio.StreamWriter] = asyncio.Queue()

    async def run(self, reader: asyncio.StreamReader) -> None:
        """Answers commands until the client quits, the link ends or the relay restarts."""
        self._station.on_reboot.add(self._writer.close)
        try:
            self._say("220 FTP SERVER")
            while line := await reader.readline():
                verb, _, argument = line.decode("latin-1").rstrip("\r\n").partition(" ")
                if verb.upper() == "QUIT":
                    self._say("221 Goodbye")
                    break
                self._say(await self._obey(verb.upper(), argument))
        except (OSError, ValueError):
            pass
        finally:
            self._station.on_reboot.discard(self._writer.close)
            self._end_passive()
            self._writer.close()

    async def _obey(self, verb: str, argument: str) -> str:
        if verb == "USER":
            self._named, self._logged_in = argument == self._config.user, False
            return "331 Password required"
        if verb == "PASS":
            level = str(self._config.password_level)
            self._logged_in = self._station.admits(level, argument if self._named else "")
            return "230 Logged in" if self._logged_in else "530 Login incorrect"
        if not self._logged_in:
            return "530 Not logged in"
        path = self._folder / argument.upper()
        match verb:
            case "PWD":
                return f'257 "{self._folder}"'
            case "CWD" if str(path) in ("/", "/EVENTS", "/EVENTS/.."):
                self._folder = PurePosixPath("/" if path.name == ".." else path)
                return "250 OK"
            case "PASV" | "EPSV":
                return await self._listen(verb)
            case "LIST" | "NLST":
                return await self._transfer(self._listing(path, long=verb == "LIST"))
            case "RETR" if str(path.parent) == "/EVENTS" and (content := self._station.files.read(path.name)):
                return await self._transfer(content)
            case "CWD" | "RETR":
                return "550 No such file"
        return _SIMPLE.get(verb, "502 Not implemented")

    def _listing(self, path: PurePosixPath, *, long: bool) -> bytes:
        if path.name == "EVENTS":
            rows = [("-r--r--r--", time, name) for name, time in self._station.files.listing()]
        else:
            rows = [("dr-xr-xr-x", self._station.device.now(), "EVENTS")]
        lines = (f"{mode} 1 SEL SEL 0 {time:%b %d %H:%M} {name}" if long else name for mode, time, name in rows)
        return "".join(f"{line}\r\n" for line in lines).encode()

    async def _listen(self, verb: str) -> str:
        self._end_passive()
        host = self._writer.get_extra_info("sockname")[0]
        self._passive = await asyncio.start_server(lambda _, writer: self._data.put_nowait(writer), host, 0)
        port = self._passive.sockets[0].getsockname()[1]
        if verb == "EPSV":
            return f"229 Entering Extended Passive Mode (|||{port}|)"
        return f"227 Entering Passive Mode ({host.replace('.', ',')},{port >> 8},{port & 255})"

    async def _transfer(self, content: bytes) -> str:
        if not self._passive:
            return "425 Use PASV first"
        chaos = self._station.chaos
        self._say("150 Opening data connection")
        with contextlib.closing(await asyncio.wait_for(self._data.get(), _TIMEOUT_S)) as data:
            if chaos.strikes("stall"):
                await asyncio.sleep(chaos.stall_s())
            # The data connection's end is the file's end, so a dropped one looks like a shorter file.
            content = content[: len(content) // 2] if chaos.strikes("drop") else chaos.garbled(content)
            self._station.tally.sent_bytes += len(content)
            data.write(content)
        self._end_passive()
        return "226 Transfer complete"

    def _end_passive(self) -> None:
        if self._passive:
            self._passive.close()
            self._passive = None
        while not self._data.empty():
            self._data.get_nowait().close()

    def _say(self, line: str) -> None:
        self._station.tally.sent_bytes += len(line) + 2
        self._writer.write(f"{line}\r\n".encode("latin-1", "replace"))

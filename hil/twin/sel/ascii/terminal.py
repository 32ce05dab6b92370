"""One port's conversation: prompts, echo, access levels, and the failures that befall a command."""

import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass

from hil.drivers.sel.wire.frames import ETX, LEVELS, STX, XOFF, XON
from hil.twin.sel.port import CancelledByHost, RelayPort
from hil.twin.sel.station import Station

_PROMPTS = {level: prompt for prompt, level in LEVELS.items()}
_RANKS = "01B2"
_IDLE_S = 15 * 60
"""After this long a port falls back to level 0. It is the setting T_OUT in a template of the SEL-351S."""
_XOFF_S = 0.002

Text = Sequence[str] | bytes


class Refusal(Exception):
    """Carries what the relay prints in place of a reply."""


@dataclass(frozen=True)
class Command:
    """Holds the access level that a command needs, and the function that answers it."""

    level: str
    run: Callable[["CommandTerminal", list[str]], Awaitable[Text | None]]
    """Gives the reply: lines, compressed ASCII, or nothing before the prompt."""


class CommandTerminal:
    """Reads commands from one `port`, and answers them at the access level that the host has reached."""

    def __init__(self, station: Station, port: RelayPort, commands: Mapping[str, Command]) -> None:
        self.station = station
        self.port = port
        self.level = "0"
        self._commands = commands

    async def run(self) -> None:
        """Serves commands until the task is cancelled."""
        self.station.on_reboot.add(self._forget)
        try:
            cancelled = False
            while True:
                try:
                    await (self.port.send(self._prompt()) if cancelled else self._serve_command())
                    cancelled = False
                except CancelledByHost:
                    cancelled = True
        finally:
            self.station.on_reboot.discard(self._forget)

    def require(self, level: str) -> None:
        """Raises `Refusal` unless the port is at `level` or above."""
        if _RANKS.index(self.level) < _RANKS.index(level):
            raise Refusal("Invalid Access Level")

    def frame(self, text: Text) -> bytes:
        """Puts `text` between STX and ETX."""
        body = text if isinstance(text, bytes) else "".join(f"{line}\r\n" for line in text).encode("latin-1", "replace")
        return STX + (b"" if "no-line-after-stx" in self.station.variants else b"\r\n") + body + ETX

    async def say(self, text: Text) -> None:
        """Sends `text` in a frame, with no prompt after it."""
        await self.station.chaos.deliver(self.port, self.frame(text))

    async def ask(self, *lines: str, echo: Callable[[bytes], bytes] | None = None) -> str:
        """Prints `lines`, the last without a line end, and takes the answer."""
        await self.say("\r\n".join(lines).encode("latin-1", "replace"))
        return await self.listen(echo)

    async def listen(self, echo: Callable[[bytes], bytes] | None = None) -> str:
        """Reads a line. `echo` gives what to show for the characters typed; without it, they are shown as they are."""
        if "no-echo" in self.station.variants:
            return await self.port.line(lambda typed: b"")
        return await self.port.line(echo or (lambda typed: typed))

    async def _serve_command(self) -> None:
        station, since = self.station, time.monotonic()
        words = (await self.listen()).upper().split()
        if time.monotonic() - since > _IDLE_S:
            self.level = "0"
        if not words:
            await self.port.send(self._prompt())
            return
        if station.chaos.strikes("reboot"):
            station.reboot()
            await self.port.send(self.frame(station.printer.power_up()) + self._prompt())
            return
        station.add_strays()
        if station.chaos.strikes("message"):
            prompt = b"" if "no-prompt-after-message" in station.variants else self._prompt()
            await self.port.send(self.frame(station.chaos.random.choice(station.printer.messages())) + prompt)
        await self._reply(await self._obey(words[0][:3], words[1:]))

    async def _obey(self, name: str, arguments: list[str]) -> Text | None:
        try:
            if name not in self._commands:
                raise Refusal("Invalid Command")
            self.station.heard[name] += 1
            self.require(self._commands[name].level)
            return await self._commands[name].run(self, arguments)
        except Refusal as refusal:
            return [str(refusal)]

    async def _reply(self, text: Text | None) -> None:
        chaos = self.station.chaos
        reply = chaos.with_bad_checksum(self.frame(text)) if text else b""
        if "xoff" not in self.station.variants:
            await chaos.deliver(self.port, reply + self._prompt())
            return
        await chaos.deliver(self.port, XOFF + reply + self._prompt())
        await self.port.pause(_XOFF_S)
        self.port.overrun()
        await self.port.send(XON)

    def _prompt(self) -> bytes:
        return STX + b"\r\n" + _PROMPTS[self.level] + ETX

    def _forget(self) -> None:
        self.level = "0"

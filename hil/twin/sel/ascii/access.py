"""ACC, BAC, 2AC, QUI and EXIT."""

import re

from hil.twin.sel.ascii.terminal import CommandTerminal, Refusal, Text
from hil.twin.sel.port import CancelledByHost
from hil.twin.sel.station import PASSWORD_TRIES


async def enter(level: str, terminal: CommandTerminal, arguments: list[str]) -> Text:
    """Answers ACC, BAC or 2AC: asks for the password and goes to `level`.

    Raises `Refusal` after too many wrong ones.
    """
    station = terminal.station
    if "password-jumper" not in station.variants:
        for _ in range(1 if "password-asked-once" in station.variants else PASSWORD_TRIES):
            if station.admits(level, await _password(terminal)):
                break
        else:
            raise Refusal("Invalid Password" if "password-asked-once" in station.variants else "Invalid Access Attempt")
    terminal.level = level
    return [*station.printer.header(), f"Level {level}"]


async def leave(terminal: CommandTerminal, arguments: list[str]) -> Text:
    """Answers QUI: returns to level 0."""
    terminal.level = "0"
    return terminal.station.printer.header()


async def hang_up(terminal: CommandTerminal, arguments: list[str]) -> None:
    """Answers EXIT: returns to level 0 and ends the connection."""
    terminal.level = "0"
    terminal.port.drop()


async def _password(terminal: CommandTerminal) -> str:
    variants = terminal.station.variants
    await terminal.say(b"Password: ? ")
    while True:
        try:
            return await terminal.listen(None if "password-echoed" in variants else _stars)
        except CancelledByHost:
            if "cancel-keeps-question" not in variants:
                raise


def _stars(typed: bytes) -> bytes:
    return re.sub(rb"[^\r]", b"*", typed)

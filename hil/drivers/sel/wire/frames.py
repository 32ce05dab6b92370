"""Picks a command's reply out of the frames that a relay sends: STX, lines, ETX, and at last a prompt and ETX."""

import re
from dataclasses import dataclass

from hil.drivers.sel.wire.errors import GarbledError

STX, ETX, XON, XOFF, CAN = b"\x02", b"\x03", b"\x11", b"\x13", b"\x18"

LEVELS = {b"=": "0", b"=>": "1", b"==>": "B", b"=>>": "2", b"==>>": "C"}

REFUSAL = re.compile(
    rb"(?im)^[ \t]*(invalid [\w ]{1,40}|command unavailable[\w ]{0,40}|"
    rb"[\w ]{0,20}(?:does not exist|not found|access denied))[.!]?[ \t]*\r?$"
)

_PROMPT = re.compile(rb"[\r\n](=(?:=?>>?)?) ?\Z")
_LONGEST_PROMPT = len(b"\r\n==>> ")
_PAGE = b"Press RETURN to continue"
_SHORT_FRAME = 400
"""Only a frame of fewer bytes can be a refusal; a longer one may merely quote its words. It is our choice."""


@dataclass(frozen=True)
class Reply:
    """Holds a relay's whole answer to one line."""

    text: bytes
    """The reply's frames without STX and ETX; before a question, all that was heard."""
    level: str | None = None
    """The access level that the prompt shows. None where the relay asks a question."""
    question: re.Match[bytes] | None = None

    @property
    def refusal(self) -> str | None:
        """Gives the words with which the relay declined the command, or None."""
        found = _refusal(self.text)
        return found[1].decode() if found else None


class Assembler:
    """Gathers one reply. The echo, frames that do not look like `expected`, and their prompts are passed over.

    So a message that nobody asked for is harmless, whatever its wording. Without `expected`, any prompt will do.
    """

    def __init__(
        self, expected: re.Pattern[bytes] | None, question: re.Pattern[bytes] | None = None, *, answered: bool = False
    ) -> None:
        """`answered`: the relay has just asked something, and may go on in the frame of its question."""
        self.passed_over = b""
        self._answered = answered
        self._paged = False
        self._expected = expected
        self._question = question
        self._heard = b""
        self._open = bytearray()
        self._parts: list[bytes] = []

    def feed(self, data: bytes) -> bool:
        """Take more `data`, and return whether the relay now waits for RETURN before its next page."""
        if self._question:
            self._heard += data.translate(None, STX + ETX)
        searched = max(0, len(self._open) - len(_PAGE))
        self._open += data
        at = self._open.find(_PAGE, searched)
        if at >= 0:
            del self._open[at : at + len(_PAGE)]
            self._paged = True
        return at >= 0

    def reply(self) -> Reply | None:
        """Return the reply once it is whole, and until then None. Raises `GarbledError` for broken framing."""
        if self._question and (asked := self._question.search(self._heard)):
            return Reply(self._heard, question=asked)
        while (end := self._open.find(ETX)) >= 0:
            piece = bytes(self._open[:end])
            del self._open[: end + 1]
            level = self._frame(piece)
            if level and (self._parts or self._expected is None):
                return Reply(b"".join(self._parts), level)
        return None

    def _frame(self, piece: bytes) -> str | None:
        outside, opened, body = piece.partition(STX)
        if self._answered and not opened:
            body = outside
        self._answered = False
        if self._parts and (outside.strip() or not opened):
            raise GarbledError("text stands outside the reply's frame")
        prompt = _PROMPT.search((b"\n" + body)[-_LONGEST_PROMPT:])
        if prompt:
            body = body[: body.rindex(prompt[1])]
        wanted = self._expected is None or self._paged or self._expected.search(body) or _refusal(body)
        if body.strip() and wanted:
            if self._expected and STX in body:
                raise GarbledError("a frame starts inside another")
            self._parts.append(body)
        elif body.strip():
            self.passed_over = body
        return LEVELS[prompt[1]] if prompt else None


def _refusal(text: bytes) -> re.Match[bytes] | None:
    return REFUSAL.search(text) if len(text) < _SHORT_FRAME else None

"""Seeded mishaps on the script server's link."""

import random
from collections import Counter

from hil.twin.runtime_options import ChaosConfig

_DIGITS = b"0123456789"
_MESSAGES = ("Plots updated", "Rack 1: 1 user connected", "12.500000", "A = 3.000000 END", "")


class DropError(ConnectionError):
    """The server breaks the connection."""


class Chaos:
    def __init__(self, config: ChaosConfig) -> None:
        self.played: Counter[str] = Counter()
        self._config = config
        self._random = random.Random(config.seed)

    def strikes(self, mishap: str) -> bool:
        chance = getattr(self._config, mishap)
        struck = chance > 0 and self._random.random() < chance
        if struck:
            self.played[mishap] += 1
        return struck

    def drop_if(self, mishap: str) -> None:
        if self.strikes(mishap):
            raise DropError(mishap)

    def stall_s(self) -> float:
        return self._random.uniform(0, self._config.stall_s) if self.strikes("stall") else 0.0

    def pieces(self, lines: list[bytes], line_end: bytes) -> list[bytes]:
        """The writes that carry `lines`."""
        if self.strikes("message"):
            at = self._random.randrange(len(lines) + 1)
            lines = [*lines[:at], self._random.choice(_MESSAGES).encode(), *lines[at:]]
        data = bytearray(b"".join(line + line_end for line in lines))
        if self.strikes("garble"):
            at = self._random.randrange(len(data))
            # One digit for another is the hardest kind to notice.
            choices = _DIGITS if data[at] in _DIGITS else bytes(range(256))
            data[at] = self._random.choice(choices.replace(data[at : at + 1], b""))
        cuts = sorted(self._random.choices(range(len(data)), k=4)) if self.strikes("split") else []
        return [bytes(data[start:end]) for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]

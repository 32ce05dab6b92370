"""Seeded mishaps on a relay's links, with a count of each one played."""

import random
import re
from collections import Counter

from hil.twin.sel.port import Port
from hil.twin.sel_options import ChaosConfig

_CHECKSUM = re.compile(rb',"[0-9A-Fa-f]{4}"[\r\n]')
_MOST_PIECES = 6
_GAP_S = 0.001
_LONGEST_LOSS = 40


class Chaos:
    def __init__(self, config: ChaosConfig, relay: str) -> None:
        self.played: Counter[str] = Counter()
        self.config = config
        self.random = random.Random(f"{config.seed} {relay}")

    def strikes(self, mishap: str) -> bool:
        """Whether to play `mishap` now. The caller must then play it."""
        chance = getattr(self.config, mishap)
        if chance and self.random.random() < chance:
            self.played[mishap] += 1
            return True
        return False

    def garbled(self, data: bytes) -> bytes:
        """Perhaps with a byte changed, a run of bytes lost as in an overrun, or a whole line lost."""
        if not data or not self.strikes("garble"):
            return data
        at = self.random.randrange(len(data))
        way = self.random.choice(("changed", "overrun", "line"))
        if way == "changed":
            return data[:at] + bytes([data[at] ^ self.random.randrange(1, 256)]) + data[at + 1 :]
        if way == "line" and (end := data.find(b"\r", at + 1)) > 0:
            return data[: max(0, data.rfind(b"\r", 0, at + 1))] + data[end:]
        return data[:at] + data[at + self.random.randint(1, _LONGEST_LOSS) :]

    def with_bad_checksum(self, text: bytes) -> bytes:
        if not self.config.bad_checksum or not (sums := list(_CHECKSUM.finditer(text))):
            return text
        if not self.strikes("bad_checksum"):
            return text
        at = self.random.choice(sums).end() - 3
        return text[:at] + (b"1" if text[at : at + 1] == b"0" else b"0") + text[at + 1 :]

    async def deliver(self, port: Port, data: bytes) -> None:
        """Sends a reply, unless something befalls it."""
        data = self.garbled(data)
        if self.strikes("drop"):
            await port.send(data[: self._place(data)])
            port.drop()
            return
        pauses = {}
        if self.strikes("split"):
            # The last bytes are the prompt, where a cut is most likely to mislead.
            places = [self._place(data) for _ in range(_MOST_PIECES)] + [max(0, len(data) - self.random.randint(1, 5))]
            pauses = dict.fromkeys(places, _GAP_S)
        if self.strikes("stall"):
            pauses[self._place(data)] = self.stall_s()
        start = 0
        for place in sorted(pauses):
            await port.send(data[start:place])
            await port.pause(pauses[place])
            start = place
        await port.send(data[start:])

    def stall_s(self) -> float:
        return self.random.uniform(0, self.config.stall_s)

    def _place(self, data: bytes) -> int:
        return self.random.randrange(len(data) or 1)

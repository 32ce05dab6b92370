"""Seeded failures of a relay's links."""

import re

from hil.twin.chaos import Chaos
from hil.twin.sel.port import RelayPort
from hil.twin.sel_options import SelChaosConfig

_CHECKSUM = re.compile(rb',"[0-9A-Fa-f]{4}"[\r\n]')
_MOST_PIECES = 6
_GAP_S = 0.001
_LONGEST_LOSS = 40


class SelChaos(Chaos):
    """Decides which link failures one relay shows, and makes them."""

    def __init__(self, config: SelChaosConfig, relay: str) -> None:
        super().__init__(config, f"{config.seed} {relay}")

    def garbled(self, data: bytes) -> bytes:
        """Gives `data`, perhaps with a byte changed, a run of bytes lost as in an overrun, or a whole line lost."""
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
        """Gives compressed ASCII, perhaps with the checksum of one line changed."""
        if not self.is_possible("bad_checksum") or not (sums := list(_CHECKSUM.finditer(text))):
            return text
        if not self.strikes("bad_checksum"):
            return text
        at = self.random.choice(sums).end() - 3
        return text[:at] + (b"1" if text[at : at + 1] == b"0" else b"0") + text[at + 1 :]

    async def deliver(self, port: RelayPort, data: bytes) -> None:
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

    def _place(self, data: bytes) -> int:
        return self.random.randrange(len(data) or 1)

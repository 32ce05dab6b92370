"""Seeded failures of the script server's link."""

from hil.twin.chaos import Chaos

_DIGITS = b"0123456789"
_MESSAGES = ("Plots updated", "Rack 1: 1 user connected", "12.500000", "A = 3.000000 END", "")


class DropError(ConnectionError):
    """Makes the server break the connection."""


class RuntimeChaos(Chaos):
    """Decides which link failures the script server shows, and makes them."""

    def drop_if(self, failure: str) -> None:
        """Raises `DropError` if `failure` strikes now."""
        if self.strikes(failure):
            raise DropError(failure)

    def pieces(self, lines: list[bytes], line_end: bytes) -> list[bytes]:
        """Gives the writes that carry `lines`, perhaps with a stray message, a changed byte, or cuts."""
        if self.strikes("message"):
            at = self.random.randrange(len(lines) + 1)
            lines = [*lines[:at], self.random.choice(_MESSAGES).encode(), *lines[at:]]
        data = bytearray(b"".join(line + line_end for line in lines))
        if self.strikes("garble"):
            at = self.random.randrange(len(data))
            # One digit for another is the hardest kind to notice.
            choices = _DIGITS if data[at] in _DIGITS else bytes(range(256))
            data[at] = self.random.choice(choices.replace(data[at : at + 1], b""))
        cuts = sorted(self.random.choices(range(len(data)), k=4)) if self.strikes("split") else []
        return [bytes(data[start:end]) for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]

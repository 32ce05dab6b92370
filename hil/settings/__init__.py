"""SEL settings: files, names, ranges and differences; and the line that they or a line file describe."""

from hil.settings.line import read_line
from hil.settings.model import RelaySettings, Settings

__all__ = ["RelaySettings", "Settings", "read_line"]

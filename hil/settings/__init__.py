"""SEL settings: files, names, ranges and differences; and the line that they or a line file describe."""

from hil.protection import DefiniteTime, InverseTime
from hil.settings.compare import Difference, differences
from hil.settings.files import edit_settings, read_settings, write_settings
from hil.settings.line import read_line, read_line_or_path
from hil.settings.model import RelaySettings, Settings
from hil.settings.overcurrent import overcurrent_elements
from hil.settings.ranges import RangeProblem, check_ranges
from hil.settings.scheme import scheme_of

Problem = RangeProblem
"""The earlier name of `RangeProblem`."""

__all__ = [
    "DefiniteTime",
    "Difference",
    "InverseTime",
    "Problem",
    "RangeProblem",
    "RelaySettings",
    "Settings",
    "check_ranges",
    "differences",
    "edit_settings",
    "overcurrent_elements",
    "read_line",
    "read_line_or_path",
    "read_settings",
    "scheme_of",
    "write_settings",
]

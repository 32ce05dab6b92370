"""A fault record in memory, whatever file it came from."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from hil.power import Floats


@dataclass(frozen=True, eq=False)
class AnalogChannel:
    """Holds one analog channel's samples, with what its file says of them.

    `skew_s` is how long after the record's `time_s` the channel was sampled. `primary` and `secondary` are the ratings
    of its CT or VT.
    """

    name: str
    unit: str
    values: Floats
    """Instantaneous values in `unit`, as `a * raw + b`; NaN where the file marks a value as missing."""
    phase: str = ""
    circuit: str = ""
    skew_s: float = 0.0
    primary: float = 1.0
    secondary: float = 1.0
    is_secondary: bool = False
    """Whether `values` must be multiplied by `primary / secondary` to be primary quantities."""
    step: float | None = None
    """One count of the file in `unit`, where the file holds whole counts."""
    offset: float = 0.0
    """The value of a count of zero: `values` is `counts * step + offset`."""


@dataclass(frozen=True, eq=False, slots=True)
class StatusChannel:
    """Holds the state of one contact or logic bit at each sample."""

    name: str
    values: NDArray[np.bool_]
    phase: str = ""
    circuit: str = ""
    normal: bool = False
    """The state in which the file says that the contact rests while the equipment is in service."""


@dataclass(frozen=True, eq=False)
class Record:
    """Holds a fault record: its analog and status channels on one time base, and what its file says of them."""

    time_s: Floats
    """Of each sample, from the first."""
    analog: tuple[AnalogChannel, ...]
    status: tuple[StatusChannel, ...] = ()
    frequency_hz: float | None = None
    start: datetime | None = None
    """Of the first sample, on the recorder's clock; None where the file has no usable date."""
    trigger_s: float | None = None
    """From the first sample."""
    stamp_resolution_s: float = 1e-6
    """How finely the file states `start`: a millisecond in a CEV report."""
    filtered: bool = False
    """Whether the samples have passed the relay's one-cycle cosine filter."""
    station: str = ""
    device: str = ""
    source: str = ""
    """The file, for messages."""
    warnings: tuple[str, ...] = ()
    utc_offset_s: float | None = None
    """How far the recorder's clock is ahead of UTC, where the file says."""
    file_format: str = ""
    """For people: `COMTRADE 1999 BINARY`, `SEL CEV`."""
    station_zone: str = ""
    """The zone in which the recorder stands, if its clock keeps another, as COMTRADE writes it: `+5h30`."""
    clock_quality: str = ""
    """COMTRADE's hexadecimal digit, from 0 for a locked clock to F for a failed one; empty if the file has none."""
    leap_second: str = ""
    """COMTRADE's digit: 0 for none in the record, 1 for one added, 2 for one left out, 3 if the clock cannot tell."""


@dataclass(frozen=True, eq=False)
class Waveforms:
    """Holds the phase currents and voltages of one line end, picked from a record, in primary amperes and volts."""

    record: Record
    currents: Floats
    """Rows A, B, C at `record.time_s`; NaN where missing."""
    voltages: Floats | None
    current_names: tuple[str, ...]
    voltage_names: tuple[str, ...]
    skew_s: tuple[float, ...] = (0.0,) * 6
    """How long after `record.time_s` each of IA, IB, IC, VA, VB, VC was sampled."""
    warnings: tuple[str, ...] = ()
    """What was chosen among several candidates, or assumed."""
    line_to_line: bool = False
    """Whether `voltages` were worked out from line-to-line channels, and so lack their zero sequence."""
    per_unit: bool = False
    """Whether the currents or the voltages are per-unit values of an unknown base, and so give no ohms."""

"""The configuration file (CFG)."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from hil.common import InputError
from hil.records.limits import LARGEST_IN_MEMORY, MOST_CHANNELS, MOST_RATES, bytes_in_memory

DATA_FORMATS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")

_COUNTS = re.compile(r"(\d{1,12}),(\d{1,12}) *A,(\d{1,12}) *D", re.IGNORECASE)
_TIME_CODE = re.compile(r"([+-]?)(\d{1,2})(?:h(\d{1,2})?)?t?", re.IGNORECASE)
_FEWEST_ANALOG_FIELDS = 7
"""The seventh field is the offset b, the last that the values depend on."""
_SIDES = {"": False, "P": False, "\N{CYRILLIC CAPITAL LETTER ER}": False, "S": True}


class AnalogLine(NamedTuple):
    """Holds the line of a configuration that describes one analog channel, whose values are `a * count + b`."""

    name: str
    phase: str
    circuit: str
    unit: str
    a: float
    b: float
    skew_s: float
    highest: float
    """The greatest count that the channel can hold; 0 where the file does not say."""
    primary: float
    secondary: float
    is_secondary: bool


class StatusLine(NamedTuple):
    """Holds the line of a configuration that describes one status channel."""

    name: str
    phase: str = ""
    circuit: str = ""
    normal: bool = False


@dataclass(frozen=True)
class Header:
    """Holds the content of a configuration file."""

    station: str
    device: str
    revision: int
    analog: tuple[AnalogLine, ...]
    status: tuple[StatusLine, ...]
    frequency_hz: float | None
    rates: tuple[tuple[float, int], ...]
    """Each rate with the number of its last sample. A rate of zero leaves the times to the time stamps."""
    start: str
    trigger: str
    data_format: str
    time_multiplier: float
    utc_offset_s: float | None
    station_zone: str = ""
    clock_quality: str = ""
    leap_second: str = ""


class _Lines:
    """The lines that are not blank, taken in order, so that an error can name its line."""

    def __init__(self, text: str, source: str) -> None:
        text = text.replace("\x00", " ").rstrip("\x1a \t\r\n")
        self._all = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        self._filled = list(filter(str.strip, self._all))
        self._taken = 0
        self._source = source

    def __len__(self) -> int:
        return len(self._filled) - self._taken

    def take(self, what: str) -> list[str]:
        if self._taken == len(self._filled):
            raise InputError(f"ends before {what}", self._source)
        line = self._filled[self._taken]
        self._taken += 1
        fields = list(map(str.strip, line.split(",")))
        return [_unquoted(field) for field in fields] if '"' in line else fields

    def take_filled(self, what: str, most: int) -> list[str]:
        """The next line as `most` fields."""
        fields = self.take(what)
        if any(fields[most:]):
            raise self.error(f"expected {what}, not {_shown(fields)}")
        return (fields + [""] * most)[:most]

    def error(self, cause: str) -> InputError:
        numbers = [number for number, line in enumerate(self._all, 1) if line.strip()]
        return InputError(cause, self._source, f"line {numbers[self._taken - 1]}")

    def number(self, text: str, what: str, default: float | None = None) -> float:
        if not text and default is not None:
            return default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in text:
            raise self.error(f"{what} must be a number, not {text!r:.40}")
        if abs(value) >= 1e60:
            raise self.error(f"{what} must be a number below 1e60, not {text!r:.40}")
        return value

    def count(self, text: str, what: str) -> int:
        value = self.number(text, what)
        if value < 0 or not value.is_integer():
            raise self.error(f"{what} must be a whole number, not {text!r:.40}")
        return int(value)


def parse_header(text: str, source: str, warnings: list[str]) -> Header:
    """Reads a CFG of any revision. Raises `InputError`, naming the line.

    The shape of each line decides how it is read, since devices misstate the year.
    """
    lines = _Lines(text, source)
    station, device, revision = _identity(lines.take("the station's name"))
    analog_count, status_count = _channel_counts(lines, warnings)
    analog = tuple(_analog(lines, warnings) for _ in range(analog_count))
    status = tuple(_status(lines) for _ in range(status_count))
    frequency_hz = lines.number(lines.take_filled("the line frequency", 1)[0], "the line frequency", 0.0)
    rates = _rates(lines)
    samples = max(last for _, last in rates)
    if bytes_in_memory(samples, analog_count, status_count) > LARGEST_IN_MEMORY:
        raise lines.error(f"declares {samples:,} samples, which would take more than {LARGEST_IN_MEMORY >> 20} MB")
    start, trigger = (",".join(lines.take(what)).rstrip(",") for what in ("the start time", "the trigger time"))
    data_format = lines.take_filled("the data format", 1)[0].upper()
    if data_format not in DATA_FORMATS:
        raise lines.error(f"the data format must be one of {', '.join(DATA_FORMATS)}, not {data_format!r:.40}")
    multiplier = lines.number(lines.take_filled("the time multiplier", 1)[0], "the multiplier", 1.0) if lines else 1.0
    time_code, station_zone, *_ = [*lines.take("the time code"), ""] if lines else ("", "")
    quality, leap_second, *_ = [*lines.take("the clock's quality"), ""] if lines else ("", "")
    if station_zone == time_code:
        station_zone = ""
    if (quality.upper(), leap_second) == ("F", "3"):  # what is written where nothing is known
        quality = leap_second = ""
    return Header(
        station=station,
        device=device,
        revision=revision,
        analog=analog,
        status=status,
        frequency_hz=frequency_hz if frequency_hz > 0 else None,
        rates=rates,
        start=start,
        trigger=trigger,
        data_format=data_format,
        time_multiplier=multiplier,
        utc_offset_s=_utc_offset_s(time_code),
        station_zone=station_zone if re.fullmatch(f"x|{_TIME_CODE.pattern}", station_zone, re.IGNORECASE) else "",
        clock_quality=quality.upper() if re.fullmatch("[0-9A-Fa-f]", quality) else "",
        leap_second=leap_second if re.fullmatch("[0-3]", leap_second) else "",
    )


def _identity(fields: list[str]) -> tuple[str, str, int]:
    while len(fields) > 2 and not fields[-1]:
        fields.pop()
    revision = int(fields.pop()) if len(fields) > 2 and re.fullmatch(r"(19|20)\d\d", fields[-1]) else 1991
    return (",".join(fields[:-1]), fields[-1], revision) if len(fields) > 1 else (fields[0], "", revision)


def _channel_counts(lines: _Lines, warnings: list[str]) -> tuple[int, int]:
    fields = lines.take("the channel counts")
    found = _COUNTS.fullmatch(",".join(fields).rstrip(","))
    if not found:
        raise lines.error(f"expected the channel counts, such as '8,6A,2D', not {_shown(fields)}")
    total, analog, status = map(int, found.groups())
    if not 0 < analog + status <= MOST_CHANNELS:
        raise lines.error(f"declares {analog + status:,} channels; 1 to {MOST_CHANNELS:,} are read")
    if analog + status > len(lines):
        raise lines.error(f"declares {analog + status} channels, but only {len(lines)} lines follow")
    if total != analog + status:
        warnings.append(f"the total of {total} channels is not {analog} analog and {status} status; read as those")
    return analog, status


def _analog(lines: _Lines, warnings: list[str]) -> AnalogLine:
    fields = lines.take("the last analog channel")
    # A number in the place of the unit shows that fields are missing from the middle, and not from the end.
    ends_early = _FEWEST_ANALOG_FIELDS <= len(fields) < 10 and not re.fullmatch(r"[-+.\d][-+.\deE]*(?<!-)", fields[4])
    if ends_early:
        _warn_once(warnings, "analog channels lack their last fields, the range among them; read as primary values")
    elif len(fields) < 10 or any(fields[13:]) or (len(fields) < 13 and any(fields[10:])):
        raise lines.error(f"an analog channel has 10 or 13 fields, not {len(fields)}: {_shown(fields)}")
    padded = (fields + [""] * 6)[:13]
    _number, name, phase, circuit, unit, a, b, skew_us, _lowest, highest, primary, secondary, side = padded
    if side[:1].upper() not in _SIDES:
        raise lines.error(f"an analog channel ends in P or S, not {side!r:.40}")
    is_secondary = _SIDES[side[:1].upper()]
    try:
        ratings = lines.number(primary, "the primary rating", 1.0), lines.number(secondary, "the secondary rating", 1.0)
    except InputError:
        if is_secondary:
            raise
        ratings = 1.0, 1.0
        _warn_once(warnings, "a CT's or VT's ratings are unusable; ignored, since the values are primary")
    return AnalogLine(
        name,
        phase,
        circuit,
        unit,
        a=lines.number(a, "the multiplier a"),
        b=lines.number(b, "the offset b", 0.0),
        skew_s=_seconds(lines.number(skew_us, "the skew", 0.0)),
        highest=lines.number(highest, "the greatest value", 0.0),
        primary=ratings[0],
        secondary=ratings[1],
        is_secondary=is_secondary,
    )


def _warn_once(warnings: list[str], text: str) -> None:
    if text not in warnings:
        warnings.append(text)


def _seconds(microseconds: float) -> float:
    """Moves the decimal point, so that a skew is written and read again without a change in its last bit."""
    return float(f"{microseconds / 1e6:.14e}") if microseconds else 0.0


def _status(lines: _Lines) -> StatusLine:
    fields = lines.take("the last status channel")
    if len(fields) > 5:
        while len(fields) > 5 and not fields[-1]:
            fields.pop()
        if len(fields) >= 10:
            raise lines.error("an analog channel stands where the counts on the second line promise a status channel")
    if len(fields) < 2:
        raise lines.error(f"expected a status channel, not {_shown(fields)}")
    if len(fields) < 5:
        return StatusLine(fields[1], normal=len(fields) > 2 and fields[-1] == "1")
    phase, circuit, normal = fields[-3:]
    return StatusLine(",".join(fields[1:-3]), phase, circuit, normal == "1")


def _rates(lines: _Lines) -> tuple[tuple[float, int], ...]:
    count = lines.count(lines.take_filled("the number of sampling rates", 1)[0] or "0", "the number of rates")
    if count > MOST_RATES:
        raise lines.error(f"declares {count:,} sampling rates; at most {MOST_RATES:,} are read")
    rates = []
    for _ in range(max(count, 1)):
        rate, last = lines.take_filled("a sampling rate and its last sample", 2)
        rate_hz = lines.number(rate, "the sampling rate", 0.0)
        if rate_hz and not 1e-9 < rate_hz < 1e12:
            raise lines.error(f"a sampling rate of {rate} Hz is impossible")
        rates.append((rate_hz if count else 0.0, lines.count(last, "the last sample's number")))
    return tuple(rates)


def _utc_offset_s(code: str) -> float | None:
    found = _TIME_CODE.fullmatch(code)
    if not found:
        return None
    return (-1 if found[1] == "-" else 1) * (3600.0 * int(found[2]) + 60.0 * int(found[3] or 0))


def _unquoted(field: str) -> str:
    return field[1:-1].replace('""', '"').strip() if len(field) > 1 and field[0] == field[-1] == '"' else field


def _shown(fields: list[str]) -> str:
    return repr(",".join(fields)[:60])

"""Reading the analog table of the text event report that a SEL relay prints for the command EVE."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from hil.common import InputError
from hil.common.text import decode
from hil.records.limits import LARGEST_TEXT
from hil.records.model import AnalogChannel, Record
from hil.records.sel.cev import seems_filtered
from hil.records.sel.cev_samples import analog_channel, is_wave, missing_warnings, trigger_row

_LABEL = re.compile(r"[IV][A-Z0-9]{1,4}|Vdc|Freq|FREQ")
_NUMBER = re.compile(r"[ \t]*(-?\d+(?:\.\d+)?|\$+)")
_CYCLE_MARK = re.compile(r"\s*\[\d+\]\s*")
_STAMP = re.compile(r"Date: *(\d{1,4})/(\d\d?)/(\d{1,4}) +Time: *(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
_STATED_FREQUENCY = re.compile(r"Frequency(?: \(Hz\))?: *(\d\d(?:\.\d+)?)"), re.compile(r"\bNFREQ *:?= *([56]0)")
_COLUMNS_OF_351 = ("IA", "IB", "IC", "IN", "IG", "VA", "VB", "VC")
_SAMPLES_A_CYCLE = np.array([4, 8, 16, 32, 64, 128])
_FEWEST_ROWS = 4
_RESIDUAL_ROUNDING_A = 3.0
"""IG and each of the three currents that it sums are rounded to an ampere. The rest is a margin."""
_LOWEST_HZ, _HIGHEST_HZ = 40.0, 70.0
"""A relay tracks the frequency within about this range; a figure outside it is no measurement."""


@dataclass
class _AnalogTable:
    """Holds the rows of the table as text, each with its place in the file and its mark."""

    labels: tuple[str, ...]
    rows: list[list[str]] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)
    cycle_starts: list[int] = field(default_factory=list)


def is_eve(data: bytes) -> bool:
    """Says whether `data` begins like the text report, or like rows cut out of a SEL-351's."""
    lines = _lines(data[:8192].replace(b"\x00", b"").decode("latin-1"))
    return any(map(_heading, lines)) or _is_bare_table(lines[:-1])


def parse_eve(data: bytes, source: str = "", *, filtered: bool | None = None, encoding: str | None = None) -> Record:
    """Reads the currents and voltages in the bytes of a text report, as instantaneous values.

    The arguments are those of `parse_cev`. Raises `InputError` if the table is missing or damaged.
    """
    if len(data) > LARGEST_TEXT:
        raise InputError(f"larger than the limit of {LARGEST_TEXT >> 20} MB for an event report", source)
    text = decode(data, source, encoding).text
    warnings: list[str] = []
    table = _read_table(_lines(text), source, warnings)
    columns = zip(table.labels, zip(*table.rows, strict=True), strict=True)
    analog = tuple(analog_channel(label, texts, False, table.places, source) for label, texts in columns)
    warnings += missing_warnings(analog)
    per_cycle = _samples_a_cycle(table, analog, source)
    measured_hz = _frequency_hz(analog, text, warnings)
    time_s = np.arange(len(table.rows)) / (measured_hz * per_cycle)
    row = trigger_row(table.marks)
    trigger_s = None if row is None else round(float(time_s[row]), 6)
    stamp = _stamp(text)
    start = None if stamp is None or trigger_s is None else stamp - timedelta(seconds=trigger_s)
    if start is None:
        warnings.append("the report lacks a date or a row marked as the trigger, so the record has no start")
    device = re.search(r"\bFID *= *(\S+)", text)
    station = re.search(r"Time: *[\d:.]+ *[\r\n]+(?!FID)(\S.{0,29}?)(?: {2,}|[\r\n])", text)
    return Record(
        time_s=time_s,
        analog=analog,
        frequency_hz=50.0 if measured_hz < 55 else 60.0,
        start=start,
        trigger_s=trigger_s,
        stamp_resolution_s=1e-3,
        filtered=seems_filtered(per_cycle, len(time_s) / per_cycle, warnings) if filtered is None else filtered,
        station=station[1] if station else "",
        device=device[1] if device else "",
        source=source,
        warnings=tuple(warnings),
        file_format="SEL EVE",
    )


def _lines(text: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", re.sub("[\x02\x03\x1a]", "", text))


def _heading(line: str) -> tuple[str, ...]:
    """The labels of the analog columns, if `line` is their heading. The flags' labels follow them."""
    words = line.split()
    count = next((n for n, word in enumerate(words) if not _LABEL.fullmatch(word)), len(words))
    labels = tuple(words[:count])
    has_phases = all(any(label.startswith(phase) for label in labels) for phase in ("IA", "IB", "IC"))
    return labels if has_phases else ()


def _split_row(line: str, most: int) -> tuple[list[str], str]:
    """Up to `most` numbers, and the rest of the line. A wide negative number touches the one before it."""
    numbers: list[str] = []
    end = 0
    while len(numbers) < most and (found := _NUMBER.match(line, end)):
        numbers.append(found[1])
        end = found.end()
    return numbers, line[end:]


def _is_bare_table(lines: list[str]) -> bool:
    """Whether the lines are only rows whose fifth number is the sum of the first three, as IG is."""
    count = len(_COLUMNS_OF_351)
    rows = [_split_row(line, count)[0] for line in lines if line.strip() and not _CYCLE_MARK.fullmatch(line)]
    if len(rows) < _FEWEST_ROWS or any(len(row) < count or "$" in "".join(row) for row in rows):
        return False
    values = np.array(rows, float)
    return bool(np.abs(values[:, :3].sum(axis=1) - values[:, 4]).max() <= _RESIDUAL_ROUNDING_A)


def _read_table(lines: list[str], source: str, warnings: list[str]) -> _AnalogTable:
    first = next((n for n, line in enumerate(lines) if _heading(line)), -1)
    if first >= 0:
        table = _AnalogTable(_heading(lines[first]))
    elif _is_bare_table(lines):
        table = _AnalogTable(_COLUMNS_OF_351)
        warnings.append(f"the rows have no heading; they were taken as {', '.join(table.labels)}, in A and kV")
    else:
        raise InputError("not an EVE report: no line heads the columns IA, IB and IC", source)
    if sum(line.lstrip().startswith("FID=") for line in lines) > 1:
        warnings.append("holds several reports; only the first is read")
    count = len(table.labels)
    for index in range(first + 1, len(lines)):
        line, place = lines[index], f"line {index + 1}"
        numbers, rest = _split_row(line, count)
        if _CYCLE_MARK.fullmatch(line):
            table.cycle_starts.append(len(table.rows))
        elif len(numbers) == count:
            table.rows.append(numbers)
            table.places.append(place)
            table.marks.append(rest.lstrip()[:1])
        elif (table.rows or table.cycle_starts) and line.strip():
            following = next((each for each in lines[index + 1 :] if each.strip()), "")
            if len(_split_row(following, count)[0]) == count or (numbers and following):
                raise InputError(f"has {len(numbers)} numbers for {count} columns", source, place)
            if numbers:
                warnings.append(f"{place}, the last, is incomplete; dropped")
            break
    if len(table.rows) < _FEWEST_ROWS:
        raise InputError(f"holds {len(table.rows)} rows of samples, less than a cycle", source)
    return table


def _samples_a_cycle(table: _AnalogTable, analog: tuple[AnalogChannel, ...], source: str) -> int:
    lengths = np.diff(table.cycle_starts)
    if len(lengths):
        uneven = np.flatnonzero(lengths != lengths.max())
        if len(uneven) or not lengths.max():
            cycle = uneven[0] + 1 if len(uneven) else 1
            raise InputError(f"cycle {cycle} lacks rows: the others have {lengths.max()}", source)
        return int(lengths[0])
    # A sampled sinusoid obeys x[n - 1] + x[n + 1] = 2 cos(step) x[n].
    waves = np.nan_to_num([channel.values for channel in analog if is_wave(channel.name)])
    power = np.sum(waves[:, 1:-1] ** 2)
    if not power:
        raise InputError("neither cycle marks nor waves tell the samples a cycle", source)
    cosine = np.sum(waves[:, 1:-1] * (waves[:, :-2] + waves[:, 2:])) / (2 * power)
    step = np.arccos(np.clip(cosine, -1, 1))
    return int(_SAMPLES_A_CYCLE[np.argmin(np.abs(2 * np.pi / _SAMPLES_A_CYCLE - step))])


def _frequency_hz(analog: tuple[AnalogChannel, ...], text: str, warnings: list[str]) -> float:
    candidates = [float(channel.values[0]) for channel in analog if channel.unit == "Hz"]
    candidates += [float(found[1]) for pattern in _STATED_FREQUENCY if (found := pattern.search(text))]
    for frequency_hz in candidates:
        if _LOWEST_HZ <= frequency_hz <= _HIGHEST_HZ:
            return frequency_hz
    warnings.append("the report states no frequency; 60 Hz was taken, and all times rest on that")
    return 60.0


def _stamp(text: str) -> datetime | None:
    found = _STAMP.search(text)
    if found is None:
        return None
    month, day, year, hour, minute = map(int, found.groups()[:5])
    if len(found[1]) == 4 or re.search(r"\bDATE_F *:?= *YMD", text):
        year, month, day = month, day, year
    elif re.search(r"\bDATE_F *:?= *DMY", text):
        month, day = day, month
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime(year, month, day, hour, minute) + timedelta(seconds=float(found[6]))
    except (ValueError, OverflowError):
        return None

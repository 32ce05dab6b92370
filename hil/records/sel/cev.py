"""Reading the compressed event report (CEV). Fields are found by their labels, since models differ."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from hil.common import InputError
from hil.common.text import decode
from hil.records.limits import LARGEST_TEXT
from hil.records.model import Record
from hil.records.sel.cev_samples import Samples, missing_warnings, read_samples
from hil.records.sel.lines import ChecksumError, decode_line

TIME_LABELS = ("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC")

_FIRST_LINE = re.compile(rb'"FID",(?<![^\r\n\x02]"FID",)')
_TIME_LINE = re.compile(rb'(?<![^\r\n\x02])"MONTH_?",')
"""The first line of a report that has no FID, as a SEL-551's."""
_WRAPPED_LABELS = re.compile(rb'(?<=,"TRIG",)[ ]?"[^",]*[\r\n][^",]*",')
_CHECKED_LINE = re.compile(rb',"[0-9A-Fa-f]{4}"')
_SETTINGS = re.compile(rb'"SETTINGS","02E1"[\r\n]*(?:"(.*?)(?:",\s*"[0-9A-Fa-f]{4}"|\x03|\Z))?', re.DOTALL | re.I)
_RAW_LENGTHS = (16, 31, 61)  # cycles: a whole raw report is one longer than the setting LER
_SUMMARY_MATCH_SHARE = 0.06
"""A current matches the report's summary within this share. The figure is a choice."""


@dataclass(frozen=True, eq=False)
class CevReport:
    """Holds a CEV report's record, with the summary and the settings that the relay printed beside it."""

    record: Record
    summary: Mapping[str, str]
    """The fields above the samples, by label: `EVENT`, `LOCATION`, `TARGETS` and the rest."""
    settings: str
    """The text of the settings field; empty where there is none."""
    stamp: datetime | None
    """Of the trigger, as the relay's history shows it."""
    is_whole: bool
    """Whether there are as many rows as the report declares."""


def is_cev(data: bytes) -> bool:
    """Says whether `data` begins like a CEV report, or like a relay's reply that it has no such event."""
    return bool(re.search(rb'"FID",|"MONTH_?","DAY|"No Data Available"', data[:8192].replace(b"\x00", b"")))


def parse_cev(data: bytes, source: str = "", *, filtered: bool | None = None, encoding: str | None = None) -> Record:
    """Reads the record in the bytes of a CEV report, as instantaneous values.

    `source` names the file in messages. `filtered` says whether the samples have passed the relay's cosine filter;
    without it, the report's shape decides. `encoding` overrides the code page of the names. Raises `InputError` if the
    report is damaged or is none.
    """
    return parse_cev_report(data, source, filtered=filtered, encoding=encoding).record


def parse_cev_report(
    data: bytes, source: str = "", *, filtered: bool | None = None, encoding: str | None = None
) -> CevReport:
    """Reads a CEV report, with or without the framing, echo and prompt of the terminal that it was saved from.

    The arguments are those of `parse_cev`. Raises `ChecksumError` for a damaged line, and `InputError` for any other
    flaw.
    """
    warnings: list[str] = []
    lines, settings = _sections(data, source, warnings)
    summary, labels, rows = _split_rows(lines, source, encoding)
    samples = read_samples(labels, rows, summary.get("PRIM_VAL", "").upper() == "NO", source)
    warnings += missing_warnings(samples.analog)
    measured_hz = _positive(summary, "FREQ", source)
    cycles = _positive(summary, "NUM_OF_CYC", source)
    per_cycle = _positive(summary, "SAM/CYC_A", source)
    declared = round(cycles * per_cycle)
    if len(rows) != declared:
        warnings.append(f"{declared} samples are declared and the report holds {len(rows)}; those are read")
    if filtered is None:
        filtered = seems_filtered(per_cycle, cycles, warnings)
    if not filtered:
        warnings += _scale_warnings(samples, summary, round(per_cycle))
    # The relay samples in step with the frequency that it measures.
    time_s = np.arange(len(rows)) / round(measured_hz * per_cycle, 6)
    stamp = _stamp(summary, warnings)
    trigger_s = None if samples.trigger_row is None else round(float(time_s[samples.trigger_row]), 6)
    if trigger_s is None:
        warnings.append("no row is marked as the trigger, so the time of the first sample is unknown")
    record = Record(
        time_s=time_s,
        analog=samples.analog,
        status=samples.status,
        frequency_hz=50.0 if measured_hz < 55 else 60.0,
        start=stamp - timedelta(seconds=trigger_s) if stamp and trigger_s is not None else None,
        trigger_s=trigger_s,
        stamp_resolution_s=1e-3,
        filtered=filtered,
        station=summary.get("SID") or summary.get("TID") or _terminal(settings),
        device=summary.get("FID", "").removeprefix("FID="),
        source=source,
        warnings=tuple(warnings),
        file_format="SEL CEV",
    )
    return CevReport(record, summary, settings, stamp, len(rows) == declared)


def _sections(data: bytes, source: str, warnings: list[str]) -> tuple[list[tuple[str, list[str]]], str]:
    """The checked lines above the settings, each with its place, and the settings."""
    if len(data) > LARGEST_TEXT:
        raise InputError(f"larger than the limit of {LARGEST_TEXT >> 20} MB for a CEV report", source)
    if b"\x00" in data[:4]:
        data = decode(data, source).text.encode("latin-1", "replace")
    data = data.removeprefix(b"\xef\xbb\xbf")
    starts = [found.start() for found in _FIRST_LINE.finditer(data)]
    starts = starts or [found.start() for found in _TIME_LINE.finditer(data)]
    if not starts:
        empty = b'"No Data Available"' in data
        raise InputError("the relay had no such event" if empty else 'not a CEV report: no line starts "FID"', source)
    if len(starts) > 1:
        warnings.append(f"holds {len(starts)} reports; only the first is read")
    report = data[starts[0] : starts[1] if len(starts) > 1 else None]
    settings = _SETTINGS.search(report)
    table = report[: settings.start()] if settings else report.partition(b"\x03")[0].rstrip(b"\x1a\x00")
    first = len((data[: starts[0]] + b".").splitlines())
    texts = _numbered_lines(table if settings else _without_trailer(table), first)
    lines = []
    for place, text in texts:
        try:
            lines.append((place, _fields(text, source, place)))
        except ChecksumError:
            if settings or place != texts[-1][0]:
                raise
            warnings.append(f"{place}, the last, is incomplete; dropped")
    return lines, (settings[1] or b"").decode("latin-1") if settings else ""


def _without_trailer(table: bytes) -> bytes:
    """Saved files can carry a prompt or binary bytes after the last row. A row that was cut short is kept."""
    end = max((found.end() for found in _CHECKED_LINE.finditer(table)), default=len(table))
    return table if re.match(rb'\s*[-\d"][ -~\s]*\Z', table[end:]) else table[:end]


def _numbered_lines(table: bytes, first: int) -> list[tuple[str, bytes]]:
    """The lines that are not blank, with their places. The channels' labels are one line, even if they wrap."""
    wrapped = _WRAPPED_LABELS.search(table)
    texts: list[tuple[str, bytes]] = []
    offset = 0
    for number, line in enumerate(table.splitlines(keepends=True), first):
        if wrapped and wrapped.start() < offset < wrapped.end():
            place, begun = texts.pop()
            texts.append((place, begun + line))
        elif line.strip():
            texts.append((f"line {number}", line))
        offset += len(line)
    return texts


def _fields(line: bytes, source: str, place: str) -> list[str]:
    """A checksum counts the line ends inside wrapped labels, which saving the file may have changed."""
    if len(parts := line.splitlines()) > 1:
        for line_end in (b"\r\n", b"\r", b"\n"):
            with suppress(ChecksumError):
                return decode_line(line_end.join(parts), source, place)
    return decode_line(line, source, place)


def _split_rows(
    lines: list[tuple[str, list[str]]], source: str, encoding: str | None
) -> tuple[dict[str, str], list[str], list[tuple[str, list[str]]]]:
    """Pairs of label and value lines come first, then the channels' labels, then the samples."""
    summary: dict[str, str] = {}
    for index in range(0, len(lines) - 1, 2):
        labels, (place, values) = lines[index][1], lines[index + 1]
        if "TRIG" in labels:
            return summary, labels, lines[index + 1 :]
        if len(values) != len(labels):
            raise InputError(f"has {len(values)} values for {len(labels)} labels", source, place)
        texts = (text if text.isascii() else decode(text.encode("latin-1"), source, encoding).text for text in values)
        summary |= zip((label.rstrip("_") for label in labels), texts, strict=True)
    raise InputError('holds no samples: there is no line of channel labels with "TRIG" and rows below it', source)


def _positive(summary: Mapping[str, str], label: str, source: str) -> float:
    try:
        value = float(summary[label])
    except KeyError:
        raise InputError(f"the report has no field {label}", source) from None
    except ValueError:
        value = math.nan
    if not 0.1 <= value < 1e5:
        raise InputError(f"must be a positive number, not {summary[label]!r:.40}", source, label)
    return value


def _stamp(summary: Mapping[str, str], warnings: list[str]) -> datetime | None:
    try:
        month, day, year, hour, minute, second = (int(summary[label]) for label in TIME_LABELS[:6])
        if year < 100:
            year += 2000 if year < 70 else 1900
        return datetime(year, month, day, hour, minute, second, round(float(summary["MSEC"]) * 1000))
    except (KeyError, ValueError, OverflowError):
        warnings.append("the report's time is no date; the record has none")
        return None


def seems_filtered(per_cycle: float, cycles: float, warnings: list[str]) -> bool:
    """Judges by a report's samples a cycle and length whether it is filtered, and adds to `warnings` if in doubt."""
    if per_cycle <= 4:
        return True
    filtered = per_cycle <= 16 and cycles not in _RAW_LENGTHS
    kind, other = ("filtered", "raw") if filtered else ("raw", "filtered")
    warnings.append(
        f"the report does not say whether it is filtered; {cycles:g} cycles of {per_cycle:g} samples "
        f"were taken as {kind}, not {other}"
    )
    return filtered


def _scale_warnings(samples: Samples, summary: Mapping[str, str], per_cycle: int) -> list[str]:
    """Raw samples are divided by the square root of 2 on the models known. The summary's currents can show if not."""
    phases = [one for one in samples.analog if one.name in ("IA", "IB", "IC") and summary.get(one.name, "").isdecimal()]
    channel = max(phases, key=lambda one: float(summary[one.name]), default=None)
    if channel is None or not 4 <= per_cycle <= len(channel.values):
        return []
    turns = np.exp(2j * np.pi * np.arange(per_cycle) / per_cycle)
    rms = np.abs(np.convolve(channel.values, turns, "valid")) * math.sqrt(2) / per_cycle
    ratios = rms / max(float(summary[channel.name]), 1.0)

    def holds(ratio: float) -> bool:
        """For most of a cycle: a current that only rises or falls passes through every value."""
        near, length = np.abs(ratios / ratio - 1) < _SUMMARY_MATCH_SHARE, 3 * per_cycle // 4
        return bool(np.convolve(near, np.ones(length)).max() == length)

    if holds(math.sqrt(2)) and not holds(1.0):
        return [
            "the currents are 1.4 times those of the report's summary: this relay's raw samples may "
            "not need the factor of 1.414 that was applied"
        ]
    return []


def _terminal(settings: str) -> str:
    found = re.search(r"\bTID *:?= *(.{0,30}?)(?: {2,}|\s*$)", settings.replace("\r", "\n"), re.MULTILINE)
    return found[1] if found else ""

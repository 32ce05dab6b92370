"""Data files in the format ASCII."""

import io
import re

import numpy as np
from numpy.typing import NDArray

from hil.common import InputError
from hil.common.text import decode
from hil.power import Floats
from hil.records.comtrade.header import Header
from hil.records.comtrade.integers import count_lines, read_integers
from hil.records.comtrade.table import Table
from hil.records.limits import LARGEST_IN_MEMORY, bytes_in_memory

MISSING = 99_999

_MISSING_1991 = 999_999
_DOUBLE_POINT_STATES = (0, 1, 2, 3)
"""A switch's position in IEC 61850 and IEC 60870-5: in transit, open, closed, faulty."""
_BLANK_LINES = re.compile(rb"\n\s*\n")
_NUMBER = re.compile(rb"\s*+([+-]?+(\d++\.?+\d*+|\.\d++)(e[+-]?+\d++)?|nan)?\s*+", re.IGNORECASE)
_EMPTY_FIELD = re.compile(rb"(?<![^,\n])[ \t]*+(?=[,\n])")


def read_ascii(data: bytes, header: Header, source: str, warnings: list[str]) -> Table:
    """Reads an ASCII data file, and adds what it drops or assumes to `warnings`. Raises `InputError`."""
    analog, bits = len(header.analog), len(header.status)
    text = _whole_lines(data, 2 + analog + bits, source, warnings)
    rows = count_lines(text)
    if bytes_in_memory(rows, analog, bits) > LARGEST_IN_MEMORY:
        raise InputError(f"its {rows:,} rows would take more than {LARGEST_IN_MEMORY >> 20} MB", source)
    plain = read_integers(text, 2 + analog, bits) or read_integers(_without_blank_lines(text), 2 + analog, bits)
    values, status = plain or _read_any(text, header, source, warnings)
    counts = values[2:]
    whole = [plain is not None or not (np.abs(row - np.rint(row)) > 0).any() for row in counts]
    _mark_missing(counts, header)
    return Table(values[0], values[1], counts, status, whole)


def write_ascii(table: Table) -> bytes:
    """Gives the bytes of an ASCII data file, with `MISSING` for each NaN."""
    counts = np.where(np.isnan(table.counts), MISSING, table.counts)
    numbers = np.vstack([table.numbers, table.stamps, counts]).astype(np.int64).T.tolist()
    tails = np.full((len(numbers), 2 * len(table.status)), ord(","), np.uint8)
    tails[:, 1::2] = table.status.T + ord("0")
    line = b",".join([b"%d"] * (2 + len(counts))) + b"%b\r\n"
    return b"".join(line % (*row, tail.tobytes()) for row, tail in zip(numbers, tails, strict=True))


def _whole_lines(data: bytes, width: int, source: str, warnings: list[str]) -> bytes:
    """The text with each line ended by LF, and without a last line that was cut short."""
    if not data[:4].isascii() or b"\x00" in data[:4]:
        data = decode(data, source).text.encode()
    if b"\r" in data:
        data = data.replace(b"\r", b"" if b"\n" in data[: 1 << 20] else b"\n")
    text = data.rstrip(b"\x1a\x00 \t\n")
    last = text.rfind(b"\n") + 1
    if last and text.count(b",", last) < width - 1:
        warnings.append("the last line of the data is incomplete; dropped")
        return text[:last]
    return data if data[len(text) :] == b"\n" else text + b"\n"


def _without_blank_lines(text: bytes) -> bytes:
    return _BLANK_LINES.sub(b"\n", text).lstrip()


def _read_any(text: bytes, header: Header, source: str, warnings: list[str]) -> tuple[Floats, NDArray[np.bool_]]:
    """Real numbers, quotes, padding, empty fields and commas at the ends of lines."""
    numbers, bits = 2 + len(header.analog), len(header.status)
    columns = _load(text)
    if columns is None or len(columns) != numbers + bits:
        columns = _repaired(_lines(text, numbers + bits, source), source)
    status = columns[numbers:]
    if (odd := ~np.isin(status, _DOUBLE_POINT_STATES) & ~np.isnan(status)).any():
        row, column = np.argwhere(odd.T)[0]
        cause = f"a status value must be 0 or 1, or up to 3 for a double point, not {status[column, row]:g}"
        raise InputError(
            cause, source, f"line {list(_lines(text, numbers + bits, source))[row]}, field {numbers + column + 1}"
        )
    if np.isnan(status).any():
        warnings.append(f"{np.count_nonzero(np.isnan(status))} status values are empty; read as 0")
    values = np.ascontiguousarray(columns[:numbers])
    values[~(np.abs(values) < 1e38)] = np.nan
    is_double = (status > 1).any(axis=1)
    if is_double.any():
        names = ", ".join(header.status[row].name for row in np.flatnonzero(is_double)[:6])
        warnings.append(f"status values above 1 in {names}; read as double points, of which only 2 (closed) is on")
    return values, status == np.where(is_double, 2, 1)[:, None]


def _lines(text: bytes, width: int, source: str) -> dict[int, bytes]:
    """The lines that hold anything, by number, each with `width` fields."""
    lines = {}
    for number, line in enumerate(io.BytesIO(text.replace(b'"', b"")), 1):
        if line.strip(b", \t\n"):
            surplus = line.count(b",") + 1 - width
            kept = line.rsplit(b",", max(surplus, 0))[0]
            if surplus < 0 or line[len(kept) :].strip(b", \t\n"):
                cause = f"has {width + surplus} comma-separated fields where the configuration asks for {width}"
                raise InputError(cause, source, f"line {number}")
            lines[number] = kept.rstrip(b"\n")
    return lines


def _repaired(lines: dict[int, bytes], source: str) -> Floats:
    """The columns with NaN in the empty fields, or else an error that names the first field that is no number."""
    columns = _load(_EMPTY_FIELD.sub(b"nan", b"\n".join([*lines.values(), b""])))
    if columns is not None:
        return columns
    for number, line in lines.items():
        for place, field in enumerate(line.split(b","), 1):
            if not _NUMBER.fullmatch(field):
                cause = f"{field.strip().decode(errors='replace')!r:.40} is not a number"
                raise InputError(cause, source, f"line {number}, field {place}")
    raise InputError("not rows of numbers" if lines else "holds no samples", source)


def _load(text: bytes) -> Floats | None:
    if not text.decode("latin-1").strip():
        return None
    try:
        return np.loadtxt(io.BytesIO(text), delimiter=",", comments=None, ndmin=2, encoding="latin-1").T
    except ValueError:
        return None


def _mark_missing(counts: Floats, header: Header) -> None:
    """A code that lies inside a channel's declared range means "missing" only where it repeats."""
    for code in (MISSING, _MISSING_1991) if header.revision < 1997 else (MISSING,):
        coded = counts == code
        for channel in np.flatnonzero(coded.any(axis=1)):
            here = coded[channel]
            if code == _MISSING_1991 and not header.analog[channel].a:
                continue  # SEL fills a channel that is not in use with this code, and scales it to a constant
            if header.analog[channel].highest > code:
                here &= np.r_[False, here[:-1]] | np.r_[here[1:], False]
            counts[channel, here] = np.nan

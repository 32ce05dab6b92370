"""Data files in the formats BINARY, BINARY32 and FLOAT32."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from hil.common import InputError
from hil.power import Floats
from hil.records.comtrade.header import Header
from hil.records.comtrade.table import Table
from hil.records.limits import LARGEST_IN_MEMORY, bytes_in_memory

_SAMPLE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF
_PADDING = b"\x1a\x00\r\n"
_PROBE_ROWS = 64


def read_binary(data: bytes, header: Header, source: str, warnings: list[str]) -> Table:
    """Reads a binary data file, and adds what it drops to `warnings`. Raises `InputError`."""
    layout = _layout(header.data_format, len(header.analog), len(header.status))
    count = _row_count(data, layout.itemsize, header.rates[-1][1], warnings)
    if bytes_in_memory(count, len(header.analog), len(header.status)) > LARGEST_IN_MEMORY:
        raise InputError(f"its {count:,} samples would take more than {LARGEST_IN_MEMORY >> 20} MB", source)
    rows = np.frombuffer(data, layout, count)
    if not _is_numbered(rows["number"][:_PROBE_ROWS].tolist()):
        channels = f"{len(header.analog)} analog and {len(header.status)} status channels"
        raise InputError(f"not {header.data_format} data with {channels}: the sample numbers make no sense", source)
    counts = _counts(rows["analog"].T)
    status = np.unpackbits(rows["status"], axis=1, count=len(header.status), bitorder="little").view(np.bool_).T
    whole = [header.data_format != "FLOAT32"] * len(counts)
    return Table(rows["number"].astype(np.float64), _stamps(rows["stamp"]), counts, status, whole)


def write_binary(table: Table, data_format: str) -> bytes:
    """Gives the bytes of a data file in BINARY, BINARY32 or FLOAT32. An integer's lowest value stands for NaN."""
    rows = np.zeros(len(table.numbers), _layout(data_format, len(table.counts), len(table.status)))
    rows["number"], rows["stamp"] = table.numbers, table.stamps
    counts = table.counts
    if data_format != "FLOAT32":
        counts = np.where(np.isnan(counts), np.iinfo(_SAMPLE_TYPES[data_format]).min, counts)
    rows["analog"] = counts.T
    packed = np.packbits(table.status, axis=0, bitorder="little")
    rows["status"][:, : len(packed)] = packed.T
    return rows.tobytes()


@lru_cache(maxsize=16)
def _layout(data_format: str, analog: int, status: int) -> np.dtype[np.void]:
    analog_field = ("analog", _SAMPLE_TYPES[data_format], (analog,))
    return np.dtype([("number", "<u4"), ("stamp", "<u4"), analog_field, ("status", "u1", (2 * -(-status // 16),))])


def _counts(raw: np.ndarray) -> Floats:
    """With NaN for what is missing: the lowest integer, or a float that is not finite or is the largest there is."""
    with np.errstate(invalid="ignore"):
        counts = raw.astype(np.float64, order="C")
    limits = np.finfo(raw.dtype) if raw.dtype.kind == "f" else np.iinfo(raw.dtype)
    missing_size = -float(limits.min)
    for row in counts:  # a row at a time, so that a large record is not held twice
        row[np.abs(row) >= missing_size] = np.nan
    return counts


def _row_count(data: bytes, row_size: int, declared: int, warnings: list[str]) -> int:
    """Whole rows, less the padding that a file transfer leaves, which can be several rows long."""
    filled = len(data.rstrip(_PADDING))
    count = min(len(data) // row_size, -(-filled // row_size))
    # A row that was cut short and then padded. Two such bytes can be a value, so in a full file it takes four.
    if data.endswith(b"\x1a" * (2 if count < declared else 4), 0, count * row_size):
        count -= 1
    if filled > count * row_size:
        warnings.append(f"the last {len(data) - count * row_size} bytes of the data are less than a row; dropped")
    return count


def _is_numbered(numbers: list[int]) -> bool:
    """Rows cut at the right length mostly count up in equal steps."""
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return len(steps) < 2 or any(2 * steps.count(step) > len(steps) and 0 <= step <= 1000 for step in set(steps))


def _stamps(raw: np.ndarray) -> Floats:
    stamps = raw.astype(np.float64)
    if stamps.max(initial=0) < 2.0**31:
        return stamps
    stamps[raw == _NO_STAMP] = np.nan
    # The 32 bits run over after 71 minutes, and some devices count up from below zero.
    wraps = np.flatnonzero(stamps[:-1] - stamps[1:] > 2.0**31)
    if len(wraps):
        stamps += 2.0**32 * np.searchsorted(wraps, np.arange(len(stamps)))
    return stamps

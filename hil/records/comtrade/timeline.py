"""When each sample was taken: from the sampling rates, or from the time stamps where there are none."""

from itertools import accumulate, pairwise

import numpy as np

from hil.common import InputError
from hil.power import Floats
from hil.records.comtrade.dates import start_decimals
from hil.records.comtrade.header import Header
from hil.records.comtrade.table import Table

Rates = tuple[tuple[float, int], ...]

# Both figures are choices.
_SPAN_TOLERANCE_SHARE = 0.01
"""The stamps and the rates may differ by this share of the record's length, and two ticks."""
_GAP_STEP_RATIO = 1.5
"""A lost row at least doubles the step of the stamps. A step below this ratio to the one before it is no gap."""


def sample_times(header: Header, table: Table, source: str, warnings: list[str]) -> Floats:
    """Gives the seconds from the first sample, for the rows of `table` that belong to the record.

    Adds any disagreement with `header` to `warnings`. Raises `InputError` if the times cannot be told.
    """
    rows = len(table.numbers)
    if not rows:
        raise InputError("holds no samples", source)
    rates = _cumulative(header.rates, rows, source, warnings)
    declared = rates[-1][1]
    if rows != declared:
        outcome = f"the last {rows - declared} are dropped" if 0 < declared < rows else "those are read"
        warnings.append(f"{declared} samples are declared and the data holds {rows}; {outcome}")
    count = min(rows, declared or rows)
    stamps = table.stamps[:count]
    if not all(rate for rate, _ in rates):
        return _stamp_times(stamps, _ticks_per_s(header), source, warnings)
    return rate_times(rates, _places(table.numbers[:count], stamps, declared, warnings))


def stamp_warnings(header: Header, table: Table, time_s: Floats) -> list[str]:
    """Gives a warning if the time stamps and the sampling rates disagree on the record's length."""
    ticks_per_s = _ticks_per_s(header)
    span_s = float(table.stamps[len(time_s) - 1] - table.stamps[0]) / ticks_per_s
    # Devices that state nanoseconds often count their stamps in microseconds all the same.
    spans_s = (span_s, span_s * 1000) if _in_nanoseconds(header) else (span_s,)
    if span_s > 0 and all(
        abs(span - time_s[-1]) > _SPAN_TOLERANCE_SHARE * time_s[-1] + 2 / ticks_per_s for span in spans_s
    ):
        return [f"the time stamps span {span_s:.6g} s and the rates {time_s[-1]:.6g} s; the rates are used"]
    return []


def rate_times(rates: Rates, places: Floats) -> Floats:
    """Gives the times of the samples at `places`, from 0. The step into a segment is at that segment's rate."""
    if len({rate for rate, _ in rates}) == 1:
        return places / rates[0][0]
    rate_hz = np.array([rate for rate, _ in rates])
    edges = np.array([0] + [max(last - 1, 0) for _, last in rates])
    edge_s = np.r_[0.0, np.cumsum(np.diff(edges) / rate_hz)]
    segment = np.searchsorted(edges[1:-1], places)
    return edge_s[segment] + (places - edges[segment]) / rate_hz[segment]


def _in_nanoseconds(header: Header) -> bool:
    """The 2013 revision, and its drafts, count stamps as finely as the start time is written."""
    return header.revision >= 2011 and start_decimals(header.start) > 6


def _ticks_per_s(header: Header) -> float:
    return (1e9 if _in_nanoseconds(header) else 1e6) / (header.time_multiplier or 1.0)


def _cumulative(rates: Rates, rows: int, source: str, warnings: list[str]) -> Rates:
    """Some devices give each rate's count of samples in place of its last sample's number."""
    lasts = [last for _, last in rates]
    if lasts[-1] != rows and sum(lasts) == rows:
        warnings.append("each sampling rate is followed by its count of samples, not its last one; read so")
        return tuple(zip((rate for rate, _ in rates), accumulate(lasts), strict=True))
    if any(later < earlier for earlier, later in pairwise(lasts)):
        raise InputError("the last sample numbers of the configuration's sampling rates do not rise", source)
    return rates


def _places(numbers: Floats, stamps: Floats, declared: int, warnings: list[str]) -> Floats:
    """Where each row stands in the sampling: rows that were lost leave a gap, so that later ones keep their times."""
    in_order = np.arange(float(len(numbers)))
    steps = numbers[1:] - numbers[:-1]
    jumps = (steps != 1).nonzero()[0]
    if not len(jumps):
        return in_order
    first = jumps[0]
    ticks = np.diff(stamps)
    stamps_run_on = 0 < ticks[first] < _GAP_STEP_RATIO * ticks[first - 1]
    if (steps >= 1).all() and numbers[-1] - numbers[0] < declared and not stamps_run_on:
        lost = numbers[-1] - numbers[0] - in_order[-1]
        warnings.append(f"{lost:g} samples are absent, the first after row {first + 1}; the others keep their times")
        return numbers - numbers[0]
    warnings.append(f"the sample numbers do not count on after row {first + 1}; the rows are taken as they stand")
    return in_order


def _stamp_times(stamps: Floats, ticks_per_s: float, source: str, warnings: list[str]) -> Floats:
    known = np.flatnonzero(~np.isnan(stamps))
    if len(known) < len(stamps):
        if len(known) < 2 or known[0] != 0 or known[-1] != len(stamps) - 1:
            raise InputError("time stamps are missing, and the configuration gives no sampling rate", source)
        warnings.append(f"{len(stamps) - len(known)} time stamps are missing; placed evenly between their neighbours")
        stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    if not 1e-6 < ticks_per_s < 1e20:
        raise InputError("the configuration's time multiplier is impossible, and it gives no sampling rate", source)
    steps = np.diff(stamps)
    if (steps < 0).any() or (len(steps) and not steps.any()):
        cause = "the time stamps do not rise, and the configuration gives no sampling rate"
        raise InputError(cause, source, f"row {np.argmin(steps) + 2}")
    if not steps.all():
        warnings.append(f"{np.count_nonzero(steps == 0)} samples have the time stamp of the one before")
    return (stamps - stamps[0]) / ticks_per_s

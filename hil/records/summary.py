"""What is in a record, as plain data."""

from typing import Any

import numpy as np

from hil.common import InputError
from hil.power import Floats
from hil.records.model import AnalogChannel, Record, StatusChannel
from hil.records.waveforms import find_waveforms


def describe(record: Record) -> dict[str, Any]:
    """Returns the document that `hil record info --json` prints. A value that the record lacks is None."""
    steps = np.diff(record.time_s)
    steps = steps[steps > 0]
    return {
        "format_version": 1,
        "file": record.source,
        "format": record.file_format,
        "station": record.station,
        "device": record.device,
        "start": record.start.isoformat(timespec="microseconds") if record.start else None,
        "utc_offset_s": record.utc_offset_s,
        "station_zone": record.station_zone or None,
        "clock_quality": record.clock_quality or None,
        "leap_second": record.leap_second or None,
        "trigger_s": record.trigger_s,
        "frequency_hz": record.frequency_hz,
        "filtered": record.filtered,
        "sample_count": len(record.time_s),
        "duration_s": float(record.time_s[-1] - record.time_s[0]),
        "lowest_rate_hz": float(f"{1 / steps.max():.9g}") if len(steps) else None,
        "highest_rate_hz": float(f"{1 / steps.min():.9g}") if len(steps) else None,
        "analog": [_analog(channel) for channel in record.analog],
        "status_count": len(record.status),
        "status": [_status(channel, record.time_s) for channel in record.status],
        "phases": _phases(record),
        "warnings": list(record.warnings),
    }


def zone_name(utc_offset_s: float | None) -> str:
    """Names a clock's zone for people: `UTC`, `UTC+05:30`, or `(zone unknown)` for None."""
    if utc_offset_s is None:
        return "(zone unknown)"
    hours, minutes = divmod(round(abs(utc_offset_s) / 60), 60)
    return f"UTC{'-' if utc_offset_s < 0 else '+'}{hours:02}:{minutes:02}" if utc_offset_s else "UTC"


def rounding_loss(record: Record, copy: Record) -> float:
    """Gives the greatest difference between `record` and its `copy`, as a share of that channel's peak."""
    losses = [
        np.fmax.reduce(np.abs(copied.values - channel.values), initial=0) / peak
        for channel, copied in zip(record.analog, copy.analog, strict=True)
        if (peak := np.fmax.reduce(np.abs(channel.values), initial=0))
    ]
    return float(max(losses, default=0))


def _analog(channel: AnalogChannel) -> dict[str, Any]:
    return {
        "name": channel.name,
        "unit": channel.unit,
        "phase": channel.phase,
        "circuit": channel.circuit,
        "is_secondary": channel.is_secondary,
        "primary": channel.primary,
        "secondary": channel.secondary,
        "skew_s": channel.skew_s,
        "first_values": [_plain(value) for value in channel.values[:3]],
        "lowest": _plain(np.fmin.reduce(channel.values)),
        "highest": _plain(np.fmax.reduce(channel.values)),
        "missing_count": int(np.count_nonzero(np.isnan(channel.values))),
    }


def _status(channel: StatusChannel, time_s: Floats) -> dict[str, Any]:
    changes = np.flatnonzero(channel.values[1:] != channel.values[:-1]) + 1
    return {
        "name": channel.name,
        "initial": bool(channel.values[0]),
        "change_count": len(changes),
        "first_change_s": float(time_s[changes[0]]) if len(changes) else None,
    }


def _phases(record: Record) -> dict[str, list[str]]:
    """The channels that fault location would take."""
    try:
        found = find_waveforms(record)
    except InputError as error:
        return {"currents": [], "voltages": [], "notes": [str(error).removeprefix(f"{record.source}: ")]}
    return {"currents": list(found.current_names), "voltages": list(found.voltage_names), "notes": list(found.warnings)}


def _plain(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None

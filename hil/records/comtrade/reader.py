"""A configuration and its data, as a `Record`."""

import numpy as np

from hil.common import InputError
from hil.common.text import decode
from hil.power import Floats
from hil.records.comtrade.ascii import read_ascii
from hil.records.comtrade.binary import read_binary
from hil.records.comtrade.dates import read_dates
from hil.records.comtrade.header import AnalogLine, parse_header
from hil.records.comtrade.tags import split_tags
from hil.records.comtrade.timeline import sample_times, stamp_warnings
from hil.records.model import AnalogChannel, Record, StatusChannel

_NAMES_SHOWN = 6


def parse_comtrade(
    cfg: bytes,
    dat: bytes,
    source: str = "",
    *,
    encoding: str | None = None,
    dat_source: str | None = None,
    strict: bool = False,
) -> Record:
    """Reads the record in the bytes of a CFG and a DAT.

    `source` and `dat_source` name them in messages, and `encoding` overrides the code page of the names. Raises
    `InputError` if either cannot be read.

    Whatever was assumed, dropped or found missing is in the record's `warnings`. With `strict`, data that does not
    agree with its configuration, as after a broken transfer, raises `InputError` instead.
    """
    decoded = decode(cfg, source, encoding)
    warnings = []
    if decoded.assumed:
        warnings.append(f"the text is not UTF-8; read as {decoded.encoding} (--encoding overrides)")
    header = parse_header(decoded.text, source, warnings)
    dat_source = dat_source or f"{source} (data)".lstrip()
    flaws: list[str] = []
    table = (read_ascii if header.data_format == "ASCII" else read_binary)(dat, header, dat_source, flaws)
    time_s = sample_times(header, table, dat_source, flaws)
    if strict and flaws:
        raise InputError(flaws[0].partition(";")[0], dat_source)
    warnings += flaws + stamp_warnings(header, table, time_s)
    counts, status = table.counts[:, : len(time_s)], table.status[:, : len(time_s)]
    warnings += _missing_values(counts, header.analog)
    dates = read_dates(header.start, header.trigger, header.revision, time_s[-1], warnings)
    device, filtered, resolution_s = split_tags(header.device)
    return Record(
        time_s=time_s,
        analog=_channels(header.analog, counts, table.whole),
        status=tuple(
            StatusChannel(line.name, values, line.phase, line.circuit, line.normal)
            for line, values in zip(header.status, status, strict=True)
        ),
        frequency_hz=header.frequency_hz,
        start=dates.start,
        trigger_s=dates.trigger_s,
        stamp_resolution_s=resolution_s or 1 / 10 ** min(dates.decimals, 6),
        filtered=filtered,
        station=header.station,
        device=device,
        source=source,
        warnings=tuple(warnings),
        utc_offset_s=header.utc_offset_s,
        file_format=f"COMTRADE {header.revision} {header.data_format}",
        station_zone=header.station_zone,
        clock_quality=header.clock_quality,
        leap_second=header.leap_second,
    )


def _channels(lines: tuple[AnalogLine, ...], counts: Floats, whole: list[bool]) -> tuple[AnalogChannel, ...]:
    """Scales `counts` in place."""
    counts *= np.array([line.a for line in lines])[:, None]
    if any(line.b for line in lines):
        counts += np.array([line.b for line in lines])[:, None]
    return tuple(
        AnalogChannel(
            line.name,
            line.unit,
            values,
            phase=line.phase,
            circuit=line.circuit,
            skew_s=line.skew_s,
            primary=line.primary,
            secondary=line.secondary,
            is_secondary=line.is_secondary,
            step=abs(line.a) if is_whole and line.a else None,
            offset=line.b,
        )
        for line, values, is_whole in zip(lines, counts, whole, strict=True)
    )


def _missing_values(counts: Floats, lines: tuple[AnalogLine, ...]) -> list[str]:
    channels = np.flatnonzero(np.isnan(counts.min(axis=1)))
    if not len(channels):
        return []
    total = sum(np.count_nonzero(np.isnan(counts[channel])) for channel in channels)
    names = [lines[channel].name for channel in channels]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return [f"{total} values are marked as missing, in {', '.join(names[:_NAMES_SHOWN])}{more}"]

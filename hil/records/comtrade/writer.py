"""A `Record` as the bytes of a configuration and its data."""

import math
import re
from datetime import datetime, timedelta

import numpy as np

from hil.common import InputError
from hil.power import Floats
from hil.records.comtrade.ascii import MISSING, write_ascii
from hil.records.comtrade.binary import write_binary
from hil.records.comtrade.cff import join_cff
from hil.records.comtrade.dates import NO_DATE, NO_STAMP
from hil.records.comtrade.header import DATA_FORMATS
from hil.records.comtrade.scaling import Scaled, fitted, own_counts, smallest_format
from hil.records.comtrade.table import Table
from hil.records.comtrade.tags import tagged_device
from hil.records.comtrade.timeline import Rates, rate_times
from hil.records.model import AnalogChannel, Record, StatusChannel

_MOST_RATES = 999
_LAST_STAMP = 2**32 - 2
_UNDATED_START = datetime(2000, 1, 1, 12)


def encode_comtrade(
    record: Record, *, data_format: str | None = None, revision: int | None = None
) -> tuple[bytes, bytes]:
    """Encodes `record` as the bytes of a CFG (UTF-8) and a DAT. Times of day are kept to the microsecond.

    `data_format` is ASCII, BINARY, BINARY32 or FLOAT32. Without `data_format`, the smallest binary format is taken in
    which channels that have a `step` read back bit for bit. Without `revision`, it is 1999, or 2013 where the format
    or what is known of the clock needs it. The revision 1999 drops the zone, and rounds what needs 32 bits.

    Raises `InputError` for another format or revision, or unless there are samples and every channel has a value for
    each.
    """
    cfg, dat, _ = _encode(record, data_format, revision)
    return cfg, dat


def encode_cff(record: Record, *, data_format: str | None = None) -> bytes:
    """Encodes `record` as the bytes of a CFF, in the 2013 revision, but otherwise as `encode_comtrade` does."""
    return join_cff(*_encode(record, data_format, 2013))


def has_clock_fields(record: Record) -> bool:
    """Says whether anything is known of the record's clock that only the revision 2013 can hold."""
    return _clock_lines(record) != ("x,x", "F,3")


def _encode(record: Record, data_format: str | None, revision: int | None) -> tuple[bytes, bytes, str]:
    if revision not in (None, 1999, 2013):
        raise InputError(f"the revision must be 1999 or 2013, not {revision}")
    count = _sample_count(record)
    own = [own_counts(channel) for channel in record.analog]
    if not data_format:
        data_format = smallest_format(record.analog, own)
        if revision == 1999 and data_format.endswith("32"):
            data_format = "ASCII"  # its counts reach three times as far as BINARY's
    data_format = data_format.upper()
    if revision == 1999 and data_format in ("BINARY32", "FLOAT32"):
        raise InputError(f"the revision 1999 has no {data_format}; its formats are ASCII and BINARY")
    if data_format not in DATA_FORMATS:
        raise InputError(f"the data format must be one of {', '.join(DATA_FORMATS)}, not {data_format!r:.40}")
    scaled = [fitted(channel, counts, data_format) for channel, counts in zip(record.analog, own, strict=True)]
    if revision == 1999:
        pairs = zip(record.analog, scaled, strict=True)
        scaled = [each if each.peak < MISSING else fitted(channel, None, data_format) for channel, each in pairs]
    elif data_format.endswith("32") or has_clock_fields(record) or any(each.peak >= MISSING for each in scaled):
        revision = 2013
    time_s = record.time_s - record.time_s[0]
    rates = _rates(time_s)
    multiplier = _time_multiplier(time_s, stamps_matter=not rates)
    table = Table(
        numbers=np.arange(1.0, count + 1),
        stamps=np.rint(time_s * (1e6 / multiplier)),
        counts=np.array([each.counts for each in scaled]).reshape(-1, count),
        status=np.array([channel.values for channel in record.status], np.bool_).reshape(-1, count),
        whole=[data_format != "FLOAT32"] * len(scaled),
    )
    lines = [
        f"{_field(record.station)},{_field(tagged_device(record))},{revision or 1999}",
        f"{len(scaled) + len(record.status)},{len(scaled)}A,{len(record.status)}D",
        *(_analog_line(n + 1, channel, scaled[n], data_format) for n, channel in enumerate(record.analog)),
        *(_status_line(n, channel) for n, channel in enumerate(record.status, 1)),
        _number(record.frequency_hz or 0),
        str(len(rates)),
        *(f"{_number(rate)},{last}" for rate, last in rates or ((0, count),)),
        *_date_lines(record),
        data_format,
        _number(multiplier),
        *(_clock_lines(record) if revision == 2013 else ()),
        "",
    ]
    dat = write_ascii(table) if data_format == "ASCII" else write_binary(table, data_format)
    return "\r\n".join(lines).encode(errors="replace"), dat, data_format


def _sample_count(record: Record) -> int:
    count = len(record.time_s)
    lengths = {len(channel.values) for channel in record.analog} | {len(channel.values) for channel in record.status}
    if not count or lengths != {count}:
        raise InputError("a record needs samples and channels, each with one value a sample", record.source)
    return count


def _rates(time_s: Floats) -> Rates:
    """The few rates that give these times again; none if the samples are too uneven for that."""
    if len(time_s) < 2:
        return ((1.0, 1),)
    steps = time_s[1:] - time_s[:-1]
    noise_s = 16 * math.ulp(time_s[-1])
    ends = [*(np.flatnonzero(np.abs(steps[1:] - steps[:-1]) > noise_s) + 1).tolist(), len(steps)]
    if steps.min() <= 0 or len(ends) > min(_MOST_RATES, max(len(steps) // 8, 1)):
        return ()
    found = [(end - begin) / (time_s[end] - time_s[begin]) for begin, end in zip([0, *ends], ends, strict=False)]
    for digits in (10, 12, 15, 17):
        rates = tuple((float(f"{rate:.{digits}g}"), end + 1) for rate, end in zip(found, ends, strict=True))
        error_s = np.abs(rate_times(rates, np.arange(float(len(time_s)))) - time_s).max()
        if error_s <= noise_s / 4:
            break
    return rates if error_s < 1e-9 else ()


def _time_multiplier(time_s: Floats, *, stamps_matter: bool) -> float:
    """Microseconds, unless they overflow 32 bits or are too coarse for times that only the stamps hold."""
    microseconds = time_s * 1e6
    finest = 10.0 ** math.ceil(math.log10(max(microseconds[-1] / _LAST_STAMP, 1e-3)))
    if stamps_matter and np.abs(microseconds - np.rint(microseconds)).max() > 1e-4:
        return finest
    return max(finest, 1.0)


def _analog_line(number: int, channel: AnalogChannel, scaled: Scaled, data_format: str) -> str:
    lowest = -max(math.ceil(scaled.peak), 32767)
    has_missing_code = data_format == "ASCII" and not (scaled.counts >= MISSING).any()
    highest = min(-lowest, MISSING - 1) if has_missing_code else -lowest
    texts = map(_field, (channel.name, channel.phase, channel.circuit, channel.unit))
    scale = (_number(scaled.a), _number(scaled.b), f"{channel.skew_s * 1e6:.15g}", str(lowest), str(highest))
    ratio = (_number(channel.primary), _number(channel.secondary), "S" if channel.is_secondary else "P")
    return ",".join((str(number), *texts, *scale, *ratio))


def _status_line(number: int, channel: StatusChannel) -> str:
    texts = map(_field, (channel.name, channel.phase, channel.circuit))
    return ",".join((str(number), *texts, str(int(channel.normal))))


def _date_lines(record: Record) -> tuple[str, str]:
    start = record.start or _UNDATED_START

    def line(moment: datetime) -> str:
        date = f"{moment.day:02}/{moment.month:02}/{moment.year:04}" if record.start else NO_DATE
        return f"{date},{moment:%H:%M:%S.%f}"

    return line(start), NO_STAMP if record.trigger_s is None else line(start + timedelta(seconds=record.trigger_s))


def _clock_lines(record: Record) -> tuple[str, str]:
    """The zones; and the clock's quality and leap second, of which the worst is stated where they are unknown."""
    code = "x"
    if record.utc_offset_s is not None:
        hours, minutes = divmod(round(abs(record.utc_offset_s) / 60), 60)
        code = f"{hours}h{minutes:02}" if minutes else str(hours)
        if record.utc_offset_s:
            code = ("-" if record.utc_offset_s < 0 else "+") + code
    return f"{code},{record.station_zone or code}", f"{record.clock_quality or 'F'},{record.leap_second or '3'}"


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _field(text: str) -> str:
    """COMTRADE has no quoting: a comma becomes a semicolon, and a control character a space."""
    return re.sub(r"[\x00-\x1f\x85\u2028\u2029]", " ", text.replace(",", ";"))

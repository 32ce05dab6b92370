"""The two dates of a configuration: the first sample and the trigger."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

NO_DATE = "00/00/0000"
NO_STAMP = f"{NO_DATE},00:00:00.000000"

_STAMP = re.compile(
    r"(\d{1,4})[/.-] *(\d{1,2})[/.-] *(\d{1,4})[, T]+(\d{1,2}): *(\d{1,2}): *(\d{1,2})(?:[.,:](\d{0,12}))?", re.ASCII
)
_DAY_NS = 86_400 * 10**9
_FARTHEST_TRIGGER_S = 60.0


@dataclass(frozen=True)
class Dates:
    """Holds the time of a record's first sample, and the seconds from then to its trigger."""

    start: datetime | None
    trigger_s: float | None
    decimals: int
    """Of the start's seconds."""


@dataclass(frozen=True)
class _Stamp:
    date: tuple[str, ...]
    since_midnight_ns: int
    decimals: int

    def day(self, day_first: bool) -> datetime | None:
        first, second, year = map(int, self.date)
        if len(self.date[0]) == 4:
            year, month, day = first, second, year
        else:
            day, month = (first, second) if day_first else (second, first)
            if len(self.date[2]) <= 2:
                year += 2000 if year < 70 else 1900
        try:
            return datetime(year, month, day) if 1600 < year < 9000 else None
        except ValueError:
            return None


def start_decimals(start: str) -> int:
    """Counts the decimals of the seconds in the time stamp `start`; 6 if it is no stamp."""
    stamp = _stamp(start)
    return stamp.decimals if stamp else 6


def read_dates(start: str, trigger: str, revision: int, duration_s: float, warnings: list[str]) -> Dates:
    """Reads the two time stamps of a configuration. One that cannot be true is left out, with a warning."""
    first, second = _stamp(start), None if trigger == NO_STAMP else _stamp(trigger)
    day_first = _is_day_first(first, second, revision, warnings) if first else True
    day = first.day(day_first) if first else None
    if day is None:
        warnings.append(f"the start time {start!r:.50} is no date; the record has none")
    trigger_s = _interval_s(first, second, day_first) if first and second else None
    if trigger_s is not None and not -_FARTHEST_TRIGGER_S <= trigger_s <= duration_s + _FARTHEST_TRIGGER_S:
        trigger_s = None
    if trigger_s is None and first and trigger != NO_STAMP:
        warnings.append(f"the trigger time {trigger!r:.50} is not in or near the record; ignored")
    if first is None or day is None:
        return Dates(None, trigger_s, 6)
    return Dates(day + timedelta(microseconds=(first.since_midnight_ns + 500) // 1000), trigger_s, first.decimals)


def _stamp(text: str) -> _Stamp | None:
    found = _STAMP.fullmatch(text)
    if not found:
        return None
    hour, minute, second = map(int, found.groups()[3:6])
    if hour > 23 or minute > 59 or second > 60:
        return None
    fraction = found[7] or ""
    nanoseconds = ((hour * 60 + minute) * 60 + second) * 10**9 + int(fraction[:9].ljust(9, "0"))
    return _Stamp(found.groups()[:3], nanoseconds, len(fraction))


def _is_day_first(start: _Stamp, trigger: _Stamp | None, revision: int, warnings: list[str]) -> bool:
    """The 1991 standard has month/day/yy and the later ones day/month/yyyy. Devices do not all agree."""
    standard = revision >= 1997
    if (len(start.date[2]) == 4) == standard and start.day(standard) and (not trigger or trigger.date == start.date):
        return standard

    def fit(day_first: bool) -> tuple[bool, bool]:
        interval_s = _interval_s(start, trigger, day_first) if trigger else None
        return start.day(day_first) is not None, interval_s is not None and abs(interval_s) < 86_400

    day_first = standard if fit(standard) >= fit(not standard) else not standard
    ambiguous = fit(True) == fit(False) and start.day(True) != start.day(False)
    if day_first != standard or (ambiguous and (len(start.date[2]) == 4) != standard):
        order = "day" if day_first else "month"
        warnings.append(f"the date {'/'.join(start.date)} is not in its revision's form; read with the {order} first")
    return day_first


def _interval_s(start: _Stamp, trigger: _Stamp, day_first: bool) -> float | None:
    days = 0
    if start.date != trigger.date:
        first, second = start.day(day_first), trigger.day(day_first)
        if first is None or second is None:
            return None
        days = (second - first).days
    return (days * _DAY_NS + trigger.since_midnight_ns - start.since_midnight_ns) / 1e9

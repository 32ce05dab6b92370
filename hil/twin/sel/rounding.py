"""A report's samples as a file holds them. The servers encode these records, and reading the file gives them back."""

import math
from datetime import datetime, timedelta

import numpy as np

from hil.records.model import AnalogChannel, Record, StatusChannel
from hil.twin.relay import EventReport

CEV_DECIMALS = (1, 3)
"""Of amperes and of kilovolts."""

# Waves are printed divided by the square root of 2.
_CEV_STEPS = {unit: math.sqrt(2) / 10**places for unit, places in zip(("A", "kV"), CEV_DECIMALS, strict=True)}
_CEV_STEPS |= {"V": 0.01, "Hz": 0.01}
_COMTRADE_SAMPLES = 128
_FULL_SCALE = 32767
_WORDS_PER_CYCLE = 4


def cev_record(report: EventReport, per_cycle: int, cycles: int, *, raw: bool, fid: str, status: bool = True) -> Record:
    """Gives a report as a CEV holds it.

    A CEV has the trigger's time to the millisecond, the frequency to 0.01 Hz, and four Relay Words a cycle.
    """
    exact = report.record(per_cycle, filtered=not raw, cycles=cycles, status=status, resolution=_CEV_STEPS)
    frequency_hz = round(report.frequency_hz, 2)
    rate_hz = round(frequency_hz * per_cycle, 6)
    trigger_s = round(round((exact.trigger_s or 0) * report.frequency_hz * per_cycle) / rate_hz, 6)
    return Record(
        time_s=np.arange(len(exact.time_s)) / rate_hz,
        analog=exact.analog,
        status=_held_back(exact.status, per_cycle // _WORDS_PER_CYCLE),
        frequency_hz=_nominal_hz(frequency_hz),
        start=to_millisecond(report.time) - timedelta(seconds=trigger_s),
        trigger_s=trigger_s,
        stamp_resolution_s=1e-3,
        filtered=not raw,
        station=exact.station,
        device=fid,
        file_format="SEL CEV",
    )


def comtrade_record(report: EventReport, *, status: bool = True) -> Record:
    """Gives a report as binary COMTRADE holds it, with each channel spread over its 16 bits."""
    exact = report.record(_COMTRADE_SAMPLES, status=status)
    trigger_s = round(exact.trigger_s or 0, 6)
    return Record(
        time_s=np.arange(len(exact.time_s)) / round(report.frequency_hz * _COMTRADE_SAMPLES, 4),
        analog=tuple(map(_counted, exact.analog)),
        status=exact.status,
        frequency_hz=_nominal_hz(report.frequency_hz),
        start=report.time - timedelta(seconds=trigger_s),
        trigger_s=trigger_s,
        station=exact.station.replace(",", ";"),
        device=exact.device.replace(",", ";"),
        file_format="COMTRADE 1999 BINARY",
    )


def to_millisecond(time: datetime) -> datetime:
    """Cuts a time down to the millisecond, as the relay prints it."""
    return time.replace(microsecond=time.microsecond // 1000 * 1000)


def _held_back(status: tuple[StatusChannel, ...], every: int) -> tuple[StatusChannel, ...]:
    """A reader applies each word to the rows since the word before."""
    if not status:
        return ()
    count = len(status[0].values)
    rows = np.minimum(-(-np.arange(count) // every) * every, count - every)
    return tuple(StatusChannel(bit.name, bit.values[rows]) for bit in status)


def _counted(channel: AnalogChannel) -> AnalogChannel:
    step = float(np.abs(channel.values).max()) / _FULL_SCALE or 1.0
    values = np.rint(channel.values / step) * step
    return AnalogChannel(channel.name, channel.unit, values, channel.phase, primary=channel.primary, step=step)


def _nominal_hz(frequency_hz: float) -> float:
    return 50.0 if frequency_hz < 55 else 60.0

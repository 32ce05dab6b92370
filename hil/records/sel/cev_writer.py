"""A `Record` as the CEV report of a SEL-351A."""

import math
from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from hil.common import InputError
from hil.records.model import AnalogChannel, Record
from hil.records.sel.cev import TIME_LABELS
from hil.records.sel.cev_samples import UNUSED_BIT, is_wave
from hil.records.sel.lines import encode_line, quoted

_BITS_A_ROW = 8


def encode_cev(
    record: Record,
    summary: Mapping[str, str] | None = None,
    settings: str = "",
    *,
    status_per_cycle: int = 4,
    decimals: tuple[int, int] = (1, 3),
    unit_labels: bool = True,
) -> list[bytes]:
    """Gives the lines of `record`'s report, without line ends or framing. `record.device` is the FID.

    The record must be evenly sampled and have a frequency, a start and a trigger. `summary` holds the fields after
    `NUM_OF_CYC`, by label, as they are to be printed (text `quoted`). `decimals` are those of amperes and kilovolts.
    `settings` is the text of the last field. The relay word is printed `status_per_cycle` times a cycle. With
    `unit_labels`, a voltage's label ends in `(kV)`. Raises `InputError` for a record that lacks what is needed.
    """
    count = len(record.time_s)
    if count < 2 or not record.frequency_hz or record.start is None or record.trigger_s is None:
        raise InputError("a CEV report needs samples, a frequency, a start and a trigger", record.source)
    rate_hz = (count - 1) / record.time_s[-1]
    per_cycle = max(round(rate_hz / record.frequency_hz), 1)
    status_per_cycle = min(status_per_cycle, per_cycle)
    trigger_row = int(np.argmin(np.abs(record.time_s - record.trigger_s)))
    stamp = record.start + timedelta(seconds=float(record.time_s[trigger_row]))
    fields = {
        "FREQ": f"{rate_hz / per_cycle:.2f}",
        "SAM/CYC_A": str(per_cycle),
        "SAM/CYC_D": str(status_per_cycle),
        "NUM_OF_CYC": f"{count / per_cycle:.8g}",
        **(summary or {}),
    }
    columns = [_column(channel, decimals, unit_labels) for channel in record.analog]
    names = [channel.name.replace(" ", "_") or UNUSED_BIT for channel in record.status]
    names += [UNUSED_BIT] * (-len(names) % _BITS_A_ROW)
    marks = [">" if row == trigger_row else "" for row in range(count)]
    words = _words(record, per_cycle // status_per_cycle, trigger_row)
    time = (stamp.month, stamp.day, stamp.year, stamp.hour, stamp.minute, stamp.second, stamp.microsecond // 1000)
    lines = [
        [quoted("FID")],
        [quoted("FID=" + record.device.removeprefix("FID="))],
        map(quoted, TIME_LABELS),
        map(str, time),
        map(quoted, fields),
        fields.values(),
        map(quoted, [*(label for label, _ in columns), "TRIG", " ".join(names)]),
        *zip(*(texts for _, texts in columns), marks, words, strict=True),
        [quoted("SETTINGS")],
        [quoted(settings)],
    ]
    return [encode_line(line) for line in lines]


def _column(channel: AnalogChannel, decimals: tuple[int, int], unit_labels: bool) -> tuple[str, list[str]]:
    label, values, places = channel.name, channel.values, 2
    if is_wave(channel.name):
        ratio = channel.primary / channel.secondary if channel.is_secondary else 1.0
        values = values * (ratio * {"V": 1e-3, "kA": 1e3}.get(channel.unit, 1.0) / math.sqrt(2))
        is_voltage = channel.unit.endswith("V")
        ampere_places, kilovolt_places = decimals
        places = kilovolt_places if is_voltage else ampere_places
        if is_voltage and unit_labels:
            label += "(kV)"
    return label, ["$$$$$" if math.isnan(value) else f"{value:.{places}f}" for value in values.tolist()]


def _words(record: Record, every: int, trigger_row: int) -> list[str]:
    """The relay word, on the rows where the logic ran. The trigger is one of them."""
    bits = np.array([channel.values for channel in record.status], np.bool_).reshape(-1, len(record.time_s))
    packed = np.packbits(bits.T, axis=1)
    words = []
    for row, word in enumerate(packed):
        logic_ran = (row - trigger_row) % every == 0
        words.append(quoted(word.tobytes().hex().upper() if logic_ran else ""))
    return words

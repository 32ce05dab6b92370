"""The rows of a CEV report, as channels."""

import math
import re
import string
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.common import InputError
from hil.power import Floats
from hil.records.limits import LARGEST_IN_MEMORY, MOST_CHANNELS, bytes_in_memory
from hil.records.model import AnalogChannel, StatusChannel

UNUSED_BIT = "*"

_LABEL = re.compile(r"(.*?) ?\((\w*)\)")
_NOT_A_WAVE = re.compile(r"DC|MAG|ANG|RMS|FREQ|^[IV][ABCNG012][MA]$")
_PHASE = re.compile(r"[IV]([ABC])(?![ABC])")
_MOST_DECIMALS = 9
_MISSING = -99999
"""A SEL-311L prints this for a sample that it does not have."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Holds the channels of a CEV report, and the row that is marked as its trigger."""

    analog: tuple[AnalogChannel, ...]
    status: tuple[StatusChannel, ...]
    trigger_row: int | None


def missing_warnings(channels: Sequence[AnalogChannel]) -> list[str]:
    """Gives a warning that names the currents and voltages with missing samples, if there are any."""
    names = [channel.name for channel in channels if is_wave(channel.name) and np.isnan(channel.values).any()]
    return [f"samples are missing in {', '.join(names)}"] if names else []


def is_wave(name: str) -> bool:
    """Says whether a channel is an alternating current or voltage, which a report holds divided by `sqrt(2)`."""
    return name[:1].upper() in ("I", "V") and not _NOT_A_WAVE.search(name.upper())


def read_samples(labels: list[str], rows: list[tuple[str, list[str]]], secondary: bool, source: str) -> Samples:
    """Turns the `rows` under `labels` into channels. Each row comes with its place in the file.

    Raises `InputError` for a row that does not fit the labels.
    """
    mark = labels.index("TRIG")
    bits = " ".join(labels[mark + 1 :]).split()
    if mark + len(bits) > MOST_CHANNELS or bytes_in_memory(len(rows), mark, len(bits)) > LARGEST_IN_MEMORY:
        raise InputError(f"{len(rows):,} rows of {mark + len(bits):,} channels are too many to read", source)
    for place, fields in rows:
        if len(fields) != len(labels):
            raise InputError(f"has {len(fields)} fields for {len(labels)} labels", source, place)
    places = [place for place, _ in rows]
    columns = list(zip(*(fields for _, fields in rows), strict=True))
    words = ["".join(fields[mark + 1 :]) for _, fields in rows]
    return Samples(
        analog=tuple(analog_channel(labels[n], columns[n], secondary, places, source) for n in range(mark)),
        status=_status(bits, words, places, source),
        trigger_row=trigger_row(columns[mark]),
    )


def trigger_row(marks: Sequence[str]) -> int | None:
    """Finds the row marked `>`. Where the summary's currents are of that same row, relays print only their `*`."""
    return next((row for sign in ">*" for row, mark in enumerate(marks) if sign in mark), None)


def analog_channel(label: str, texts: Sequence[str], secondary: bool, places: list[str], source: str) -> AnalogChannel:
    """Turns the column `texts` under `label` into instantaneous values. Raises `InputError` for what is no number."""
    with_unit = _LABEL.fullmatch(label)
    name, unit = with_unit.groups() if with_unit else (label, _usual_unit(label, secondary))
    numbers = _numbers(texts, places, source)
    joined = ",".join(texts)
    decimals = 0
    while decimals <= _MOST_DECIMALS and re.search(rf"\.\d{{{decimals + 1}}}", joined):
        decimals += 1
    scale = math.sqrt(2) if is_wave(name) else 1.0
    in_counts = decimals <= _MOST_DECIMALS and "e" not in joined.lower()
    step = scale / 10**decimals if in_counts else None
    phase = _PHASE.match(name)
    return AnalogChannel(
        name=name,
        unit=unit,
        values=np.rint(numbers * 10**decimals) * step if step else numbers * scale,
        phase=phase[1] if phase else "",
        is_secondary=secondary,
        step=step,
    )


def _usual_unit(name: str, secondary: bool) -> str:
    if is_wave(name):
        if name[0] in "Ii":
            return "A"
        return "V" if secondary else "kV"
    if name.upper().startswith("FREQ"):
        return "Hz"
    return "V" if name.upper().startswith("VDC") else ""


def _numbers(texts: Sequence[str], places: list[str], source: str) -> Floats:
    try:
        numbers = np.fromiter(map(float, texts), float, len(texts))
    except ValueError:
        numbers = np.array([_number(text, place, source) for text, place in zip(texts, places, strict=True)])
    return np.where((np.abs(numbers) < 1e38) & (numbers != _MISSING), numbers, np.nan)


def _number(text: str, place: str, source: str) -> float:
    """A run of `$` is how the relay prints a value that it does not have."""
    try:
        return float(text)
    except ValueError:
        if text.strip("$."):
            raise InputError(f"{text!r:.40} is not a number", source, place) from None
        return math.nan


def _status(names: list[str], words: list[str], places: list[str], source: str) -> tuple[StatusChannel, ...]:
    """A word also stands for the rows without one since the word before it, as in SEL's own conversion."""
    given = [row for row, word in enumerate(words) if word]
    if not names or not given:
        return ()
    digits = -(-len(names) // 4)
    for row in given:
        if len(words[row]) < digits or words[row].strip(string.hexdigits):
            raise InputError(f"the relay word is not {digits} hexadecimal digits", source, places[row])
    packed = bytes.fromhex("".join(words[row][:digits] + "0" * (digits % 2) for row in given))
    bits = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(len(given), -1), axis=1).view(np.bool_)
    every_row = bits[np.searchsorted(given[:-1], np.arange(len(words)))]
    return tuple(StatusChannel(name, every_row[:, n]) for n, name in enumerate(names) if name != UNUSED_BIT)

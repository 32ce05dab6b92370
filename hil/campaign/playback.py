"""The record that a shot plays: read from its file, and packed so that a run and its workers need no file."""

import hashlib
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.bench import Playback
from hil.campaign.stimuli import PlaybackConfig
from hil.common import InputError
from hil.records import AnalogChannel, Record, Waveforms, find_waveforms, read_record
from hil.records.resampling import resampled

NO_CURRENTS = "none"
LONGEST_PLAYBACK_S = 120.0
"""It is our choice: it holds a whole reclosing sequence, and the twin plays it within 500 MB."""
SAMPLES_PER_CYCLE = 32
"""This carries the 15th harmonic, and is twice the rate at which the twin's relay samples."""

_OTHER_SYSTEM_SHARE = 0.08
"""A record whose frequency is further than this from the bench's is of another system: 50 and 60 Hz are 17 % apart."""
_SAMPLE = np.dtype("<f4")


def packed_name(config: PlaybackConfig) -> str:
    """Gives the name under which a run keeps the record. Shots that read a file alike share it."""
    stated = json.dumps(config.model_dump(exclude_defaults=True), sort_keys=True)
    return f"playback-{hashlib.sha256(stated.encode()).hexdigest()[:16]}.bin"


def pack_record(config: PlaybackConfig, folder: Path, nominal_hz: float) -> bytes:
    """Reads the record that `config` names in `folder`, for a bench of `nominal_hz`.

    Returns a line of JSON, and then the primary samples as 32-bit floats, channel after channel. Raises `InputError`
    for a record that cannot be read or played.
    """
    record = _part(read_record(folder / config.file), config)
    frequency_hz = record.frequency_hz or nominal_hz
    if abs(frequency_hz - nominal_hz) > _OTHER_SYSTEM_SHARE * nominal_hz:
        raise InputError(f"is of a {frequency_hz:g} Hz system, and the bench is of {nominal_hz:g} Hz", record.source)
    if (length_s := float(record.time_s[-1] - record.time_s[0])) > LONGEST_PLAYBACK_S:
        cause = f"lasts {length_s:.4g} s; the limit of a playback is {LONGEST_PLAYBACK_S:g} s"
        raise InputError(f"{cause}, so choose a part with `start_s` and `stop_s`", record.source)
    waveforms = _waveforms(record, config)
    samples = resampled(waveforms, frequency_hz, SAMPLES_PER_CYCLE)
    samples *= np.repeat([config.current_scale, config.voltage_scale], 3)[:, None]
    heading = {"frequency_hz": frequency_hz, "per_cycle": SAMPLES_PER_CYCLE, "assumptions": _assumptions(waveforms)}
    largest = np.finfo(_SAMPLE).max
    return json.dumps(heading).encode() + b"\n" + samples.clip(-largest, largest).astype(_SAMPLE).tobytes()


def unpack_record(packed: bytes) -> Playback:
    """Gives the stimulus that `pack_record` packed."""
    line, _, data = packed.partition(b"\n")
    heading = json.loads(line)
    samples = np.frombuffer(data, _SAMPLE).reshape(6, -1).astype(np.float64)
    frequency_hz = heading["frequency_hz"]
    return Playback(samples, 1 / (heading["per_cycle"] * frequency_hz), frequency_hz, tuple(heading["assumptions"]))


def _part(record: Record, config: PlaybackConfig) -> Record:
    time_s = record.time_s - record.time_s[0]
    kept = (time_s >= config.start_s) & (time_s <= (config.stop_s or math.inf))
    if not kept.any():
        raise InputError(f"has no sample between `start_s` and `stop_s`; it lasts {time_s[-1]:.4g} s", record.source)
    analog = tuple(replace(channel, values=channel.values[kept]) for channel in record.analog)
    return replace(record, time_s=time_s[kept] - time_s[kept][0], analog=analog, status=())


def _waveforms(record: Record, config: PlaybackConfig) -> Waveforms:
    currents = config.currents
    if currents == NO_CURRENTS:
        absent = tuple(AnalogChannel(f"no current {phase}", "A", np.zeros(len(record.time_s))) for phase in "ABC")
        currents = ",".join(channel.name for channel in absent)
        record = replace(record, analog=(*record.analog, *absent))
    try:
        return find_waveforms(record, currents=currents, voltages=config.voltages)
    except InputError as error:
        hint = f', which may be "{NO_CURRENTS}"' if str(error).endswith("--currents") else ""
        raise InputError(_with_keys(str(error)) + hint) from None


def _assumptions(waveforms: Waveforms) -> list[str]:
    record = waveforms.record
    found = [*record.warnings, *map(_with_keys, waveforms.warnings)]
    if record.frequency_hz is None:
        found.append("it states no frequency, and is taken to have the bench's")
    if record.filtered:
        found.append("its samples have passed a relay's filter, so an element may pick up about a cycle late")
    if waveforms.voltages is None:
        found.append("it is played with no voltage")
    return [f"the played record: {each}" for each in found]


def _with_keys(message: str) -> str:
    """The reader's messages name the options of `hil locate`, which here are keys."""
    return message.replace("--currents", "`playback.currents`").replace("--voltages", "`playback.voltages`")

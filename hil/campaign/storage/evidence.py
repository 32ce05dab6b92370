"""What one firing left behind, and its folder on disk."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from hil.bench import ContactChange, Download, Event, SerRow
from hil.common import InputError
from hil.common.config import load
from hil.common.files import safe_name, write_atomically
from hil.common.text import MEGABYTE, read_bytes
from hil.records import encode_comtrade, read_record

_INDEX = "evidence.json"
_LARGEST_FILE = 256 * MEGABYTE


@dataclass(frozen=True)
class RelayEvidence:
    downloads: tuple[Download, ...]
    """The events stamped while the shot ran, oldest first."""
    ser: tuple[SerRow, ...] = ()
    doubt: str = ""
    """Why these may not be the shot's events, or not all of them."""


@dataclass(frozen=True)
class Evidence:
    relays: Mapping[str, RelayEvidence]
    trip_times_s: Mapping[str, float | None] = field(default_factory=dict)
    attempts: int = 1
    timeline: tuple[ContactChange, ...] | None = None
    """None where the run did not record it."""
    repeat_reasons: tuple[str, ...] = ()
    """Why each earlier firing was repeated."""


class _Stored(BaseModel):
    model_config = ConfigDict(defer_build=True)


class _StoredEvent(_Stored):
    event: Event
    comtrade: str
    raw: list[str]
    stamp_resolution_s: float
    filtered: bool
    warnings: tuple[str, ...]


class _StoredRelay(_Stored):
    events: list[_StoredEvent]
    ser: tuple[SerRow, ...]
    doubt: str


class _Index(_Stored):
    format_version: int = 1
    shot: int
    attempts: int
    trip_times_s: dict[str, float | None]
    relays: dict[str, _StoredRelay]
    sha256: dict[str, str]
    """Of each file, by name."""
    timeline: tuple[ContactChange, ...] | None = None
    repeat_reasons: tuple[str, ...] = ()


def evidence_files(number: int, evidence: Evidence) -> dict[str, bytes]:
    """Each event raw and as COMTRADE, by file name. The index comes last: a folder that has it is whole."""
    files: dict[str, bytes] = {}
    relays = {}
    for name, relay in evidence.relays.items():
        events = []
        for count, download in enumerate(relay.downloads, 1):
            stem, record = f"{safe_name(name)}-{count}", download.record
            raw = {f"raw/{stem}.{safe_name(extension)}": data for extension, data in download.files.items()}
            files |= raw
            files[f"{stem}.cfg"], files[f"{stem}.dat"] = encode_comtrade(record)
            events.append(
                _StoredEvent(
                    event=download.event,
                    comtrade=f"{stem}.cfg",
                    raw=list(raw),
                    stamp_resolution_s=record.stamp_resolution_s,
                    filtered=record.filtered,
                    warnings=record.warnings,
                )
            )
        relays[name] = _StoredRelay(events=events, ser=relay.ser, doubt=relay.doubt)
    index = _Index(
        shot=number,
        attempts=evidence.attempts,
        trip_times_s=dict(evidence.trip_times_s),
        relays=relays,
        timeline=evidence.timeline,
        repeat_reasons=evidence.repeat_reasons,
        sha256={name: hashlib.sha256(data).hexdigest() for name, data in files.items()},
    )
    return files | {_INDEX: json.dumps(index.model_dump(mode="json"), indent=1).encode()}


def write_evidence(folder: Path, files: Mapping[str, bytes], *, durable: bool = False) -> None:
    for name, data in files.items():
        write_atomically(folder / name, data, durable=durable)


def read_evidence(folder: Path, number: int) -> Evidence | None:
    """None where nothing was kept, or the writing was cut short. Raises `InputError` if it is not as it was stored."""
    if not (folder / _INDEX).is_file():
        return None
    index = load(_Index, folder / _INDEX)
    if index.format_version != 1:
        raise InputError(f"format version {index.format_version} is newer than this release", folder / _INDEX)
    if index.shot != number:
        raise InputError(f"holds the records of shot {index.shot}, not of shot {number}", folder)
    relays = {
        name: RelayEvidence(tuple(_download(folder, index, each) for each in relay.events), relay.ser, relay.doubt)
        for name, relay in index.relays.items()
    }
    return Evidence(relays, index.trip_times_s, index.attempts, index.timeline, index.repeat_reasons)


def _download(folder: Path, index: _Index, stored: _StoredEvent) -> Download:
    cfg = folder / Path(stored.comtrade).name
    for path in (cfg, cfg.with_suffix(".dat")):
        if hashlib.sha256(read_bytes(path, _LARGEST_FILE)).hexdigest() != index.sha256.get(path.name):
            raise InputError("is damaged, or was changed after the run stored it", path)
    record = read_record(cfg)
    return Download(
        stored.event,
        replace(
            record, stamp_resolution_s=stored.stamp_resolution_s, filtered=stored.filtered, warnings=stored.warnings
        ),
    )

"""The tables of a run's campaign and bench, as flat keys and values."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hil.campaign import Run
from hil.campaign.results import Value
from hil.campaign.storage.inputs import BENCH_FILE


@dataclass(frozen=True)
class FileKeys:
    """The keys of a campaign or of a bench file, by dotted name."""

    stated: dict[str, Value]
    defaults: dict[str, Value] | None
    """Those that the file left out, with the values that they took. None where the run did not record them."""

    @property
    def in_effect(self) -> dict[str, Value]:
        """The stated keys, and the defaults that are known."""
        return (self.defaults or {}) | self.stated


def campaign_keys(run: Run) -> FileKeys:
    """Give the keys of the campaign of `run`."""
    info = run.info
    return _file_keys(info.campaign, info.defaults.get("campaign"))


def bench_keys(run: Run) -> FileKeys:
    """Give the keys of the bench file that `run` kept, with those of its twin."""
    return _file_keys(json.loads(run.inputs().get(BENCH_FILE, b"{}")), run.info.defaults.get("bench"))


def _file_keys(stated: Mapping[str, Any], defaults: Mapping[str, Any] | None) -> FileKeys:
    if defaults is None:
        return FileKeys(_flattened(stated), None)
    return FileKeys(_flattened(stated), {key: each for key, each in _flattened(defaults).items() if each is not None})


def _flattened(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Value]:
    """The tables of a list, such as the relays, go by their names."""
    flat: dict[str, Value] = {}
    for key, value in tables.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) and "name" in each for each in value):
            value = {each["name"]: {name: each[name] for name in each if name != "name"} for each in value}
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = json.dumps(value, ensure_ascii=False) if isinstance(value, list | bool) else value
    return flat

"""The tables of a run's campaign and bench, as flat keys and values."""

import json
from collections.abc import Mapping
from typing import Any

from hil.campaign.results import Value
from hil.campaign.storage.inputs import BENCH_FILE


def flattened(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Value]:
    """By dotted key. The tables of a list, such as the relays, go by their names."""
    flat: dict[str, Value] = {}
    for key, value in tables.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) and "name" in each for each in value):
            value = {each["name"]: {name: each[name] for name in each if name != "name"} for each in value}
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = json.dumps(value, ensure_ascii=False) if isinstance(value, list | bool) else value
    return flat


def bench_keys(inputs: Mapping[str, bytes]) -> dict[str, Value]:
    """Of the bench file among `Run.inputs`."""
    return flattened(json.loads(inputs.get(BENCH_FILE, b"{}")))

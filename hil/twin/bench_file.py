"""A bench file that reaches a running twin as it would reach equipment."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from hil.bench import Bench
from hil.common import InputError
from hil.common.shipped import resolve
from hil.common.text import MEGABYTE, read_bytes
from hil.drivers.rscad.case import map_path

_HEADING = "# Written by `hil twin`. These addresses are those of a simulated bench, for as long as it runs.\n"


def bench_file(bench: Bench) -> str:
    """Without `[twin]`, and with whole paths, so that it can lie anywhere."""
    tables = bench.config.model_dump(mode="json", exclude_none=True, exclude={"twin"})
    tables["name"] = f"{bench.name:.53} (twin)"
    for key, kind in (("line", "lines"), ("network", "studies")):
        if key in tables:
            tables[key] = str(resolve(kind, tables[key], bench.path.parent).resolve())
    tables["simulator"]["case"] = str(map_path(bench))
    _anchor(bench, tables, "groups")
    _anchor(bench, tables["simulator"], "inf")
    for relay in tables["relays"]:
        _anchor(bench, relay, "settings")
        _anchor(bench, relay.get("modbus", {}), "map")
    return _HEADING + tomli_w.dumps(tables)


def refuse_to_replace(path: Path) -> None:
    """Raises `InputError` if `path` holds anything but a file made here."""
    if os.path.exists(path) and not read_bytes(path, MEGABYTE).startswith(_HEADING.encode()):  # noqa: PTH110 (it never raises)
        raise InputError("exists, and was not written by `hil twin`; give another name", path)


def _anchor(bench: Bench, table: dict[str, Any], key: str) -> None:
    if key in table:
        table[key] = str(bench.file(table[key]).resolve())

"""A bench file that reaches a running twin as it would reach equipment."""

import os
from pathlib import Path

import tomli_w

from hil.bench import Bench
from hil.common import InputError
from hil.common.shipped import resolve
from hil.common.text import MEGABYTE, read_bytes

_HEADING = "# Written by `hil twin`. These addresses are those of a simulated bench, for as long as it runs.\n"


def bench_file(bench: Bench) -> str:
    """Gives the text of a bench file that reaches `bench`.

    Its `[twin]` becomes `[served_twin]`, and its paths are absolute, so it can lie anywhere.
    """
    tables = bench.config.model_dump(mode="json", exclude_none=True, exclude={"twin"})
    tables["name"] = f"{bench.name:.53} (twin)"
    twin = bench.config.twin or bench.config.served_twin or {}
    tables["served_twin"] = {key: value for key, value in twin.items() if key != "true_line"}
    for key, kind in (("line", "lines"), ("network", "studies")):
        if key in tables:
            tables[key] = str(resolve(kind, tables[key], bench.path.parent).resolve())
    if bench.config.groups:
        tables["groups"] = str(bench.file(bench.config.groups).resolve())
    tables["simulator"] = bench.simulator.portable_table()
    tables["relays"] = [driver.portable_table() for driver in bench.relay_drivers.values()]
    return _HEADING + tomli_w.dumps(tables)


def refuse_to_replace(path: Path) -> None:
    """Raises `InputError` if `path` holds anything but a file made here."""
    if os.path.exists(path) and not read_bytes(path, MEGABYTE).startswith(_HEADING.encode()):  # noqa: PTH110 (it never raises)
        raise InputError("exists, and was not written by `hil twin`; give another name", path)

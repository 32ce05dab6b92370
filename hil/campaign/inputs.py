"""A bench as a handful of files that stand alone: stored with each run, and sent to workers that share no disk.

Addresses and whatever concerns passwords are left out. They do not bear on a result, and may change when resuming.
"""

import contextlib
import json
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hil.bench import Bench, load_bench
from hil.bench.rscad.case import map_path
from hil.common.config import read_document
from hil.common.files import safe_name
from hil.common.shipped import resolve
from hil.power import Line
from hil.settings import read_line, read_settings
from hil.settings.text import render_file

_BENCH = "bench.json"
_RELAY_KEYS = {"name", "end", "ct_ratio", "pt_ratio", "profile"}


def pack(bench: Bench) -> dict[str, bytes]:
    config = bench.config
    tables = config.model_dump(mode="json", exclude_unset=True, exclude={"description"}) | {"name": bench.name}
    files = {"controls.json": _json(read_document(map_path(bench)))}
    tables["simulator"] = {"case": "controls.json"}
    if bench.line:
        tables["line"], files["line.toml"] = "line.toml", _line_file(bench.line)
    if true_line := (config.twin or {}).get("true_line"):
        tables["twin"]["true_line"] = "true-line.toml"
        files["true-line.toml"] = _line_file(read_line(resolve("lines", true_line, bench.path.parent)))
    tables["relays"] = [relay.model_dump(include=_RELAY_KEYS, exclude_none=True) for relay in config.relays]
    for relay, table in zip(config.relays, tables["relays"], strict=True):
        if relay.settings and bench.simulated:
            settings = read_settings(bench.file(relay.settings))
            table["settings"] = f"settings-{safe_name(relay.name)}.txt"
            files[table["settings"]] = render_file(settings, settings.classes)
    return files | {_BENCH: _json(tables)}


@contextlib.contextmanager
def unpacked(files: Mapping[str, bytes]) -> Iterator[Bench]:
    """The bench that was packed. Its files last until the block ends."""
    with tempfile.TemporaryDirectory(prefix="hil-") as folder:
        for name, content in files.items():
            Path(folder, Path(name).name).write_bytes(content)
        yield load_bench(Path(folder, _BENCH))


def _line_file(line: Line) -> bytes:
    def written(value: complex | float) -> str:
        return f"[{value.real!r}, {value.imag!r}]" if isinstance(value, complex) else repr(value)

    return "".join(f"{key} = {written(value)}\n" for key, value in vars(line).items() if value is not None).encode()


def _json(tables: Any) -> bytes:
    return json.dumps(tables, indent=1, sort_keys=True).encode()

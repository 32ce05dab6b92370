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
from hil.common.config import read_document
from hil.common.files import safe_name
from hil.common.shipped import resolve
from hil.drivers.rscad.case import map_path
from hil.power import Line
from hil.settings import read_line
from hil.settings.text import render_file

_BENCH = "bench.json"
_STUDY = "study.json"
_RELAY_KEYS = {"name", "end", "ct_ratio", "pt_ratio", "profile"}


def pack(bench: Bench) -> dict[str, bytes]:
    config = bench.config
    tables = config.model_dump(mode="json", exclude_unset=True, exclude={"description"})
    tables["name"] = bench.name
    files = {"controls.json": _json(read_document(map_path(bench)))}
    tables["simulator"] = {"case": "controls.json"}
    if bench.line:
        tables["line"], files["line.toml"] = "line.toml", _line_file(bench.line)
    if bench.network:
        tables["network"] = _STUDY
        files |= _study_files(bench.network.path)
    if config.groups:
        tables["groups"], files["groups.json"] = "groups.json", _json(read_document(bench.file(config.groups)))
    if true_line := (config.twin or {}).get("true_line"):
        tables["twin"]["true_line"] = "true-line.toml"
        files["true-line.toml"] = _line_file(read_line(resolve("lines", true_line, bench.path.parent)))
    tables["relays"] = [relay.model_dump(include=_RELAY_KEYS, exclude_none=True) for relay in config.relays]
    for relay, table in zip(config.relays, tables["relays"], strict=True):
        if (settings := bench.settings.get(relay.name)) is not None:
            table["settings"] = f"settings-{safe_name(relay.name)}.txt"
            files[table["settings"]] = render_file(settings, settings.classes)
    return files | {_BENCH: _json(tables)}


@contextlib.contextmanager
def unpacked(files: Mapping[str, bytes]) -> Iterator[Bench]:
    """The bench that was packed. Its files last until the block ends, and what a shot needs of them is read now."""
    with tempfile.TemporaryDirectory(prefix="hil-") as folder:
        for name, content in files.items():
            Path(folder, Path(name).name).write_bytes(content)
        bench = load_bench(Path(folder, _BENCH))
        _ = bench.line, bench.network, bench.case, bench.settings
        yield bench


def _study_files(path: Path) -> dict[str, bytes]:
    """The study less its relays' settings, which a bench does not read, and each case that it builds on."""
    from hil.network.files.csv_case import csv_pair
    from hil.network.files.reading import find_case, is_document

    files: dict[str, bytes] = {}
    name = _STUDY
    while is_document(path):
        document = read_document(path)
        for relay in document.get("relays", ()):
            relay.pop("settings", None)
        if not document.get("case"):
            return files | {name: json.dumps(document, indent=1).encode()}
        path = find_case(document["case"], path.parent)
        ending = (
            ".json" if is_document(path) else ".m" if path.is_file() and path.suffix.lower() == ".m" else "-buses.csv"
        )
        document["case"] = f"case-{len(files) + 1}{ending}"
        files[name], name = json.dumps(document, indent=1).encode(), document["case"]
    if name.endswith(".m"):
        return files | {name: path.read_bytes()}
    buses, branches = csv_pair(path)
    return files | {name: buses.read_bytes(), name.replace("buses", "branches"): branches.read_bytes()}


def _line_file(line: Line) -> bytes:
    def written(value: complex | float) -> str:
        return f"[{value.real!r}, {value.imag!r}]" if isinstance(value, complex) else repr(value)

    return "".join(f"{key} = {written(value)}\n" for key, value in vars(line).items() if value is not None).encode()


def _json(tables: Any) -> bytes:
    return json.dumps(tables, indent=1, sort_keys=True).encode()

"""The CPU time of `hil locate` on one pair of records, from the start of its process, beside what a user may wait."""

import json
import math
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hil.power import LinePath
from hil.power.path import LineSection, SeriesCapacitor, ShuntReactor, TappedLoad
from hil.records import write_comtrade
from tests.location.path.circuits import TWENTY, overhead, path, records

VOLTAGE_KV = 230


def measure() -> Iterator[tuple[str, float, float]]:
    for work, line, limit_s in (("a uniform line", path(overhead(100)), 1), ("a path of 20 elements", TWENTY, 2)):
        with tempfile.TemporaryDirectory() as folder:
            for name, record in zip("SR", records(line, "AG", 35), strict=True):
                write_comtrade(record, Path(folder, f"{name}.cfg"))
            Path(folder, "line.json").write_text(json.dumps(_tables(line)))
            yield f"hil locate: one pair on {work}", min(_cpu_s(folder) for _ in range(3)), limit_s


def _cpu_s(folder: str) -> float:
    command = [sys.executable, "-m", "hil", "locate", "S.cfg", "R.cfg", "--line", "line.json", "--json"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _tables(line: LinePath) -> dict[str, object]:
    tables: list[dict[str, object]] = []
    for element in line.elements:
        if isinstance(element, LineSection):
            values = {key: _plain(value) for key, value in vars(element.line).items() if key.endswith("_per_km")}
            tables.append({"type": "section", "km": element.line.length_km, **values})
        elif isinstance(element, TappedLoad):
            mva, angle = VOLTAGE_KV**2 / abs(element.z1_ohm), math.atan2(element.z1_ohm.imag, element.z1_ohm.real)
            tables.append({"type": "load", "mva": mva, "power_factor": math.cos(angle)})
        else:
            kind = {SeriesCapacitor: "capacitor", ShuntReactor: "reactor"}[type(element)]
            tables.append({"type": kind, **{key: _plain(value) for key, value in vars(element).items()}})
    return {"frequency_hz": line.frequency_hz, "voltage_kv": VOLTAGE_KV, "path": tables}


def _plain(value: complex) -> object:
    return [value.real, value.imag] if isinstance(value, complex) else value

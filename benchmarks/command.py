"""Timing the `hil` command as its user would: a new process, by the wall clock."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from typing import Any

import psutil

_LOOK_S = 0.25


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float
    """Resident, of the process and its workers together."""
    summary: dict[str, Any]


def run_hil(*arguments: object) -> float:
    started = time.perf_counter()
    subprocess.run(_command(arguments), capture_output=True, check=True)
    return time.perf_counter() - started


def watch_hil(*arguments: object) -> Cost:
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:  # a long document would fill a pipe
        with psutil.Popen(_command((*arguments, "--json")), stdout=output, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    family = (process, *process.children(recursive=True))
                    peak = max(peak, sum(one.memory_info().rss for one in family))
                time.sleep(_LOOK_S)
        output.seek(0)
        return Cost(time.perf_counter() - started, peak / 1e6, json.load(output))


def _command(arguments: tuple[object, ...]) -> list[str]:
    return [sys.executable, "-m", "hil", *map(str, arguments)]

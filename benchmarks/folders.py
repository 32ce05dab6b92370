"""`hil locate` on two folders of 1,000 records each, from the start of the command to its page."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from hil.records import write_comtrade
from tests.location.simulated import LINE, random_shot, simulate

PAIRS, DISTINCT = 1000, 50
CLOCK_ERROR_S = 3737.0
MOST_S, MOST_MB = 120, 500


def fill(folder):
    """Writes the records and the line file, and gives each event's true position."""
    shots = [random_shot(seed, line=LINE, kv=230.0, per_cycle=(32, 32), clock_error_s=0) for seed in range(DISTINCT)]
    times_s = np.random.default_rng(0).uniform(20, 600, PAIRS).cumsum()
    for end in "SR":
        (folder / end).mkdir()
    for number, time_s in enumerate(times_s):
        for end, record in zip("SR", simulate(shots[number % DISTINCT]), strict=True):
            start = record.start + timedelta(seconds=time_s + CLOCK_ERROR_S * (end == "R"))
            write_comtrade(replace(record, start=start), folder / end / f"{number}.cfg", data_format="binary")
    z1, z0 = LINE.z1_ohm_per_km, LINE.z0_ohm_per_km
    line = {**vars(LINE), "z1_ohm_per_km": [z1.real, z1.imag], "z0_ohm_per_km": [z0.real, z0.imag]}
    (folder / "line.json").write_text(json.dumps({key: line[key] for key in LINE.__dataclass_fields__}))
    return [shots[number % DISTINCT].position for number in range(PAIRS)]


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        positions = fill(folder)
        command = [sys.executable, "-m", "hil", "locate", folder / "S", folder / "R", "--line", folder / "line.json"]
        command += ["--json", "--csv", folder / "events.csv", "--html", folder / "events.html"]
        with (folder / "events.json").open("w") as out:
            process = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
            _, _, usage = os.wait4(process.pid, 0)
        events = json.loads((folder / "events.json").read_text())["events"]
    assert [[Path(file).stem for file in event["records"]] for event in events] == [[str(n)] * 2 for n in range(PAIRS)]
    assert max(abs(event["position"] - truth) for event, truth in zip(events, positions, strict=True)) < 0.01
    yield f"{PAIRS:,} pairs from folders, CPU time; beside its limit", usage.ru_utime + usage.ru_stime, MOST_S
    yield "the same, peak memory; beside its limit", usage.ru_maxrss / 1024, MOST_MB

"""Direct campaigns on `line-150kv`: every fault type, anywhere, through 0 to 10 ohm, at any point on the wave."""

import asyncio
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import Cost, watch_hil
from benchmarks.transient import dpsim_seconds
from hil.campaign import Observer, RunInfo, Summary, load_campaign, run_campaign

MOST_MB = 500.0

_CAMPAIGN = """
bench = "line-150kv"

[sweep]
sampling = "random"
samples = {shots}
fault_type = ["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"]
position = {{ start = 0.02, stop = 0.98 }}
resistance_ohm = {{ start = 0, stop = 10 }}
inception_deg = {{ start = 0, stop = 360 }}

[checks]
location_error_pct = 0.5
"""


class _Stopwatch(Observer):
    """CPU time from the end of the preflight to the last stored result."""

    def started(self, info: RunInfo, done: int) -> None:
        self._began = time.process_time()

    def finished(self, summary: Summary) -> None:
        self.shot_s = (time.process_time() - self._began) / summary.shots


def measure_shot(shots: int = 200, rounds: int = 9) -> Iterator[tuple[str, float, float]]:
    """Turn and turn about, since a shared machine's speed drifts."""
    ours_s, theirs_s, watch = [], [], _Stopwatch()
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            campaign = load_campaign(_campaign(folder, shots))
            asyncio.run(run_campaign(campaign, Path(folder, "run"), direct=True, jobs=1, observers=[watch]))
        ours_s.append(watch.shot_s)
        theirs_s.append(dpsim_seconds())
    yield "a whole direct shot, beside DPsim's transient alone", statistics.median(ours_s), statistics.median(theirs_s)


def measure_workers(shots: int = 5000) -> Iterator[tuple[str, float, float]]:
    yield f"two workers beside one, {shots:,} shots", _cost(shots, 2).seconds, _cost(shots, 1).seconds


def measure_scale(shots: int = 100_000) -> Iterator[tuple[str, float, float]]:
    small, large = _cost(shots // 10, 2), _cost(shots, 2)
    work = f"{shots:,} shots ({large.summary['passed']:,} pass) beside {shots // 10:,}, two workers: time"
    yield work, large.seconds, small.seconds
    yield "peak memory of all their processes", large.peak_mb, small.peak_mb
    yield "the same, beside its limit", large.peak_mb, MOST_MB


def _cost(shots: int, jobs: int) -> Cost:
    """Of the whole command, with its report."""
    with tempfile.TemporaryDirectory() as folder:
        cost = watch_hil("run", _campaign(folder, shots), "--direct", "--jobs", jobs, "--out", Path(folder, "run"))
    if cost.summary["shots"] != shots:
        raise AssertionError(f"the run ended early: {cost.summary}")
    return cost


def _campaign(folder: str, shots: int) -> Path:
    path = Path(folder, "campaign.toml")
    path.write_text(_CAMPAIGN.format(shots=shots))
    return path

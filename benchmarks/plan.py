"""Writing a test plan, running it, and measuring its coverage: each as its user would, beside its limit."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.command import watch_hil
from benchmarks.sweeps import MOST_MB

WRITE_S, RUN_S, COVERAGE_S = 5.0, 30.0, 300.0

_FEEDER = Path(__file__).parents[1] / "tests" / "planning" / "feeder.txt"


def measure() -> Iterator[tuple[str, float, float]]:
    """Of a feeder with two reclosures; and of a real 351S and a real 751, if `HIL_TEST_DATA` has them."""
    samples = Path(os.environ.get("HIL_TEST_DATA", ""), "samples", "sel", "settings")
    for settings in (_FEEDER, samples / "sel-351s", samples / "sel-751"):
        if settings.exists():
            yield from _measure(settings)


def _measure(settings: Path) -> Iterator[tuple[str, float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        written = watch_hil("plan", settings, "--out", folder)
        yield f"{settings.stem}: writing a plan of {written.summary['shots']} shots", written.seconds, WRITE_S
        run = watch_hil("run", Path(folder, "campaign.toml"), "--direct", "--out", Path(folder, "run"))
        if run.summary["passed"] != written.summary["shots"]:
            raise AssertionError(f"the twin does not pass its plan: {run.summary}")
        yield "running it direct", run.seconds, RUN_S
        covered = watch_hil("plan", settings, "--out", folder, "--coverage", "--jobs", 2)
    counts = ", ".join(f"{covered.summary['coverage'][key]} {key}" for key in ("found", "missed", "untestable"))
    yield f"its coverage on two workers: {counts}", covered.seconds, COVERAGE_S
    yield "the peak memory of the three", max(each.peak_mb for each in (written, run, covered)), MOST_MB

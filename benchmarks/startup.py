"""How long the commands that are typed by hand take to answer."""

import compileall
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import hil
from benchmarks.command import run_hil
from hil.campaign import open_bench
from hil.common.shipped import resolve
from hil.records import write_comtrade

REPEATS = 9


def measure() -> Iterator[tuple[str, float, float]]:
    compileall.compile_dir(Path(hil.__file__).parent, quiet=1)  # as installing does
    yield "hil --help, beside its limit", _median_s("--help"), 0.3
    with tempfile.TemporaryDirectory() as folder:
        with open_bench("line-150kv") as bench:
            bench.fire("AG", 0.3, resistance_ohm=5)
        for name, records in bench.records.items():
            write_comtrade(records[0], Path(folder, f"{name}.cfg"))
        arguments = Path(folder, "S.cfg"), Path(folder, "R.cfg"), "--line", resolve("lines", "line-150kv")
        yield "hil locate on two records, beside its limit", _median_s("locate", *arguments), 1.0


def _median_s(*arguments: object) -> float:
    return statistics.median(run_hil(*arguments) for _ in range(REPEATS))

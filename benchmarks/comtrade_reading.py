"""Reading COMTRADE from disk, beside the `comtrade` package with numpy arrays, on records made here."""

import tempfile
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import comtrade
import numpy as np

from hil.records import AnalogChannel, Record, StatusChannel, read_record, write_comtrade

# Samples, analog channels and status channels, as the two kinds of device write them.
SHAPES = {"fault recorder": (25_600, 8, 16), "line relay": (3_000, 24, 384)}
# A line relay's binary file has no target: either reader takes under 10 ms for it.
FILES = (("fault recorder", "ASCII"), ("fault recorder", "BINARY"), ("line relay", "ASCII"))
REPEATS = 7


def measure() -> list[tuple[str, float, float]]:
    """For each kind of file: its name, our seconds and the peer's. Both must have read the same values."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.cfg"
        for device, data_format in FILES:
            write_comtrade(_record(*SHAPES[device]), path, data_format=data_format)
            results.append((f"reading {data_format} COMTRADE, {device}", *_compare(path)))
    return results


def _compare(path: Path) -> tuple[float, float]:
    def peer() -> comtrade.Comtrade:
        return comtrade.load(str(path), use_numpy_arrays=True, use_double_precision=True)

    ours, theirs = read_record(path), peer()
    np.testing.assert_allclose([channel.values for channel in ours.analog], theirs.analog)
    np.testing.assert_array_equal([channel.values for channel in ours.status], theirs.status)
    pairs = [(_seconds(lambda: read_record(path)), _seconds(peer)) for _ in range(REPEATS)]
    return min(own for own, _ in pairs), min(other for _, other in pairs)


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _record(samples: int, analog: int, status: int) -> Record:
    random = np.random.default_rng(0)
    time_s = np.arange(samples) / 7680
    waves = np.sin(2 * np.pi * 60 * time_s + random.uniform(0, 7, (analog, 1)))
    counts = np.rint(waves * random.uniform(300, 30_000, (analog, 1)) + random.normal(0, 5, waves.shape))
    return Record(
        time_s,
        tuple(AnalogChannel(f"I{n}", "A", row * 0.25, step=0.25) for n, row in enumerate(counts)),
        tuple(StatusChannel(f"BIT{n}", time_s > random.uniform(0, 4)) for n in range(status)),
        frequency_hz=60,
        start=datetime(2025, 3, 14),
        trigger_s=0.1,
    )

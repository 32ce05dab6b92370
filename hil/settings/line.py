"""A line from whatever the user has: a line file, an RSCAD `.tli`, or the relay's own settings."""

from pathlib import Path

from hil.common.config import Document, load
from hil.power import Line


class _LineFile(Document):
    name: str = ""
    frequency_hz: float
    length_km: float
    z1_ohm_per_km: tuple[float, float]
    z0_ohm_per_km: tuple[float, float]
    c1_nf_per_km: float | None = None
    c0_nf_per_km: float | None = None


def read_line(path: Path, *, frequency_hz: float | None = None) -> Line:
    file = load(_LineFile, path)
    return Line(
        file.frequency_hz,
        file.length_km,
        complex(*file.z1_ohm_per_km),
        complex(*file.z0_ohm_per_km),
        file.c1_nf_per_km,
        file.c0_nf_per_km,
    )

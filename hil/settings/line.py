"""A line from whatever the user has: a line file, an RSCAD `.tli`, or the relay's own settings."""

import cmath
import logging
import math
import re
from pathlib import Path

from hil.common import InputError
from hil.common.config import parse_document
from hil.common.text import MEGABYTE, read_text
from hil.power import Line, LinePath, Source
from hil.power.path import LineSection, Spur
from hil.power.uneven import UnevenLine, beyond_a_bench
from hil.settings.files import is_folder, read_settings
from hil.settings.formats.line_file import LineFile, parse_line_file
from hil.settings.formats.tli import parse_tli
from hil.settings.model import Settings

_LINE_SETTINGS = ("Z1MAG", "Z1ANG", "Z0MAG", "Z0ANG", "LL", "CTR", "PTR")
_OVERHEAD_OHM_PER_KM = 0.25
"""Cables have less reactance than this, and with their sheaths almost any zero-sequence angle."""

log = logging.getLogger(__name__)


def read_line(
    path: str | Path, *, frequency_hz: float | None = None, group: int | None = None, relay: str | None = None
) -> Line:
    """Reads the line that a line file, an RSCAD `.tli` or SEL settings describe.

    Args:
        path: The file, or a folder of settings.
        frequency_hz: The nominal frequency, for settings that hold none.
        group: The setting group. Without it, all groups must hold the same line.
        relay: The relay, in a database of several.

    Raises:
        InputError: The file cannot be read, its values are those of no real line, or it is a path that no bench
            can have. A path of sections, reactors and loads gives an `UnevenLine`.
    """
    line = read_line_or_path(path, frequency_hz=frequency_hz, group=group, relay=relay)
    if isinstance(line, Line):
        return line
    if beyond := beyond_a_bench(line):
        cause = f"the twin and the prediction cannot take {beyond}, so no bench can have this line; `hil locate` can"
        raise InputError(cause, path)
    return line.uniform if line.is_uniform else UnevenLine.of(line)


def read_line_or_path(
    path: str | Path, *, frequency_hz: float | None = None, group: int | None = None, relay: str | None = None
) -> Line | LinePath:
    """Reads a line as `read_line` does, but gives a `LinePath` for a file of `[[path]]` tables."""
    path = Path(path)
    file = _parsed(path)
    if file is None:
        return _from_relay(path, frequency_hz, group, relay)
    line = file if isinstance(file, Line) else file.line
    if isinstance(line, Line):
        return _checked(line, path)
    for number, element in enumerate(line.elements, 1):
        section = element.section if isinstance(element, Spur) else element
        if isinstance(section, LineSection):
            _checked(section.line, path, f"path[{number}]")
    return line


def read_sources(path: str | Path) -> tuple[Source, Source] | None:
    """Reads the impedances behind S and R, with no EMF. It is None unless `path` is a line file that gives them."""
    file = _parsed(Path(path))
    return file.sources if isinstance(file, LineFile) else None


def line_from_settings(settings: Settings, frequency_hz: float | None = None) -> Line:
    """Gives the line of a relay's locator, by `Z primary = Z secondary * PTR / CTR`.

    LL has no unit, so `length_km` holds it as it stands. `frequency_hz` serves where the settings hold none. Raises
    `InputError` if a value is missing or out of range.
    """
    if missing := [name for name in _LINE_SETTINGS if name not in settings]:
        raise InputError(f"no line data: it lacks {', '.join(missing)}, which are group settings", settings.source)
    value = {name: settings.number(name) for name in _LINE_SETTINGS}
    for name, figure in value.items():
        if not 0 < figure <= (90 if name.endswith("ANG") else 1e6):
            limit = "90 degrees" if name.endswith("ANG") else "1000000"
            raise InputError(f"must be above 0 and at most {limit}, not {figure:g}", settings.source, name)
    frequency_hz = settings.frequency_hz or frequency_hz
    if not frequency_hz:
        raise InputError("the frequency (NFREQ) is a global setting; give the folder with SET_G.TXT", settings.source)
    scale = value["PTR"] / value["CTR"] / value["LL"]
    z1, z0 = (cmath.rect(value[f"{z}MAG"] * scale, math.radians(value[f"{z}ANG"])) for z in ("Z1", "Z0"))
    return Line(frequency_hz, value["LL"], z1, z0)


def _parsed(path: Path) -> LineFile | Line | None:
    """A line file, or the line of a `.tli`; None for what can only be a relay's settings."""
    suffix = path.suffix.lower()
    if suffix == ".tlo":
        raise InputError("RSCAD's computed constants are not read; give the .tli that they were made from", path)
    if suffix == ".rdb" or is_folder(path):
        return None
    text = read_text(path, 4 * MEGABYTE)
    if suffix == ".tli" or "Line Summary:" in text:
        return parse_tli(text, path)
    if suffix in (".toml", ".json") or re.search("_per_km|length_km|_per_mi|length_mi", text):
        return parse_line_file(parse_document(text, path, is_json=suffix == ".json"), path)
    return None


def _from_relay(path: Path, frequency_hz: float | None, group: int | None, relay: str | None) -> Line:
    whole = read_settings(path, relay=relay)
    groups = [whole.group(number) for number in (whole.groups if group is None else [group])]
    groups = [settings for settings in groups if "Z1MAG" in settings] or [whole.group(group)]
    line, *others = {line_from_settings(settings, frequency_hz) for settings in groups}
    if others:
        raise InputError("its groups hold different line data; give the file of the active group", whole.source)
    log.warning(
        "%s: LL = %g has no unit; distances shown as km are in the unit that LL was entered in",
        whole.source,
        line.length_km,
    )
    return line


def _checked(line: Line, file: Path, table: str = "") -> Line:
    source = f"{file}: {table}" if table else str(file)
    if cause := _impossible(line) or _swapped(line):
        if table and not cause.startswith("frequency_hz"):
            cause = f"{table}.{cause.removeprefix('length_')}"
        raise InputError(cause, file)
    z1, z0 = line.z1_ohm_per_km, line.z0_ohm_per_km
    # Cables and thin conductors are what a path is made of, so there it is no sign of a slip.
    if not table and (z1.real > z1.imag or z0.real > z0.imag):
        log.warning("%s: R is above X, as only in a cable or a thin conductor; the order is [R, X]", source)
    # Z0 equal to Z1 marks a laboratory model of uncoupled phases, whose values need not be a real line's.
    if z1.imag > 2 and z0 != z1:
        log.warning("%s: X1 is %.3g ohm/km, where real lines have about 0.4; it is taken as per km", source, z1.imag)
    if line.c1_nf_per_km and line.c0_nf_per_km and line.c0_nf_per_km > 1.05 * line.c1_nf_per_km:
        log.warning("%s: C0 is above C1, as in no real line; check that they are not swapped", source)
    return line


def _impossible(line: Line) -> str | None:
    """Says why no line has these values. The bounds are our choice, wide enough to catch only a wrong unit."""
    if not (45 <= line.frequency_hz <= 65 or 16 <= line.frequency_hz <= 17 or line.frequency_hz == 25):
        return f"frequency_hz: must be a power frequency (45 to 65, 25 or 16.7), not {line.frequency_hz:g}"
    if not 0.001 <= line.length_km <= 3000:
        return f"length_km: must be 0.001 to 3000 kilometres, not {line.length_km:g}"
    for name, z, most_ohm in (("z1", line.z1_ohm_per_km, 2000), ("z0", line.z0_ohm_per_km, 8000)):
        if z.real < 0 or z.imag < 0.005:
            return f"{name}_ohm_per_km: R must be 0 or more and X at least 0.005 ohm/km, not [{z.real:g}, {z.imag:g}]"
        if max(z.real, z.imag) * line.length_km > most_ohm:
            return f"{name}_ohm_per_km: makes the line more than {most_ohm} ohm; give it per km, not for the whole line"
    return None


def _swapped(line: Line) -> str | None:
    """Says which two values look swapped. The bounds are our choice."""
    z1, z0 = line.z1_ohm_per_km, line.z0_ohm_per_km
    # Only short, thin conductors have R above X, and even a cable's X is above 0.06 ohm/km.
    if z1.real > z1.imag and (z1.imag < 0.06 or (z1.real > 2 * z1.imag and line.length_km > 50)):
        return f"z1_ohm_per_km: R = {z1.real:g} with X = {z1.imag:g} is no line of this length; the order is [R, X]"
    if z1.imag > _OVERHEAD_OHM_PER_KM and z0.real > z0.imag and z0.imag < z1.imag:
        return f"z0_ohm_per_km: R = {z0.real:g} with X = {z0.imag:g} is no overhead line; the order is [R, X]"
    if abs(z0) < 0.9 * abs(z1) and z0.real < z1.real:
        return "z0_ohm_per_km: is below z1_ohm_per_km in both R and X, as in no line; are the two swapped?"
    return None

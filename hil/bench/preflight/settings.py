"""A relay's settings against the bench file, the line, and the file that they should equal."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

from hil.bench.config import RelayConfig
from hil.bench.description import Bench
from hil.bench.preflight.findings import Finding
from hil.drivers.rscad.case import RscadCase
from hil.power import Line
from hil.settings import Settings, check_ranges, differences, read_settings

_RATIO_TOLERANCE = 0.001
_IMPEDANCE_TOLERANCE = 0.02
_MOST_SHOWN = 8


def check_settings_file(bench: Bench, relay: RelayConfig) -> Iterator[Finding]:
    """The twin's relay holds this file. On equipment it is what the relay holds that counts, so these only warn."""
    if relay.settings is None:
        return
    whole = read_settings(bench.file(relay.settings))
    subject = f"{relay.name}: settings file"
    for finding in _check_scaling(subject, bench, relay, whole.group()):
        if finding.severity == "error":
            yield finding if bench.simulated else replace(finding, severity="warning")
    problems = {f"{problem.name}: {problem.message}" for n in whole.groups for problem in check_ranges(whole.group(n))}
    if problems:
        yield Finding("warning", subject, _listed(sorted(problems)), f"Correct {relay.settings}")


def check_settings(bench: Bench, relay: RelayConfig, found: Settings, group: int) -> list[Finding]:
    subject = f"{relay.name}: settings"
    findings = [
        *_check_scaling(subject, bench, relay, found),
        *_check_against_file(subject, bench, relay, found, group),
    ]
    if bench.line:
        findings += _check_locator(subject, bench.line, relay, found)
    sources = "the bench file" + (f" and {bench.file(relay.settings).name}" if relay.settings else "")
    return findings or [Finding("ok", subject, f"group {group} agrees with {sources}")]


def check_record_time(case: RscadCase, name: str, found: Settings) -> Iterator[Finding]:
    """A report that is still being recorded when the shot ends would be missed, or taken for the next shot's."""
    cycles, before, frequency_hz = (found.optional_number(setting) for setting in ("LER", "PRE", "NFREQ"))
    if cycles and frequency_hz and (needed_s := (cycles - (before or 0)) / frequency_hz) > case.map.timing.record_s:
        seen = f"a report runs {needed_s:.2f} s past its trigger, but a shot waits only {case.map.timing.record_s:g} s"
        change = f"Set `timing.record_s` to {math.ceil(needed_s + 0.5)} in {case.path}, or shorten LER"
        yield Finding("error", f"{name}: settings", seen, change)


def _check_scaling(subject: str, bench: Bench, relay: RelayConfig, found: Settings) -> Iterator[Finding]:
    wanted = {"CTR": ("`ct_ratio`", relay.ct_ratio), "PTR": ("`pt_ratio`", relay.pt_ratio)}
    wanted["NFREQ"] = f"the {'line' if bench.line else 'network'}'s frequency", bench.frequency_hz
    for name, (source, value) in wanted.items():
        if (held := found.optional_number(name)) is None:
            yield Finding("warning", subject, f"not checked: the relay shows no {name}", f"See that it is {value:g}")
        elif not math.isclose(held, value, rel_tol=_RATIO_TOLERANCE):
            seen = f"{'wrong frequency' if name == 'NFREQ' else 'wrong ratio'}: {name} is {held:g}"
            change = f"Set {name} to {value:g}, or change the case and the bench file to match"
            yield Finding("error", subject, f"{seen}, but {source} is {value:g}", change)
    if (rotation := found.get("PHROT", "ABC").strip().upper()) != "ABC":
        yield Finding("error", subject, f"PHROT is {rotation}, but the case turns ABC", "Set PHROT to ABC")


def _check_against_file(
    subject: str, bench: Bench, relay: RelayConfig, found: Settings, group: int
) -> Iterator[Finding]:
    if relay.settings is None:
        return
    path = bench.file(relay.settings)
    whole = read_settings(path)
    if group not in whole.groups:
        seen = f"not compared: group {group} is active, and {path.name} does not hold it"
        yield Finding("warning", subject, seen, "Change the group, or save it with `hil settings pull`")
        return
    # A relay hides the settings of disabled elements, and a file may hold only some.
    changed = [d for d in differences(whole.group(group), found) if d.old is not None and d.new is not None]
    if changed:
        seen = f"group {group} differs from {path.name}: " + _listed(
            [f"{d.name} is {d.new}, not {d.old}" for d in changed]
        )
        yield Finding("warning", subject, seen, "Send the file with `hil settings push`, or renew it with `pull`")


def _check_locator(subject: str, line: Line, relay: RelayConfig, found: Settings) -> Iterator[Finding]:
    if found.get("EFLOC", "Y").strip().upper() == "N":
        yield Finding("warning", subject, "EFLOC is N, so the relay gives no location of its own", "Set EFLOC to Y")
    for sequence in (1, 0):
        magnitude, angle = (found.optional_number(f"Z{sequence}{part}") for part in ("MAG", "ANG"))
        wanted = line.series_ohm(sequence) * relay.ct_ratio / relay.pt_ratio
        if magnitude is None or angle is None:
            continue
        if abs(cmath.rect(magnitude, math.radians(angle)) - wanted) > _IMPEDANCE_TOLERANCE * abs(wanted):
            seen = (
                f"Z{sequence} is {magnitude:g} ohm at {angle:g} deg, not the line's, so the relay's own location is off"
            )
            change = (
                f"Set Z{sequence}MAG to {abs(wanted):.2f} and Z{sequence}ANG to {math.degrees(cmath.phase(wanted)):.2f}"
            )
            yield Finding("warning", subject, seen, change)


def _listed(items: list[str]) -> str:
    more = [f"and {len(items) - _MOST_SHOWN} more"] if len(items) > _MOST_SHOWN else []
    return "; ".join(items[:_MOST_SHOWN] + more)

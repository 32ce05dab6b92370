"""The checks that need no connection."""

from collections.abc import Iterator, Sequence

from hil.bench.description import Bench
from hil.bench.interfaces import Setup
from hil.bench.preflight.findings import Finding
from hil.bench.preflight.levels import check_levels
from hil.bench.preflight.settings import check_settings_file
from hil.drivers.rscad.case import RscadCase, load_case
from hil.drivers.rscad.inf import disagreements, read_inf


def check_offline(bench: Bench, setups: Sequence[Setup] = ()) -> list[Finding]:
    """With no setups, a survey of faults stands in. Raises `InputError` for a shot that the case cannot do."""
    case = load_case(bench)
    shots = [case.as_wired(setup) for setup in setups] or case.survey()
    findings = [*_check_map(bench, case), *check_levels(bench, shots, timed=case.map.inception_deg is not None)]
    for relay in bench.config.relays:
        findings += check_settings_file(bench, relay)
    return findings


def _check_map(bench: Bench, case: RscadCase) -> Iterator[Finding]:
    subject = "simulator: control map"
    if case.map.inception_deg is None and not bench.simulated:
        seen = "the case has no point-on-wave control, so a fault starts at any angle whatever `inception_deg` says"
        yield Finding("warning", subject, seen, "Draw point-on-wave logic, and map it as [inception_deg]")
    if case.map.meters.fault_count is None and not bench.simulated:
        seen = "the case has no fault counter, so a press that did nothing looks like relays that saw nothing"
        yield Finding("warning", subject, seen, "Count the faults in the case, and map `meters.fault_count`")
    if bench.config.simulator.inf is None:
        return
    path = bench.file(bench.config.simulator.inf)
    problems = list(disagreements(tuple(control for control in case.panel if not control.twin_only), read_inf(path)))
    for problem in problems:
        seen = f"{problem.control.place}: in {path.name}, {problem.cause}"
        if problem.certain:
            yield Finding("error", subject, seen, f"Correct {case.path}, or compile the case again")
        else:
            yield Finding("warning", subject, seen, "Such a file may not list it; the read-back will tell")
    if not problems:
        yield Finding("ok", subject, f"its names and ranges agree with {path.name}")

"""The checks that need no connection."""

from collections.abc import Sequence

from hil.bench.equipment import Bench
from hil.bench.findings import Finding
from hil.bench.interfaces import Setup, Stimulus
from hil.bench.preflight.levels import check_levels


def check_offline(bench: Bench, setups: Sequence[Stimulus] = ()) -> list[Finding]:
    """Checks the bench's files, and the signal levels of the faults among `setups`, or without any of a survey.

    Raises `InputError` for a shot that the simulator cannot apply.
    """
    simulator = bench.simulator
    applied = [each for each in map(simulator.as_applied, setups) if isinstance(each, Setup)]
    findings = list(simulator.check_offline())
    faults = applied if setups else simulator.survey()
    findings += check_levels(bench, faults, simulator.sets_inception)
    for driver in bench.relay_drivers.values():
        findings += driver.check_offline()
    return findings

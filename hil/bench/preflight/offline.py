"""The checks that need no connection."""

from collections.abc import Sequence

from hil.bench.equipment import Bench
from hil.bench.findings import Finding
from hil.bench.interfaces import Setup
from hil.bench.preflight.levels import check_levels


def check_offline(bench: Bench, setups: Sequence[Setup] = ()) -> list[Finding]:
    """Checks the bench's files, and the signal levels of `setups`, or without any those of a survey of faults.

    Raises `InputError` for a shot that the simulator cannot apply.
    """
    simulator = bench.simulator
    applied = [each for each in map(simulator.as_applied, setups) if isinstance(each, Setup)]
    findings = [
        *simulator.check_offline(),
        *check_levels(bench, applied or simulator.survey(), simulator.sets_inception),
    ]
    for driver in bench.relay_drivers.values():
        findings += driver.check_offline()
    return findings

"""A record of steady load against the same relay's metering: the proof that its records are fetched and scaled right."""

from hil.analysis import analyse
from hil.bench.preflight.findings import Finding
from hil.bench.sel.replies import Metering
from hil.common import HilError
from hil.records import Record

_TOLERANCE = 0.03
_ROUNDING_A = 2.0
"""Metering and reports may both be in whole amperes."""


def check_triggered(name: str, record: Record, metering: Metering) -> Finding:
    subject, change = f"{name}: test event", "Repeat with --trace, and send the transcript with a bug report"
    try:
        analysis = analyse(record)
    except HilError as error:
        return Finding("error", subject, f"its record cannot be analysed: {error}", change)
    if analysis.prefault is None:
        return Finding("error", subject, f"its record shows no steady load: {analysis.reason}", change)
    pairs = (
        ("V", analysis.prefault.voltage, metering.voltages_v, 0.0),
        ("I", analysis.prefault.current, metering.currents_a, _ROUNDING_A),
    )
    for letter, recorded, metered, slack in pairs:
        for phase, one, other in zip("ABC", map(abs, recorded), map(abs, metered), strict=True):
            if not abs(one - other) <= _TOLERANCE * other + slack:
                seen = f"{letter}{phase} is {one:.0f} in the record, but {other:.0f} by metering"
                return Finding("error", subject, seen, change)
    return Finding("ok", subject, f"its record of {len(record.time_s)} samples agrees with the metering")

"""The answer of `locate`, and its JSON form."""

import cmath
import math
from dataclasses import asdict, dataclass
from typing import Any

from hil.analysis import Analysis, Defect, SampleWindow
from hil.analysis.alignment import Alignment
from hil.location.methods.table import Estimate
from hil.location.uncertainty import UncertaintyBudget
from hil.power import FaultType, Line, Phasors, Terminal
from hil.records import Waveforms

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class MeasuredEnd:
    """Holds what was measured at one end of the line.

    The phasors are in primary volts and amperes. Those of both ends refer to a cosine at the local record's first
    sample.
    """

    analysis: Analysis
    """Of this end's record alone."""
    window: SampleWindow | None
    """Where `fault` was measured, in this end's record."""
    prefault: Terminal | None
    fault: Terminal | None

    @property
    def waveforms(self) -> Waveforms:
        """Gives the currents and voltages that were taken from this end's record."""
        return self.analysis.waveforms


@dataclass(frozen=True, eq=False)
class Location:
    """Holds where a fault lies and how far to trust that, or the reason why there is no answer.

    `method` names the method that gave `position` and `resistance_ohm`. `estimates` holds the result of every method.
    """

    fault_type: FaultType | None
    position: float | None
    """Per unit of the line from the local end; None if there is a `reason`."""
    method: str | None
    uncertainty: float | None
    """Per unit, either way, at about 95 %."""
    resistance_ohm: float | None
    reason: str | None
    estimates: tuple[Estimate, ...]
    warnings: tuple[str, ...]
    defects: frozenset[Defect]
    """What is wrong with the measurement. A position may have been found in spite of it."""
    uncertainty_parts: UncertaintyBudget | None = None
    line: Line | None = None
    """As used: at the measured frequency, and with any capacitance that was estimated."""
    local: MeasuredEnd | None = None
    remote: MeasuredEnd | None = None
    alignment: Alignment | None = None

    @property
    def distance_km(self) -> float | None:
        """Gives the distance from the local end; None without a position or without line data."""
        return self.position * self.line.length_km if self.line and self.position is not None else None

    def to_dict(self) -> dict[str, Any]:
        """Returns the document that `hil locate --json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "fault_type": self.fault_type and self.fault_type.value,
            "position": self.position,
            "distance_km": self.distance_km,
            "method": self.method,
            "uncertainty": self.uncertainty,
            "uncertainty_parts": self.uncertainty_parts and asdict(self.uncertainty_parts),
            "resistance_ohm": self.resistance_ohm,
            "reason": self.reason,
            "estimates": [dict(vars(estimate)) for estimate in self.estimates],
            "warnings": list(self.warnings),
            "defects": sorted(defect.value for defect in self.defects),
            "alignment": self.alignment and dict(vars(self.alignment)),
            "local": self.local and _end(self.local),
            "remote": self.remote and _end(self.remote),
        }


def spans_line(position: float, uncertainty: float) -> bool:
    """Says whether `position` plus or minus `uncertainty`, both in per unit, takes in the whole line."""
    return uncertainty >= max(position, 1 - position)


def _end(end: MeasuredEnd) -> dict[str, Any]:
    analysis = end.analysis
    return {
        "currents": list(end.waveforms.current_names),
        "voltages": list(end.waveforms.voltage_names),
        "estimator": analysis.estimator,
        "frequency_hz": analysis.frequency_hz,
        "rotation": analysis.rotation,
        "fault_type": analysis.fault_type and analysis.fault_type.value,
        "inception_s": analysis.inception_s,
        "clearing_s": analysis.clearing_s,
        "window_s": end.window and [end.window.start_s, end.window.end_s],
        "prefault": end.prefault and _terminal(end.prefault),
        "fault": end.fault and _terminal(end.fault),
    }


def _terminal(terminal: Terminal) -> dict[str, Any]:
    return {"current_a": _polar(terminal.current), "voltage_v": _polar(terminal.voltage)}


def _polar(phasors: Phasors) -> list[dict[str, float]] | None:
    values = phasors.tolist()
    if not all(map(cmath.isfinite, values)):
        return None
    return [{"rms": abs(value), "angle_deg": math.degrees(cmath.phase(value))} for value in values]

"""The answer of `locate`, and its JSON form."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from hil.analysis import Analysis, Defect, EventKind, SampleWindow
from hil.analysis.alignment import Alignment
from hil.location.methods.table import Estimate
from hil.location.uncertainty import ONE_ENDED, UncertaintyBudget
from hil.power import FaultType, Line, Phasors, Terminal
from hil.power.path import Construction
from hil.records import Waveforms

FORMAT_VERSION = 1
_VAGUE_UNCERTAINTY_PU = 0.25
"""A wider uncertainty gets a warning in words. The figure is a choice."""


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


@dataclass(frozen=True)
class FaultSection:
    """Names the section of a path that a fault lies in. Its kilometres count from S, or a spur's from the tap."""

    element: int
    """Its number among the `[[path]]` tables, from 1."""
    name: str
    construction: Construction
    start_km: float
    end_km: float
    is_spur: bool

    def __str__(self) -> str:
        kind = f"the {self.construction} {'spur' if self.is_spur else 'section'}"
        name = f" {self.name!r}" if self.name else ""
        return f"{kind}{name} from {self.start_km:.2f} to {self.end_km:.2f} km (path[{self.element}])"


@dataclass(frozen=True)
class FaultPlace:
    """Holds a place on a path at which a fault fits the records. Its fields are as those of `Location`."""

    position: float
    distance_km: float
    spur_km: float | None
    uncertainty: float
    section: FaultSection

    def __str__(self) -> str:
        where = f"{self.distance_km:.2f} km" if self.spur_km is None else f"{self.spur_km:.2f} km from the tap"
        return f"{self.position:.4f} +/- {self.uncertainty:.4f} ({where}), in {self.section}"


@dataclass(frozen=True)
class MeasuredImpedance:
    """Holds the whole line's series impedance in one sequence, as given and as the ends measure it."""

    given_ohm: complex
    measured_ohm: complex
    uncertainty_ohm: float
    """At about 95 %."""

    def __str__(self) -> str:
        measured = f"{_ohms(self.measured_ohm)} +/- {self.uncertainty_ohm:.2f}"
        return f"{measured} ohm as measured, {_ohms(self.given_ohm)} as given"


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
    third: MeasuredEnd | None = None
    spur_km: float | None = None
    """For a fault on a spur, its distance from the tap. `position` is then the tap's."""
    section: FaultSection | None = None
    """Where the line is given as a path."""
    other_places: tuple[FaultPlace, ...] = ()
    """Those that fit the records too, but less well."""
    measured_impedances: Mapping[str, MeasuredImpedance] = field(default_factory=dict)
    """`z1` and `z0`, where the line was checked and the records fix them."""
    contradictions: tuple[str, ...] = ()
    """Those of the `warnings` that say that the line is not as it is described."""
    event: EventKind | None = None
    """What happened; None if the records are too short to tell. Only a short circuit has a type and a position."""
    other_event: EventKind | None = None
    """A second cause that would leave the same records."""

    @property
    def distance_km(self) -> float | None:
        """Gives the distance from the local end; None without a position or without line data."""
        return self.position * self.line.length_km if self.line and self.position is not None else None

    @property
    def from_ends(self) -> bool:
        """Says whether the position comes from the records of more than one end."""
        return self.alignment is not None and self.method not in (None, *ONE_ENDED)

    def withdrawn(self, reason: str) -> "Location":
        """Returns this answer with no position, for `reason`."""
        unplaced = replace(self, position=None, spur_km=None, section=None, other_places=(), reason=reason)
        return replace(unplaced, method=None, uncertainty=None, uncertainty_parts=None, resistance_ohm=None)

    def widened(self, uncertainty: float) -> "Location":
        """Returns this answer with `uncertainty`, if that is wider. What it adds counts as the model's part."""
        if self.uncertainty is None or self.uncertainty_parts is None or uncertainty <= self.uncertainty:
            return self
        model = math.sqrt(self.uncertainty_parts.model**2 + uncertainty**2 - self.uncertainty**2)
        return replace(self, uncertainty=uncertainty, uncertainty_parts=replace(self.uncertainty_parts, model=model))

    def to_dict(self) -> dict[str, Any]:
        """Returns the document that `hil locate --json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "event": self.event and self.event.value,
            "other_event": self.other_event and self.other_event.value,
            "fault_type": self.fault_type and self.fault_type.value,
            "position": self.position,
            "distance_km": self.distance_km,
            "spur_km": self.spur_km,
            "section": self.section and asdict(self.section),
            "other_places": [asdict(place) for place in self.other_places],
            "measured_impedances": {name: _impedance(each) for name, each in self.measured_impedances.items()},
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
            "third": self.third and _end(self.third),
        }


def spans_line(position: float, uncertainty: float) -> bool:
    """Says whether `position` plus or minus `uncertainty`, both in per unit, takes in the whole line."""
    return uncertainty >= max(position, 1 - position)


def vagueness(position: float | None, uncertainty: float | None) -> list[str]:
    """Says in words that an uncertainty is very wide, if it is."""
    if position is None or uncertainty is None or uncertainty <= _VAGUE_UNCERTAINTY_PU:
        return []
    if spans_line(position, uncertainty):
        return ["the uncertainty spans the whole line: the fault may be anywhere on it"]
    return ["the records say little about the position"]


def _ohms(z_ohm: complex) -> str:
    return f"{z_ohm.real:z.2f}{z_ohm.imag:+z.2f}j"


def _impedance(each: MeasuredImpedance) -> dict[str, Any]:
    given, measured = ([z.real, z.imag] for z in (each.given_ohm, each.measured_ohm))
    return {"given_ohm": given, "measured_ohm": measured, "uncertainty_ohm": each.uncertainty_ohm}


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

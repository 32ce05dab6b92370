"""Everything measured about one fault, and its reduction to the cases that the methods work on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from hil.analysis.findings import RecordFinding
from hil.analysis.measure import Measurement
from hil.location.methods.inputs import NO_REMOTE, EndPhasors, LocationInput, Timing
from hil.power import FaultType, Line, Phasors, Source, to_sequences
from hil.power.phasors import sequences

_IMPERFECTION_PER_UNBALANCE = 40
_MOST_IMPERFECT = 0.08


@dataclass(frozen=True, eq=False)
class EndMeasurement:
    """One end's phasors during the fault and before it."""

    during: Measurement
    before: Measurement | None = None
    has_voltages: bool = True

    @cached_property
    def distortion(self) -> float:
        """The currents' second or third harmonic as a share of their fundamental, where it stands out from noise."""
        sizes = [max(abs(a), abs(b), abs(c)) for a, b, c in self.during.errors[:3].T.tolist()] or [0.0]
        share: float = max(sizes[:2]) / (max(map(abs, self.during.phasors[:3].tolist())) or 1.0)
        return share if share > 0.01 or max(sizes[:2]) > 3 * max(sizes[2:], default=0.0) else 0.0

    @cached_property
    def line_data_error_pu(self) -> float:
        """The relative error to expect of the line's data, judged by the pre-fault voltages' unbalance.

        A transposed line seen through exact instruments has none. Where some shows, the line is not the ideal one
        of its data either. The factor is set on field records. With no pre-fault state the worst is assumed.
        """
        if self.before is None or not self.has_voltages:
            return _MOST_IMPERFECT
        zero, one, other = map(abs, sequences(*self.before.phasors[3:].tolist()))
        noise = _largest(self.before.errors[3:, 2:])
        unbalance = max(math.hypot(zero, min(one, other)) - noise, 0.0) / (max(one, other) or 1.0)
        return min(_IMPERFECTION_PER_UNBALANCE * unbalance, _MOST_IMPERFECT)

    def scaled(self, voltage: complex, current: complex) -> "EndMeasurement":
        factors = voltage if voltage == current else np.array([[current]] * 3 + [[voltage]] * 3, dtype=complex)
        return EndMeasurement(
            self.during.scaled(factors), self.before and self.before.scaled(factors), self.has_voltages
        )


@dataclass(frozen=True, eq=False)
class FaultMeasurements:
    local: EndMeasurement
    remote: EndMeasurement | None = None
    line: Line | None = None
    sources: tuple[Source, Source] | None = None
    acb: bool = False
    timing: Timing = "clocks"
    no_remote: str = NO_REMOTE
    mismatch: float = 0.0
    """How far the two ends' pre-fault state is from what the line data predicts, as a share."""
    findings: tuple[RecordFinding, ...] = ()
    _known: dict[FaultType, LocationInput] = field(default_factory=dict, init=False, repr=False)

    @property
    def distortion(self) -> float:
        return max(self.local.distortion, (self.remote or self.local).distortion)

    @property
    def line_data_error_pu(self) -> float:
        return max(self.local.line_data_error_pu, (self.remote or self.local).line_data_error_pu)

    @property
    def unresolved_a(self) -> float:
        """What noise leaves unknown of the sum of the pre-fault currents."""
        prefault = (end.before for end in (self.local, self.remote) if end and end.before)
        return 1e-9 + sum(_largest(before.errors[:3, 2:]) for before in prefault)

    @property
    def noise_a(self) -> float:
        """The same of the currents in the window."""
        return sum(_largest(end.during.errors[:3]) for end in (self.local, self.remote) if end)

    def case(self, fault_type: FaultType) -> LocationInput:
        if fault_type not in self._known:
            transform = _transform(fault_type, self.acb)
            sides = [_side(transform.dot(one.phasors).tolist()) if one else None for one in self._measured]
            self._known[fault_type] = self._case(fault_type, sides)
        return self._known[fault_type]

    def varied_cases(self, fault_type: FaultType) -> list[LocationInput]:
        """The window's early part and late part, then the whole window with each sample of its noise added."""
        transform, count = _transform(fault_type, self.acb), 2 + self.local.during.errors.shape[1]
        varied = (_varied_sides(transform, one) if one else [None] * count for one in self._measured)
        return [self._case(fault_type, sides, position_only=True) for sides in zip(*varied, strict=True)]

    @property
    def _measured(self) -> tuple[Measurement | None, ...]:
        local, remote = self.local, self.remote
        return local.during, local.before, *((remote.during, remote.before) if remote else (None, None))

    def _case(
        self, fault_type: FaultType, sides: Sequence[EndPhasors | None], position_only: bool = False
    ) -> LocationInput:
        s, s_before, r, r_before = sides
        assert s
        far = self.remote or self.local
        noise_v = self.local.during.voltage_scatter_v, far.during.voltage_scatter_v
        given = self.line, self.sources, self.no_remote, self.timing, not self.remote or far.has_voltages
        return LocationInput(fault_type.fault_class, s, s_before, r, r_before, *given, noise_v, position_only)


def _side(row: list[complex]) -> EndPhasors:
    i0, i1, i2, v0, v1, v2 = row
    return EndPhasors((v0, v1, v2), (i0, i1, i2))


def _varied_sides(transform: Phasors, measured: Measurement) -> list[EndPhasors]:
    columns = transform.dot(measured.columns)
    columns[:, 3:] += columns[:, :1]
    return list(map(_side, columns.T[1:].tolist()))


def _largest(phasors: Phasors) -> float:
    return max(map(abs, phasors.ravel().tolist()), default=0.0)


@cache
def _transform(fault_type: FaultType, acb: bool) -> Phasors:
    """From IA, IB, IC, VA, VB, VC to their sequences, referred to the fault's odd phase out."""
    p, q, r = fault_type.phase_order
    return np.kron(np.eye(2), to_sequences(np.eye(3)[[p, r, q] if acb else [p, q, r]])).astype(complex)

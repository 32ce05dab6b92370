"""What a method works from, and how it answers or declines."""

import cmath
from typing import Literal, NamedTuple

from hil.power import FaultClass, Line, Source
from hil.power.phasors import A2, A, Sequences

Timing = Literal["clocks", "inferred", "none"]
"""What the two ends' common time base rests on."""

NO_REMOTE = "missing input: the remote end's record"

_NO_TIME_BASE = "missing input: a common time base for the two ends"
_NEGLIGIBLE = 1e-6


class Declined(Exception):
    """Raised by a method that has no answer; the text is the reason."""


class MethodResult(NamedTuple):
    position: float
    resistance_ohm: float | None = None
    note: str | None = None


class EndPhasors(NamedTuple):
    """One end's sequence phasors, referred to the phase `p` that makes the fault an AG, BC, BCG or ABC fault."""

    v: Sequences
    i: Sequences

    def less(self, other: "EndPhasors") -> "EndPhasors":
        (v, i), ((v0, v1, v2), (i0, i1, i2)) = self, other
        return EndPhasors((v[0] - v0, v[1] - v1, v[2] - v2), (i[0] - i0, i[1] - i1, i[2] - i2))

    def turned(self, voltage: complex, current: complex) -> "EndPhasors":
        """With the voltages and the currents each multiplied by a factor."""
        (v0, v1, v2), (i0, i1, i2) = self
        return EndPhasors((v0 * voltage, v1 * voltage, v2 * voltage), (i0 * current, i1 * current, i2 * current))


class LocationInput(NamedTuple):
    """The properties decline for the method that asks, where an input is missing."""

    fault_class: FaultClass
    s: EndPhasors
    s_before: EndPhasors | None = None
    remote: EndPhasors | None = None
    remote_before: EndPhasors | None = None
    given_line: Line | None = None
    given_sources: tuple[Source, Source] | None = None
    no_remote: str = NO_REMOTE
    """Why `remote` is None."""
    timing: Timing = "clocks"
    has_remote_voltages: bool = True
    voltage_noise_v: tuple[float, float] = (1.0, 1.0)
    """At each end; only their ratio matters."""
    position_only: bool = False
    """Set for the many trials of an uncertainty; a method may then spare itself the resistance."""

    @property
    def r(self) -> EndPhasors:
        """The remote end, on the local end's time base."""
        remote = self.r_unsynchronised
        if self.timing == "none":
            raise Declined(_NO_TIME_BASE)
        return remote

    @property
    def r_currents(self) -> Sequences:
        if self.remote is None:
            raise Declined(self.no_remote)
        if self.timing == "none":
            raise Declined(_NO_TIME_BASE)
        return self.remote.i

    @property
    def r_unsynchronised(self) -> EndPhasors:
        if self.remote is None:
            raise Declined(self.no_remote)
        if not self.has_remote_voltages:
            raise Declined("missing input: the remote end's voltages")
        return self.remote

    @property
    def has_prefault(self) -> bool:
        """Whether both ends have a pre-fault state with a voltage."""
        return bool(self.s_before and self.remote_before and self.s_before.v[1] and self.remote_before.v[1])

    @property
    def s_change(self) -> EndPhasors:
        """What the fault adds at the local end."""
        if self.s_before is None:
            raise Declined("missing input: the pre-fault state")
        return self.s.less(self.s_before)

    @property
    def r_change(self) -> EndPhasors:
        during = self.r_unsynchronised
        if self.remote_before is None:
            raise Declined("missing input: the remote end's pre-fault state")
        return during.less(self.remote_before)

    @property
    def line(self) -> Line:
        if self.given_line is None:
            raise Declined("missing input: line data")
        return self.given_line

    @property
    def long_line(self) -> Line:
        """The line, for a method that is undefined without its capacitance."""
        if not self.line.c1_nf_per_km:
            raise Declined("missing input: the line's capacitance")
        return self.line

    @property
    def sources(self) -> tuple[Source, Source]:
        if self.given_sources is None:
            raise Declined("missing input: source impedances")
        return self.given_sources

    def only_for(self, *classes: FaultClass) -> None:
        if self.fault_class not in classes:
            raise Declined(f"wrong fault class: for {', '.join(classes)} faults, not {self.fault_class}")

    def drop(self, end: EndPhasors) -> complex:
        """What an end's loop current would drop along the whole line: `Z1 I`, with `I = Ip + k I0` to ground."""
        z1 = self.line.series_ohm(1)
        return z1 * self.loop(end.i) + ((self.line.series_ohm(0) - z1) * end.i[0] if self.fault_class == "LG" else 0)

    def loop(self, x: Sequences) -> complex:
        """`Xp` for a fault of one phase to ground, otherwise `Xq - Xr`."""
        return x[0] + x[1] + x[2] if self.fault_class == "LG" else (A2 - A) * (x[1] - x[2])


def significant(value: complex, scale: float, what: str, share: float = _NEGLIGIBLE) -> complex:
    """`value`, unless it is negligible beside `scale`."""
    if not abs(value) > share * scale:
        raise Declined(f"ill-conditioned: {what} is negligible")
    return value


def along(line: Line, side: EndPhasors, fraction: float) -> EndPhasors:
    """The voltages and onward currents `fraction` of the line away from an end, if that stretch is healthy."""
    (a0, b0, c0), (a, b, c) = line.two_port(0, fraction), line.two_port(1, fraction)
    (v0, v1, v2), (i0, i1, i2) = side
    return EndPhasors(
        (a0 * v0 - b0 * i0, a * v1 - b * i1, a * v2 - b * i2), (a0 * i0 - c0 * v0, a * i1 - c * v1, a * i2 - c * v2)
    )


def propagation(line: Line) -> complex:
    """`g = gamma l` of the positive sequence."""
    return cmath.sqrt(line.series_ohm(1) * line.shunt_siemens(1))

"""A line that is not uniform: its sections, and what stands along them."""

from dataclasses import dataclass
from typing import Literal

from hil.power.line import Line

Construction = Literal["overhead", "cable"]

_LEAST_CABLE_NF_PER_KM = 40
"""Overhead lines have 7 to 15 nF/km, and cables over 100."""
_LEAST_OVERHEAD_OHM_PER_KM = 0.22
"""Cables have about 0.1 to 0.2 ohm/km of reactance, and the largest overhead bundles 0.25."""


@dataclass(frozen=True)
class LineSection:
    """Describes a stretch of one construction."""

    line: Line
    z0_mutual_ohm_per_km: complex | None = None
    """The zero-sequence coupling to a parallel circuit, if there is one."""
    stated_construction: Construction | None = None
    name: str = ""

    @property
    def construction(self) -> Construction:
        """Gives the construction as stated; else as the capacitance shows it, or without that the reactance."""
        if self.stated_construction:
            return self.stated_construction
        if self.line.c1_nf_per_km:
            return "cable" if self.line.c1_nf_per_km > _LEAST_CABLE_NF_PER_KM else "overhead"
        return "cable" if self.line.z1_ohm_per_km.imag < _LEAST_OVERHEAD_OHM_PER_KM else "overhead"


@dataclass(frozen=True)
class SeriesCapacitor:
    """Describes a series bank of reactance `ohm`. Its varistor conducts above a crest of `mov_knee_v`."""

    ohm: float
    mov_knee_v: float | None = None
    mov_slope_ohm: float = 0.0


@dataclass(frozen=True)
class ShuntReactor:
    """Describes a shunt reactor on the line's side of the CTs."""

    z1_ohm: complex
    z0_ohm: complex


@dataclass(frozen=True)
class TappedLoad:
    """Describes an unrecorded load by its impedance at rated voltage. `z0_ohm` is None unless it is earthed."""

    z1_ohm: complex
    z0_ohm: complex | None = None


@dataclass(frozen=True)
class Spur:
    """Describes the branch to a third terminal."""

    section: LineSection


PathElement = LineSection | SeriesCapacitor | ShuntReactor | TappedLoad | Spur


@dataclass(frozen=True)
class LinePath:
    """Describes a line by its `elements`, in order from its first end (S). Impedances hold at `frequency_hz`.

    Positions are by length along the sections, of which there is one at least. There is one spur at most.
    """

    frequency_hz: float
    elements: tuple[PathElement, ...]
    radial: bool = False
    """Whether nothing but the listed loads stands at the far end."""

    @property
    def sections(self) -> tuple[LineSection, ...]:
        """Lists the sections of the main line."""
        return tuple(element for element in self.elements if isinstance(element, LineSection))

    @property
    def spur(self) -> Spur | None:
        """Gives the branch to a third terminal, if there is one."""
        return next((element for element in self.elements if isinstance(element, Spur)), None)

    @property
    def length_km(self) -> float:
        """Gives the length of the main line."""
        return sum(section.line.length_km for section in self.sections)

    @property
    def is_uniform(self) -> bool:
        """Says whether `uniform` is the whole truth: one section between two sources, and nothing else."""
        return len(self.elements) == 1 and self.sections[0].z0_mutual_ohm_per_km is None and not self.radial

    @property
    def uniform(self) -> Line:
        """Gives the uniform line of the same length, with the sections' means by length."""
        lines = [section.line for section in self.sections]
        shares = [line.length_km / self.length_km for line in lines]

        def mean_nf(values: list[float | None]) -> float | None:
            known = [share * value for share, value in zip(shares, values, strict=True) if value is not None]
            return sum(known) if len(known) == len(values) else None

        return Line(
            self.frequency_hz,
            self.length_km,
            sum(share * line.z1_ohm_per_km for share, line in zip(shares, lines, strict=True)),
            sum(share * line.z0_ohm_per_km for share, line in zip(shares, lines, strict=True)),
            mean_nf([line.c1_nf_per_km for line in lines]),
            mean_nf([line.c0_nf_per_km for line in lines]),
        )

    def km_before(self, index: int) -> float:
        """Gives the distance from S to the start of element `index`, counted from 0."""
        return sum(element.line.length_km for element in self.elements[:index] if isinstance(element, LineSection))

"""A bench's line of unlike sections, with reactors and tapped loads: a path that can stand where a `Line` does."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hil.power.line import Line, impedance_at
from hil.power.path import LinePath, LineSection, PathElement, SeriesCapacitor, ShuntReactor, TappedLoad

Shunt = ShuntReactor | TappedLoad
Stretch = tuple[Line | Shunt, ...]


@dataclass(frozen=True)
class UnevenLine(Line):
    """Describes a path of sections and shunts. The fields of `Line` hold its means, as a relay would be set to them.

    Where those are changed, as for another frequency, the sections change in proportion.
    """

    described: LinePath = field(kw_only=True)

    @classmethod
    def of(cls, path: LinePath) -> "UnevenLine":
        """Gives the line of `path`, which must have nothing that `beyond_a_bench` names."""
        return cls(**vars(path.uniform), described=path)

    @cached_property
    def path(self) -> LinePath:
        """Gives the path that has this line's means and frequency."""
        return LinePath(self.frequency_hz, tuple(map(self._in_proportion, self.described.elements)))

    def cut(self, position: float) -> tuple[Stretch, Stretch]:
        """Cuts the line at `position`, in per unit. Returns both parts in order from S; each has a section at least."""
        parts: list[Line | Shunt] = []
        for element in self.path.elements:
            assert isinstance(element, LineSection | Shunt)
            parts.append(element.line if isinstance(element, LineSection) else element)
        sections = {index: part for index, part in enumerate(parts) if isinstance(part, Line)}
        at_km = position * self.length_km
        index = max((index for index in sections if self.path.km_before(index) < at_km), default=min(sections))
        section = sections[index]
        near_km = min(max(at_km - self.path.km_before(index), 0), section.length_km)
        near, far = (replace(section, length_km=km) for km in (near_km, section.length_km - near_km))
        return (*parts[:index], near), (far, *parts[index + 1 :])

    def chain_matrix(self, sequence: int, fraction: float, from_r: bool) -> tuple[complex, complex, complex, complex]:
        """Gives A, B, C and D of `fraction` of the line from S, or `from_r`, with that end as the sending one."""
        stretch = self.cut(1 - fraction)[1][::-1] if from_r else self.cut(fraction)[0]
        matrix = np.eye(2, dtype=complex)
        for part in stretch:
            if isinstance(part, Line):
                a, b, c = part.two_port(sequence)
            else:
                z_ohm = part.z1_ohm if sequence else part.z0_ohm
                a, b, c = 1, 0, 1 / z_ohm if z_ohm else 0
            matrix = matrix @ [[a, b], [c, a]]
        a, b, c, d = matrix.ravel().tolist()
        return a, b, c, d

    def two_port(self, sequence: int, fraction: float = 1.0) -> tuple[complex, complex, complex]:
        """Gives D, B and C from S, so that the voltage `fraction` along is `D VS - B IS` as on a uniform line."""
        _, b, c, d = self.chain_matrix(sequence, fraction, from_r=False)
        return d, b, c

    def _in_proportion(self, element: PathElement) -> PathElement:
        means = self.described.uniform
        if isinstance(element, LineSection):
            z1 = _scaled(element.line.z1_ohm_per_km, self.z1_ohm_per_km, means.z1_ohm_per_km)
            z0 = _scaled(element.line.z0_ohm_per_km, self.z0_ohm_per_km, means.z0_ohm_per_km)
            line = replace(element.line, frequency_hz=self.frequency_hz, z1_ohm_per_km=z1, z0_ohm_per_km=z0)
            return replace(element, line=line)
        assert isinstance(element, Shunt)
        z1_ohm = impedance_at(element.z1_ohm, means.frequency_hz, self.frequency_hz)
        if element.z0_ohm is None:
            return replace(element, z1_ohm=z1_ohm)
        return replace(
            element, z1_ohm=z1_ohm, z0_ohm=impedance_at(element.z0_ohm, means.frequency_hz, self.frequency_hz)
        )


def beyond_a_bench(path: LinePath) -> str | None:
    """Names the first thing in `path` that neither the twin nor the prediction can take, if there is one."""
    for number, element in enumerate(path.elements, 1):
        if isinstance(element, LineSection) and element.z0_mutual_ohm_per_km:
            return f"a parallel circuit (path[{number}])"
        if not isinstance(element, LineSection | Shunt):
            return f"{'a series capacitor' if isinstance(element, SeriesCapacitor) else 'a spur'} (path[{number}])"
    return "a radial feeder" if path.radial else None


def _scaled(own: complex, mean: complex, described_mean: complex) -> complex:
    r_factor = mean.real / described_mean.real if described_mean.real else 1
    return complex(own.real * r_factor, own.imag * mean.imag / described_mean.imag)

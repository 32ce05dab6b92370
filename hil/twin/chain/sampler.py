"""What one relay samples during one shot."""

import math
from collections.abc import Sequence

import numpy as np

from hil.power import Floats
from hil.twin.chain.antialias import Filtered
from hil.twin.chain.ct import lost_current
from hil.twin.chain.wiring import Chain
from hil.twin.circuit import Piece, sample

SAMPLES_PER_CYCLE = 16
FINE_PER_CYCLE = 128
_FINE = FINE_PER_CYCLE // SAMPLES_PER_CYCLE
_SAME_RATE_PER_S = 1e-6
"""Rates that differ by less differ only by rounding."""


class Sampler:
    """Samples a shot through `chain`, at instants that track `frequency_hz` and owe nothing to the inception.

    They start `lead_cycles` and a random part of a quarter cycle before it. `seed` fixes that part and the noise. A
    sample does not depend on how many are asked for, so a shot can be sampled again after each breaker opening.
    """

    def __init__(self, chain: Chain, frequency_hz: float, lead_cycles: int, seed: int) -> None:
        self.frequency_hz = frequency_hz
        self.step_s = 1 / (SAMPLES_PER_CYCLE * frequency_hz)
        self._chain, self._seed = chain, seed
        self._random = np.random.default_rng(seed)
        self.first_s = -(lead_cycles + self._random.random() / 4) / frequency_hz
        self._noise = np.empty((0, 6))
        self._pieces: list[Piece] = []
        self._filtered: list[Filtered] = []
        self._volts = np.empty((6, 0))
        self.off_frequency = False
        """Whether any piece of a signal so far has had no part at `frequency_hz`."""

    def samples(self, signal: Sequence[Piece], until_s: float) -> Floats:
        """Samples the primary `signal` 16 times a cycle, up to `until_s` after inception.

        Returns the rows IA, IB, IC, VA, VB, VC in secondary amperes and volts.
        """
        count = math.floor((until_s - self.first_s) / self.step_s) + 1
        pieces = self._filter(signal)
        if (known := self._volts.shape[1]) < count:
            later = sample(pieces, self.first_s + known * self.step_s, self.step_s, count - known)
            self._volts = np.concatenate([self._volts, later], axis=1)
        volts = self._volts[:, :count]
        if self._chain.config.ct_knee_v:
            volts = volts.copy()
            volts[:3] -= self._lost_volts(signal, count * _FINE)[:, ::_FINE]
        return self._chain.converted(volts, self._noise_until(count).T)

    def fine_samples(self, signal: Sequence[Piece], begin: int, end: int) -> Floats:
        """Gives samples `begin` up to `end` of `signal` again, each followed by the seven that make 128 a cycle."""
        count = (end - begin) * _FINE
        volts = sample(self._filter(signal), self.first_s + begin * self.step_s, self.step_s / _FINE, count)
        if self._chain.config.ct_knee_v:
            volts[:3] -= self._lost_volts(signal, end * _FINE)[:, begin * _FINE :]
        noise = np.random.default_rng([self._seed, begin + 1]).standard_normal((count, 6))
        noise[::_FINE] = self._noise_until(end)[begin:]
        return self._chain.converted(volts, noise.T)

    def _noise_until(self, count: int) -> Floats:
        if count > len(self._noise):
            self._noise = np.concatenate([self._noise, self._random.standard_normal((count - len(self._noise), 6))])
        return self._noise[:count]

    def _has_own_frequency(self, piece: Piece) -> bool:
        own = 2j * math.pi * self.frequency_hz
        rates = piece.rates.tolist()
        return own in rates or any(abs(rate - own) < _SAME_RATE_PER_S for rate in rates)

    def _low_level(self, piece: Piece) -> Piece:
        return Piece(piece.start_s, piece.rates, self._chain.to_volts.dot(piece.amplitudes))

    def _filter(self, signal: Sequence[Piece]) -> list[Piece]:
        """Also forgets the samples from where the signal differs from the last one given."""
        same = 0
        while same < min(len(signal), len(self._pieces)) and signal[same] is self._pieces[same]:
            same += 1
        if changes_s := [piece.start_s for piece in (*signal[same:], *self._pieces[same:])]:
            self._volts = self._volts[:, : math.floor((min(changes_s) - self.first_s) / self.step_s) if same else 0]
        self._pieces, self._filtered = list(signal), self._filtered[:same]
        for piece in signal[same:]:
            self.off_frequency = self.off_frequency or not self._has_own_frequency(piece)
            before = self._filtered[-1] if self._filtered else None
            self._filtered.append(self._chain.anti_alias.filtered(self._low_level(piece), before))
        return [filtered.output for filtered in self._filtered]

    def _lost_volts(self, signal: Sequence[Piece], count: int) -> Floats:
        """What saturation takes from the three current inputs, behind the filter, at 128 samples a cycle."""
        config, step_s = self._chain.config, self.step_s / _FINE
        currents = [Piece(p.start_s, p.rates, p.amplitudes[:3]) for p in map(self._low_level, signal)]
        knee_v = config.ct_knee_v / config.ct_burden_ohm / self._chain.per_volt[0, 0]
        taps = self._chain.anti_alias.taps(step_s)
        phases = sample(currents, self.first_s, step_s, count)
        lost = (lost_current(phase, FINE_PER_CYCLE, knee_v, config.ct_remanence_pu) for phase in phases)
        return np.array([np.convolve(phase, taps)[:count] for phase in lost])

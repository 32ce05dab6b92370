"""Continuous signals as sums of exponentials, which is what a linear circuit gives between two switchings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.power import Floats, Phasors

_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Piece:
    """`x(t) = Re(amplitudes @ exp(rates (t - start_s)))`, until the next piece starts.

    A signal's first piece is its steady state, and holds before its `start_s` too.
    """

    start_s: float
    rates: Phasors
    amplitudes: Phasors
    """A row for each channel, a column for each rate."""

    def at(self, time_s: float) -> Floats:
        return (self.amplitudes @ np.exp(self.rates * (time_s - self.start_s))).real

    def on_grid(self, first_s: float, step_s: float, count: int) -> Floats:
        """The channels at `count` evenly spaced instants."""
        rates = self.rates[:, None]
        offset_s = first_s - self.start_s
        if count <= _BLOCK:
            return (self.amplitudes @ np.exp(rates * (offset_s + step_s * np.arange(count)))).real
        # exp(r (a + b)) = exp(r a) exp(r b): the square root of the exponentials, and one matrix product.
        width = math.isqrt(count) + 1
        steps = step_s * np.arange(width)
        block_starts = self.amplitudes[:, None, :] * np.exp(rates * (offset_s + width * steps)).T
        values = block_starts.reshape(-1, len(rates)) @ np.exp(rates * steps)
        return values.real.reshape(len(self.amplitudes), -1)[:, :count]


def sample(pieces: Sequence[Piece], first_s: float, step_s: float, count: int) -> Floats:
    """A signal's channels at `count` evenly spaced instants."""
    values = np.empty((len(pieces[0].amplitudes), count))
    edges = [min(max(math.ceil((piece.start_s - first_s) / step_s), 0), count) for piece in pieces[1:]]
    for piece, begin, end in zip(pieces, [0, *edges], [*edges, count], strict=True):
        if end > begin:
            values[:, begin:end] = piece.on_grid(first_s + begin * step_s, step_s, end - begin)
    return values

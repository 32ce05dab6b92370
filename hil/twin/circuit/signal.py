"""Continuous signals as sums of exponentials, which is what a linear circuit gives between two switchings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.power import Floats, Phasors

_MOST_DIRECT_SAMPLES = 400
"""More instants than this are worked out in blocks, which gives the same values sooner."""


@dataclass(frozen=True, eq=False)
class Piece:
    """Holds a signal between two switchings: `x(t) = Re(amplitudes @ exp(rates (t - start_s)))`.

    `rates` are per second, and `amplitudes` are peak values. A piece holds until the next one starts. A signal's first
    piece is its steady state, and holds before its `start_s` too.
    """

    start_s: float
    rates: Phasors
    amplitudes: Phasors
    """A row for each channel, a column for each rate."""

    def at(self, time_s: float) -> Floats:
        """Gives the value of each channel at `time_s`."""
        return self.amplitudes.dot(np.exp(self.rates * (time_s - self.start_s))).real

    def on_grid(self, first_s: float, step_s: float, count: int) -> Floats:
        """Gives a row for each channel, with its values at `count` instants `step_s` apart from `first_s`."""
        offset_s = first_s - self.start_s
        if count <= _MOST_DIRECT_SAMPLES:
            return self.amplitudes.dot(self._terms(offset_s, step_s, count).T).real
        return self._in_blocks(offset_s, step_s, count)

    def _in_blocks(self, offset_s: float, step_s: float, count: int) -> Floats:
        """`exp(r (a + b)) = exp(r a) exp(r b)`, so terms for the blocks' starts and for one block give all the rest."""
        width = math.isqrt(count) + 1
        block_starts = self.amplitudes[:, None, :] * self._terms(offset_s, width * step_s, width)
        values: Phasors = block_starts.reshape(-1, len(self.rates)).dot(self._terms(0.0, step_s, width).T)
        return values.reshape(len(self.amplitudes), -1)[:, :count].real

    def _terms(self, offset_s: float, step_s: float, count: int) -> Phasors:
        """`exp(rates t)`, a row for each instant. A running product costs far less than as many exponentials."""
        first_and_ratio = np.exp(np.multiply.outer((complex(offset_s), complex(step_s)), self.rates))
        return np.multiply.accumulate(first_and_ratio.repeat((1, count - 1), axis=0))


def sample(pieces: Sequence[Piece], first_s: float, step_s: float, count: int) -> Floats:
    """Samples a signal, given as `pieces` in order of time, at `count` instants `step_s` apart from `first_s`.

    Returns a row for each channel, in the units of the pieces.
    """
    values = np.empty((len(pieces[0].amplitudes), count))
    edges = [min(max(math.ceil((piece.start_s - first_s) / step_s), 0), count) for piece in pieces[1:]]
    for piece, begin, end in zip(pieces, [0, *edges], [*edges, count], strict=True):
        if end > begin:
            values[:, begin:end] = piece.on_grid(first_s + begin * step_s, step_s, end - begin)
    return values

"""The analogue Butterworth filter. It acts on the continuous signal, mode by mode, so before anything can alias."""

import math
from dataclasses import dataclass

import numpy as np

from hil.power import Floats, Phasors
from hil.twin.circuit import Piece

_TAIL_TIME_CONSTANTS = 16
"""The impulse response is cut off where its slowest term has fallen to `exp(-16)`, about 1e-7."""


@dataclass(frozen=True, eq=False)
class Filtered:
    """Holds the filter's output during one piece of its input, and what the next piece needs of its state."""

    output: Piece
    forced: Phasors
    """Each input mode's share of each pole's term: rates by poles."""
    amplitudes: Phasors
    free: Phasors
    """Each pole's own decaying term: channels by poles."""


class AntiAlias:
    """Models a Butterworth low-pass of `order` poles at `corner_hz`, with a gain of 1 at DC.

    It is kept as partial fractions, `H(s) = sum(residues / (s - poles))`. The filter is real, so it may be given the
    complex sum of a piece, whose real part is the signal.
    """

    def __init__(self, corner_hz: float, order: int) -> None:
        omega = 2 * math.pi * corner_hz
        self._poles = omega * np.exp(1j * math.pi * (2 * np.arange(order) + order + 1) / (2 * order))
        self._residues = omega**order / (self._poles[:, None] - self._poles + np.eye(order)).prod(axis=1)

    def filtered(self, piece: Piece, before: Filtered | None) -> Filtered:
        """Gives the response to `piece`, following on from `before`; without that, its steady response."""
        forced = self._residues / (piece.rates[:, None] - self._poles)
        passed = piece.amplitudes * forced.sum(axis=1)
        if before is None:
            return Filtered(Piece(piece.start_s, piece.rates, passed), forced, piece.amplitudes, np.zeros(1, complex))
        decay = np.exp(before.output.rates * (piece.start_s - before.output.start_s))
        modes = len(before.forced)
        terms = (before.amplitudes * decay[:modes]).dot(before.forced)
        if len(decay) > modes:
            terms += before.free * decay[modes:]
        free = terms - piece.amplitudes.dot(forced)
        rates = np.concatenate([piece.rates, self._poles], dtype=complex)
        amplitudes = np.concatenate([passed, free], axis=1)
        return Filtered(Piece(piece.start_s, rates, amplitudes), forced, piece.amplitudes, free)

    def taps(self, step_s: float) -> Floats:
        """Gives the output at each later step for an input of 1 during the one step that ends at the first."""
        count = math.ceil(_TAIL_TIME_CONSTANTS / (step_s * abs(self._poles.real).min())) + 1
        step_response = (
            np.exp(np.outer(step_s * np.arange(count + 1), self._poles)) @ (self._residues / self._poles)
        ).real
        return np.diff(step_response)

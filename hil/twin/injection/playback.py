"""A played record as a continuous signal, in primary amperes and volts."""

import math

import numpy as np

from hil.bench import Playback
from hil.power import Floats
from hil.twin.circuit import Piece


def playback_pieces(playback: Playback, until_s: float = math.inf) -> list[Piece]:
    """Gives the signal of a record, with the fundamental of its first cycle before it and after it.

    It ends at `until_s` if that is sooner. Each cycle is the Fourier series of itself and half a cycle on either side,
    which are faded out so that the series passes smoothly through every sample of the cycle.
    """
    per_cycle = round(1 / (playback.frequency_hz * playback.step_s))
    count = playback.samples.shape[1]
    end_s = min(playback.duration_s, until_s)
    rate = np.array([1j * math.tau * playback.frequency_hz])
    load = Piece(0.0, rate, _fundamental(playback.samples[:, :per_cycle]))
    last = Piece(0.0, rate, _fundamental(playback.samples[:, -per_cycle:]))
    margin = per_cycle // 2
    before = load.on_grid(-margin * playback.step_s, playback.step_s, margin)
    beyond = last.on_grid(0.0, playback.step_s, 2 * per_cycle)
    padded = np.concatenate([before, playback.samples, beyond], axis=1)

    fade = np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(margin) + 0.5) / margin) ** 2) ** 2
    window = np.concatenate([fade, np.ones(per_cycle), fade[::-1]])
    rates = 1j * math.tau * np.fft.rfftfreq(len(window), playback.step_s)
    weights = 2 / len(window) * np.exp(rates * margin * playback.step_s)
    weights[[0, -1]] /= 2
    pieces = [load]
    for first in range(0, count, per_cycle):
        if first * playback.step_s < end_s:
            series = np.fft.rfft(padded[:, first : first + len(window)] * window)
            pieces.append(Piece(first * playback.step_s, rates, series * weights))
    return [*pieces, Piece(end_s, rate, load.amplitudes * np.exp(rate * end_s))]


def _fundamental(cycle: Floats) -> np.ndarray:
    """Gives the peak phasor of each row of one cycle, as a column."""
    return 2 / int(cycle.shape[1]) * np.fft.rfft(cycle)[:, 1:2]

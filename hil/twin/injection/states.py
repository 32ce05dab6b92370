"""Injected states as a continuous signal, in secondary amperes and volts."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hil.power import Phasors
from hil.power.injection import InjectedState, partway, starts_s, turn_rad
from hil.twin.circuit import Piece

_FREQUENCY_STEP_HZ = 0.001
"""A ramp of the frequency is a staircase of such steps, a tenth of what a relay's frequency element resolves."""
_SHORTEST_STEP_S = 0.004
"""A steep ramp has steps of this length instead. It is under a quarter cycle, which is how often a relay looks."""
_MOST_STEPS = 5000
"""Of one ramp. It bounds the memory, and makes the steps coarser than the above only beyond 5 Hz and 20 s."""
_SPLIT = 1e-4
"""`sinh(s x) / s` is `x` within `s^2 / 6`, 2e-9, for `x` up to 1. So two exponentials make a straight line."""


def state_pieces(states: Sequence[InjectedState], until_s: float = math.inf) -> list[Piece]:
    """Gives the signal of `states`, which returns to the first of them at their end, or at `until_s` if that is sooner.

    The channels are IA, IB, IC, VA, VB and VC. The reference of the angles runs on through every change.
    """
    edges_s = starts_s(states)
    end_s = min(edges_s[-1], until_s)
    pieces, reference_rad = [], 0.0
    for start_s, begins, ends, length_s in _stretches(states, edges_s):
        if start_s < end_s:
            frequency_hz = (begins.frequency_hz + ends.frequency_hz) / 2
            pieces.append(_piece(start_s, begins, ends, length_s, frequency_hz, reference_rad))
            reference_rad = (reference_rad + math.tau * frequency_hz * min(length_s, end_s - start_s)) % math.tau
    first = states[0]
    return [*pieces, _piece(end_s, first, first, first.duration_s, first.frequency_hz, reference_rad)]


def _stretches(
    states: Sequence[InjectedState], edges_s: Sequence[float]
) -> Iterator[tuple[float, InjectedState, InjectedState, float]]:
    """Yields the start, the values at both ends and the length of each stretch that is played at one frequency."""
    for place, state in enumerate(states):
        if not state.ramp:
            yield edges_s[place], state, state, state.duration_s
            continue
        before = states[place - 1]
        wanted = abs(state.frequency_hz - before.frequency_hz) / _FREQUENCY_STEP_HZ
        steps = max(math.ceil(min(wanted, state.duration_s / _SHORTEST_STEP_S, _MOST_STEPS)), 1)
        length_s = state.duration_s / steps
        corners = [partway(before, state, step / steps) for step in range(steps + 1)]
        for step in range(steps):
            yield edges_s[place] + step * length_s, corners[step], corners[step + 1], length_s


def _piece(
    start_s: float, begins: InjectedState, ends: InjectedState, length_s: float, frequency_hz: float, turned_rad: float
) -> Piece:
    """Each channel is `sqrt 2 (m0 + (m1 - m0) t / T) cos((w + turn / T) t + angle)`. `turned_rad` is the reference."""
    columns: dict[complex, Phasors] = {}

    def add(channel: int, rate: complex, amplitude: complex) -> None:
        columns.setdefault(rate, np.zeros(6, complex))[channel] += amplitude

    peak = math.sqrt(2) * complex(math.cos(turned_rad), math.sin(turned_rad))
    for channel, (first, last) in enumerate(zip(begins.amps + begins.volts, ends.amps + ends.volts, strict=True)):
        rate = 1j * (math.tau * frequency_hz + round(turn_rad(first, last), 12) / length_s)
        add(channel, rate, peak * first)
        if growth := round(abs(last) - abs(first), 12):
            slope = peak * growth * (first or last) / abs(first or last)
            add(channel, rate + _SPLIT / length_s, slope / (2 * _SPLIT))
            add(channel, rate - _SPLIT / length_s, -slope / (2 * _SPLIT))
    return Piece(start_s, np.array(list(columns)), np.column_stack(list(columns.values())))

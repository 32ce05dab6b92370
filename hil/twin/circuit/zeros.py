"""Where a current passes through zero."""

from collections.abc import Sequence

from hil.twin.circuit.signal import Piece

# Both figures are choices.
_POINTS = 32
"""The span is searched at this many instants, and then the step that holds the zero is searched at as many."""
_NO_CURRENT_A = 1e-3


def first_zero(currents: Piece, from_s: float, to_s: float) -> tuple[float, int] | None:
    """Finds the time of the first zero of any channel between `from_s` and `to_s`, and that channel.

    The span should be about half a cycle. A channel that carries no current is at zero from the start. Returns None if
    there is no zero.
    """
    step_s = (to_s - from_s) / (_POINTS - 1)
    channels = currents.on_grid(from_s, step_s, _POINTS).tolist()
    for channel, values in enumerate(channels):
        if all(abs(value) < _NO_CURRENT_A for value in values):
            return from_s, channel
    point = min(map(_first_crossing, channels))
    if point == _POINTS:
        return None
    from_s += step_s * point
    step_s /= _POINTS - 1
    channels = currents.on_grid(from_s, step_s, _POINTS).tolist()
    point, channel = min((_first_crossing(values), channel) for channel, values in enumerate(channels))
    if point == _POINTS:  # rounding can move a zero that lies on the edge of the bracket just outside it
        _, point, channel = min((abs(values[k]), k, c) for c, values in enumerate(channels) for k in (0, _POINTS - 1))
        return from_s + step_s * point, channel
    before, after = map(abs, channels[channel][point : point + 2])
    return from_s + step_s * (point + (before / (before + after) if before else 0)), channel


def _first_crossing(values: Sequence[float]) -> int:
    """The point that the first zero lies on or just after; `_POINTS` if there is none."""
    first = values[0]
    for point, value in enumerate(values[1:]):
        if first * value <= 0:
            return point
    return _POINTS

"""Where a current passes through zero."""

import numpy as np

from hil.twin.circuit.signal import Piece

_POINTS = 32
_NO_CURRENT_A = 1e-3


def first_zero(currents: Piece, from_s: float, to_s: float) -> tuple[float, int] | None:
    """The first zero of any channel in a span of about half a cycle, and that channel.

    A channel that carries no current is at zero from the start.
    """
    step_s = (to_s - from_s) / (_POINTS - 1)
    values = currents.on_grid(from_s, step_s, _POINTS)
    peaks = abs(values).max(axis=1)
    if peaks.min() < _NO_CURRENT_A:
        return from_s, int(peaks.argmin())
    crossings = (values[:, :-1] * values[:, 1:] <= 0).T
    if not crossings.any():
        return None
    from_s += step_s * (int(crossings.argmax()) // len(values))
    step_s /= _POINTS - 1
    values = currents.on_grid(from_s, step_s, _POINTS)
    products = (values[:, :-1] * values[:, 1:]).T
    # Rounding can move a zero that lies on the edge of the bracket just outside it.
    point, channel = divmod(int(np.argmax(products <= max(products.min(), 0))), len(values))
    before, after = abs(values[channel, point : point + 2]).tolist()
    return from_s + step_s * (point + (before / (before + after) if before else 0)), channel

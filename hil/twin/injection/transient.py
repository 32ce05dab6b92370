"""A signal that no circuit shapes, with a test set's simulation of each relay's breaker."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence

import numpy as np

from hil.bench import Injection, Playback, RelayConfig
from hil.power import Floats
from hil.twin.circuit import Piece
from hil.twin.injection.playback import playback_pieces
from hil.twin.injection.states import state_pieces

_VOLTAGES_ONLY = np.array([0, 0, 0, 1, 1, 1])[:, None]


class InjectedTransient:
    """Gives each relay the signal `pieces`, times its own column of `scales`. It is a `Transient`.

    A relay's currents stop at once when its breaker opens, and go on when it closes. The last piece is the rest that
    follows the stimulus.
    """

    def __init__(self, pieces: Sequence[Piece], scales: Mapping[str, Floats]) -> None:
        self._pieces, self._scales = pieces, scales
        self._starts_s = [piece.start_s for piece in pieces]
        self._signals: dict[str, list[Piece]] = {}

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        """Gives the pieces of the signal at `relay`, in primary amperes and volts."""
        if relay not in self._signals:
            self._signals[relay] = [_scaled(piece, self._scales[relay]) for piece in self._pieces]
        return self._signals[relay]

    def open_breaker(self, relay: str, parting_s: float) -> None:
        """Stops the currents of `relay` from `parting_s` on."""
        self._switch(relay, parting_s, self._scales[relay] * _VOLTAGES_ONLY)

    def close_breaker(self, relay: str, closing_s: float) -> None:
        """Lets the currents of `relay` flow again from `closing_s` on."""
        self._switch(relay, closing_s, self._scales[relay])

    def end_s(self, until_s: float) -> float:
        """Gives the end of the stimulus, which no breaker changes."""
        return self._starts_s[-1]

    @property
    def cleared_s(self) -> float:
        """Gives the end of the stimulus too."""
        return self._starts_s[-1]

    def _switch(self, relay: str, time_s: float, scale: Floats) -> None:
        load, *later = self.signal(relay, time_s)
        place = max(bisect_right(self._starts_s, time_s), 1)
        present = self._pieces[place - 1]
        rest = Piece(time_s, present.rates, present.amplitudes * np.exp(present.rates * (time_s - present.start_s)))
        kept = [piece for piece in later if piece.start_s < time_s]
        self._signals[relay] = [load, *kept, *(_scaled(piece, scale) for piece in (rest, *self._pieces[place:]))]


def injected_transient(
    stimulus: Injection | Playback, relays: Sequence[RelayConfig], until_s: float = math.inf
) -> InjectedTransient:
    """Begins a shot of states or of a record for `relays`. It ends at `until_s` at the latest."""
    if isinstance(stimulus, Playback):
        return InjectedTransient(playback_pieces(stimulus, until_s), {relay.name: np.ones((6, 1)) for relay in relays})
    ratios = {relay.name: np.repeat([relay.ct_ratio, relay.pt_ratio], 3)[:, None] for relay in relays}
    return InjectedTransient(state_pieces(stimulus.states, until_s), ratios)


def _scaled(piece: Piece, scale: Floats) -> Piece:
    return Piece(piece.start_s, piece.rates, piece.amplitudes * scale)

"""What the closed loop asks of a power system. Times are seconds from inception."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from hil.bench import Setup
from hil.twin.circuit.signal import Piece


class Transient(Protocol):
    """Gives the currents and voltages of one shot, and solves it only as far as it is asked."""

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        """Gives the pieces of the signal at `relay`, valid up to `until_s`.

        Its channels are IA, IB, IC into the line and VA, VB, VC on the bus, in primary amperes and volts. The first
        piece is the load, as one rate. A piece that still holds is the same object as in the last call.
        """

    def open_breaker(self, relay: str, parting_s: float) -> None:
        """Parts the contacts of `relay`'s breaker at `parting_s`, and forgets what was solved beyond then."""

    def close_breaker(self, relay: str, closing_s: float) -> None:
        """Closes all poles of `relay`'s breaker at `closing_s`, and forgets what was solved beyond then.

        The openings and closings of one breaker alternate, and are given in order of time.
        """

    def end_s(self, until_s: float) -> float | None:
        """Gives the instant of the last switching; None if one is still to come after `until_s`."""

    @property
    def cleared_s(self) -> float | None:
        """Gives when the fault current last ended; None if it still flows where the solution has got to."""


class Plant(Protocol):
    """Models a power system on which shots can be played."""

    @property
    def conditions(self) -> Mapping[str, float]:
        """Gives its own value of each condition that it can vary; `frequency_hz` is always among them."""

    @property
    def breaker_time_s(self) -> float:
        """Gives the time from a trip to the parting of the contacts."""

    @property
    def idle(self) -> Setup:
        """Gives any shot that it can play, for the load that it carries until the first is prepared."""

    def start(self, setup: Setup) -> Transient:
        """Begins the shot `setup`, which holds a value for each of `conditions`, and returns its transient.

        Raises `InputError` for a shot that the plant cannot play.
        """

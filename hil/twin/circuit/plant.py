"""What the closed loop asks of a power system. Times are seconds from inception."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from hil.bench import Setup
from hil.twin.circuit.signal import Piece


class Transient(Protocol):
    """One shot, solved only as far as it is asked."""

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        """IA, IB, IC into the line and VA, VB, VC on the bus, in primary amperes and volts, valid up to `until_s`.

        The first piece is the load, as one rate. A piece that still holds is the same object as in the last call.
        """

    def open_breaker(self, relay: str, parting_s: float) -> None:
        """Part the contacts at `parting_s`, and forget what had been solved beyond it."""

    def end_s(self, until_s: float) -> float | None:
        """The instant of the last switching; None if one is still to come after `until_s`."""

    @property
    def cleared_s(self) -> float | None:
        """When the fault current ended; None if it still flows where the solution has got to."""


class Plant(Protocol):
    @property
    def conditions(self) -> Mapping[str, float]:
        """Its own value of each condition that it can vary; `frequency_hz` is always among them."""

    @property
    def breaker_time_s(self) -> float:
        """From a trip to the parting of the contacts."""

    @property
    def idle(self) -> Setup:
        """Any shot that it can play, for the load that it carries until the first is prepared."""

    def start(self, setup: Setup) -> Transient:
        """`setup` holds a value for each of `conditions`. Raises `InputError` for one that the plant cannot play."""

"""Follows what a relay's contacts did, and gives each change the window that the changes before it leave."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from hil.prediction.forecasting import CONTACTS, History, next_changes
from hil.prediction.stages import BreakerMoves, RelayInputs
from hil.prediction.timeline import ChangeWindow
from hil.protection import ProtectionScheme


class SeenChange(NamedTuple):
    """Holds a measured change of the contact `trip` or `close`, or of the `breaker`."""

    time_s: float
    signal: str
    value: bool


class FollowedChange(NamedTuple):
    """Holds the window of a change, the inputs for which it was found, and when the change came, if it did."""

    window: ChangeWindow
    inputs: RelayInputs
    measured_s: float | None


def followed_changes(
    scheme: ProtectionScheme,
    seen: Sequence[SeenChange],
    inputs_of: Callable[[BreakerMoves], RelayInputs],
    contact_s: float,
) -> Iterator[FollowedChange]:
    """Yields each change of a contact with its window, and at last the window of each contact's next change.

    It stops after the first change that no relay within tolerance can make, since nothing follows from that.

    Args:
        scheme: What the relay is set to do.
        seen: What its contacts and its breaker did, in order of time.
        inputs_of: Gives the relay's inputs for the moves of its breaker.
        contact_s: The most that lies between the relay's decision and the simulator's input.
    """
    contacts = [change for change in seen if change.signal in CONTACTS]
    moves = tuple((change.time_s, change.value) for change in seen if change.signal not in CONTACTS)
    for place, change in enumerate(contacts):
        # Two contacts that the relay moves together can reach the simulator in either order.
        later = [each for each in contacts[place + 1 :] if each.signal != change.signal]
        alongside = [each for each in later if each.time_s <= change.time_s + contact_s]
        inputs = inputs_of(_commanded(moves, contacts[:place], change.time_s))
        windows = next_changes(scheme, inputs, _history([*contacts[:place], *alongside]), contact_s)
        window = windows[change.signal]
        if window.allows(change.time_s):
            yield FollowedChange(window, inputs, change.time_s)
            continue
        overdue = [each for each in windows.values() if each is not window and each.latest_s < change.time_s]
        if overdue and window.latest_s == math.inf:
            yield FollowedChange(overdue[0], inputs, later[0].time_s if later else None)
        else:
            yield FollowedChange(window, inputs, change.time_s)
        return
    inputs = inputs_of(moves)
    for window in next_changes(scheme, inputs, _history(contacts), contact_s).values():
        yield FollowedChange(window, inputs, None)


def _history(changes: Sequence[SeenChange]) -> History:
    return tuple((signal, tuple(each.time_s for each in changes if each.signal == signal)) for signal in CONTACTS)


def _commanded(moves: BreakerMoves, before: Sequence[SeenChange], time_s: float) -> BreakerMoves:
    """Gives the breaker's moves up to `time_s`, and the next one if a contact has already called for it."""
    past = tuple(move for move in moves if move[0] < time_s)
    if len(past) == len(moves):
        return moves
    signal, since_s = "close" if moves[len(past)][1] else "trip", past[-1][0] if past else -math.inf
    own = [change for change in before if change.signal == signal]
    called = bool(own) and (own[-1].value or own[-1].time_s > since_s)
    return moves[: len(past) + called]

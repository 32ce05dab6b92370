"""The parts of a relay's logic, each of which is worked out once in every processing interval.

Each has `settings`, the name of the setting behind each field that has one, as in `{"pickup_s": "SV1PU"}`. Times are
in seconds. A time of T that starts in one interval has run out in the interval that is nearest to T later, so a time
of 0 runs out at once. The rise of an equation is a 1 that follows a 0 in the interval before.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hil.protection.elements import TIMER_TOLERANCE, TimeTolerance
from hil.protection.logic import Equation


@dataclass(frozen=True)
class _Step:
    settings: Mapping[str, str] = field(default_factory=dict, compare=False, kw_only=True)


@dataclass(frozen=True)
class _TimedStep(_Step):
    tolerance: TimeTolerance = field(default=TIMER_TOLERANCE, kw_only=True)
    """Of each of its times."""


@dataclass(frozen=True)
class Assignment(_Step):
    """Gives a bit the value of an equation."""

    bit: str
    equation: Equation


@dataclass(frozen=True)
class Timer(_TimedStep):
    """Raises a bit when `input` has been 1 for `pickup_s`, and drops it when `input` has been 0 for `dropout_s`.

    An interruption starts either time again.
    """

    bit: str
    input: Equation
    pickup_s: float
    dropout_s: float = 0.0


@dataclass(frozen=True)
class Latch(_Step):
    """Holds a bit that `set` raises and `reset` drops. `reset` wins."""

    bit: str
    set: Equation
    reset: Equation
    initial: bool | None
    """Its state before the load has acted on it. It is None where that is not known."""


@dataclass(frozen=True)
class TripLogic(_TimedStep):
    """Raises the trip bit while `condition` is 1, and holds it.

    The bit falls when `condition` is 0, `minimum_s` has run out and `unlatch` is 1. That time starts at a rise of
    `condition`, unless it is already running.
    """

    bit: str
    condition: Equation
    unlatch: Equation
    minimum_s: float


@dataclass(frozen=True)
class Recloser(_TimedStep):
    """Describes automatic reclosing, which is in one of the states reset, cycle and lockout, and counts its shots.

    The last shot is `len(open_intervals_s)`, whose settings are under `open_intervals_s.0` and so on. On load it is in
    reset at shot 0, unless `breaker` is 0 or `to_lockout` is 1: then it is in lockout at the last shot. In each
    processing interval, in this order:

    1. `to_last_shot` puts the counter at the last shot. In reset with `tripping` at 0, a rise of `sequence` adds one to
       the counter, up to the last shot.
    2. A rise of `initiate` outside lockout locks out if `initiate_supervision` is 0, an open interval is pending, or
       the counter is at the last shot. Otherwise the state is cycle, and an open interval is pending.
    3. It locks out while `to_lockout` is 1 and for `lockout_hold_s` after; when `close_failed` is 1; when `breaker`
       falls with no interval pending; and in cycle at the last shot, with `breaker` at 0, nothing pending and
       `closing` at 0. Locking out ends what is pending, and starts the reset timer again.
    4. A pending interval that has not begun to run is skipped once if `skip` is 1: the counter goes up, and at the
       last shot it locks out. It runs while `stall` is 0, and keeps its time while `stall` is 1. It lasts
       `open_intervals_s[shot]`, and at its end the counter goes up.
    5. From then `close_supervision` is awaited for `supervision_s`. When it is 1, `reclose_bit` is 1 for one
       processing interval and nothing is pending any more. If it never is, `supervision_failed_bit` is 1 for one, and
       it locks out; but with `goes_on_unsupervised` and below the last shot the next open interval is pending.
    6. The reset timer runs while `breaker` is 1, `block_reset` is 0, nothing is pending, `to_lockout` does not act, and
       the state is not reset at shot 0; otherwise it starts again. After `reset_s`, or from lockout after
       `reset_from_lockout_s`, the state is reset at shot 0.
    """

    open_intervals_s: tuple[float, ...]
    reset_s: float
    reset_from_lockout_s: float
    supervision_s: float
    """It is infinite where the wait has no limit."""
    lockout_hold_s: float
    goes_on_unsupervised: bool
    breaker: Equation
    tripping: Equation
    closing: Equation
    close_failed: Equation
    initiate: Equation
    initiate_supervision: Equation
    to_lockout: Equation
    to_last_shot: Equation
    skip: Equation
    stall: Equation
    block_reset: Equation
    sequence: Equation
    close_supervision: Equation
    reset_bit: str
    cycle_bit: str
    lockout_bit: str
    shot_bits: tuple[str, ...]
    """By shot, from 0."""
    reclose_bit: str
    supervision_failed_bit: str
    interval_timing_bit: str
    reset_timing_bit: str


@dataclass(frozen=True)
class CloseLogic(_TimedStep):
    """Raises the close bit at a rise of `request`, or when `reclose` is 1, and holds it.

    The bit falls, and cannot rise, while `unlatch` or `breaker` is 1 and at a rise of `initiate`. It also falls when it
    has been 1 for `failure_s`, and `failure_bit` is then 1 for one processing interval.
    """

    bit: str
    request: Equation
    reclose: Equation
    unlatch: Equation
    breaker: Equation
    initiate: Equation
    failure_s: float
    """It is infinite where closing never fails."""
    failure_bit: str

"""Edges, timers and latches, on whole arrays with one entry for each processing step."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hil.power import Floats
from hil.settings import InverseTime
from hil.twin.relay.phasors import STEPS_PER_CYCLE

Bits = NDArray[np.bool_]


def delayed(bits: Bits, steps: int) -> Bits:
    """Before its first step a bit had the value that it has there."""
    if not steps:
        return bits
    steps = min(steps, len(bits))
    return np.concatenate([bits[:1].repeat(steps), bits[: len(bits) - steps]])


def rises(bits: Bits) -> list[int]:
    return [begin for begin, _, is_set in runs(bits) if is_set and begin]


def held_for(bits: Bits, steps: int) -> Bits:
    """A pickup timer, started no earlier than the first step."""
    timed_out = np.zeros(len(bits), dtype=bool)
    for begin, end, is_set in runs(bits):
        if is_set:
            timed_out[begin + steps : end] = True
    return timed_out


def trip_latch(wanted: Bits, unlatch: Bits, least_steps: int) -> Bits:
    """Set by `wanted`, held for at least `least_steps`, and then until `unlatch`."""
    latched = wanted.copy()
    for begin, end, is_wanted in runs(wanted):
        if is_wanted:
            held_to = max(end, begin + least_steps if begin else 0)
            waiting = unlatch[held_to:].tobytes().find(True)
            latched[end : held_to + waiting if waiting >= 0 else None] = True
    return latched


def runs(bits: Bits) -> Iterator[tuple[int, int, bool]]:
    """The first step, the step after the last, and the value of each stretch in which the bit stays the same."""
    # A bit changes only a few times in a shot, and searching bytes costs far less than a call of numpy.
    flags, begin = bits.tobytes(), 0
    while begin < len(flags):
        value = bool(flags[begin])
        end = flags.find(not value, begin)
        end = len(flags) if end < 0 else end
        yield begin, end, value
        begin = end


def disk_travel(element: InverseTime, picked_up: Bits, amperes: Floats, step_s: float) -> Floats:
    """From 0, reset, to 1, timed out: the integral of `dt / t(I)` while picked up.

    In between the disk runs back along its reset curve, or, without one, returns at once after a cycle.
    """
    travel = np.zeros(len(picked_up))
    reached = 0.0
    for begin, end, is_picked_up in runs(picked_up):
        if is_picked_up:
            advance = step_s / element.operate_times(amperes[begin:end])
            advance[0] = reached
            np.minimum(advance.cumsum(), 1.0, out=travel[begin:end])
        elif not reached:
            continue
        elif element.disk_reset:
            # An element blocked above its pickup sees no current.
            multiples = np.where(amperes[begin:end] > element.pickup_a, 0, amperes[begin:end]) / element.pickup_a
            back = step_s / element.curve.reset_times(multiples, element.time_dial)
            travel[begin:end] = np.maximum(reached - back.cumsum(), 0)
        else:
            travel[begin : min(end, begin + STEPS_PER_CYCLE)] = reached
        reached = travel[end - 1]
    return travel

"""Edges, timers and latches, on whole arrays with one entry for each processing step."""

import numpy as np
from numpy.typing import NDArray

from hil.power import Floats
from hil.settings import InverseTime
from hil.twin.relay.phasors import STEPS_PER_CYCLE

Bits = NDArray[np.bool_]


def delayed(bits: Bits, steps: int) -> Bits:
    """Gives `bits` later by `steps`. Before its first step a bit had the value that it has there."""
    if not steps:
        return bits
    steps = min(steps, len(bits))
    return np.concatenate([bits[:1].repeat(steps), bits[: len(bits) - steps]])


def rises(bits: Bits) -> list[int]:
    """Lists the steps at which a bit turns from 0 to 1."""
    return [begin for begin, _, is_set in runs(bits) if is_set and begin]


def held_for(bits: Bits, steps: int) -> Bits:
    """Gives the output of a pickup timer of `steps`. For a bit that is 1 at the first step, it has run out."""
    timed_out = np.zeros(len(bits), dtype=bool)
    for begin, end, is_set in runs(bits):
        if is_set:
            timed_out[begin + steps if begin else 0 : end] = True
    return timed_out


def trip_latch(wanted: Bits, unlatch: Bits, least_steps: int, *, latched: bool = False) -> Bits:
    """Gives a latch that `wanted` sets, and that holds for at least `least_steps` and then until `unlatch`.

    A rise while the least time runs does not start it again. With `latched`, it is set before the first step.
    """
    held = wanted.copy()
    if latched:
        held[: first_step(unlatch, True, 0)] = True
    least_until = 0
    for begin, end, is_wanted in runs(wanted):
        if is_wanted:
            if begin and begin >= least_until:
                least_until = begin + least_steps
            held[end : first_step(unlatch, True, max(end, least_until))] = True
    return held


def runs(bits: Bits) -> list[tuple[int, int, bool]]:
    """Lists the first step, the step after the last, and the value of each stretch in which the bit stays the same."""
    as_bytes = bits.tobytes()
    found, begin, value = [], 0, as_bytes.startswith(b"\x01")
    while (end := as_bytes.find(not value, begin)) >= 0:
        found.append((begin, end, value))
        begin, value = end, not value
    found.append((begin, len(as_bytes), value))
    return found


def first_step(bits: Bits, value: bool, start: int) -> int:
    """Gives the first step from `start` on at which the bit has `value`, or the number of steps if it never does."""
    # A bit changes only a few times in a shot, and searching bytes costs far less than a call of numpy.
    step = bits.tobytes().find(value, start)
    return step if step >= 0 else len(bits)


def disk_travel(element: InverseTime, picked_up: Bits, amperes: Floats, step_s: float) -> Floats:
    """Gives an induction disk's travel at each step, from 0 at reset to 1 when timed out.

    While the element is picked up, that is the integral of `dt / t(I)`. In between the disk runs back along its reset
    curve, or, without one, returns at once after a cycle. An element that is picked up at the first step has timed out.
    """
    travel = np.zeros(len(picked_up))
    reached = float(picked_up[0])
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

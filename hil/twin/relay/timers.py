"""Edges, timers and latches, on whole arrays with one entry for each processing step."""

import itertools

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


def rises(bits: Bits) -> Bits:
    return bits & ~delayed(bits, 1)


def steps_since(bits: Bits) -> NDArray[np.int64]:
    """0 where the bit is set. Until it first is, more than any count."""
    index = np.arange(len(bits))
    return index - np.maximum.accumulate(np.where(bits, index, -(1 << 40)))


def held_for(bits: Bits, steps: int) -> Bits:
    """A pickup timer, started no earlier than the first step."""
    if not steps or not bits.any():
        return bits
    timed_out = steps_since(~bits) > steps
    timed_out[:steps] = False
    return timed_out


def trip_latch(wanted: Bits, unlatch: Bits, least_steps: int) -> Bits:
    """Set by `wanted`, held for at least `least_steps`, and then until `unlatch`."""
    held = wanted | (steps_since(rises(wanted)) < least_steps)
    return steps_since(held) < steps_since(unlatch & ~held)


def disk_travel(element: InverseTime, picked_up: Bits, amperes: Floats, step_s: float) -> Floats:
    """From 0, reset, to 1, timed out: the integral of `dt / t(I)` while picked up.

    In between the disk runs back along its reset curve, or, without one, returns at once after a cycle.
    """
    travel = np.zeros(len(picked_up))
    if not picked_up.any():
        return travel
    advance = step_s / element.operate_times(amperes)
    edges = (np.flatnonzero(picked_up[1:] != picked_up[:-1]) + 1).tolist()
    reached = 0.0
    for begin, end in itertools.pairwise([0, *edges, len(travel)]):
        if picked_up[begin]:
            travel[begin] = reached
            travel[begin + 1 : end] = np.minimum(reached + advance[begin + 1 : end].cumsum(), 1)
        elif element.disk_reset:
            # An element blocked above its pickup sees no current.
            multiples = np.where(amperes[begin:end] > element.pickup_a, 0, amperes[begin:end]) / element.pickup_a
            back = step_s / element.curve.reset_times(multiples, element.time_dial)
            travel[begin:end] = np.maximum(reached - back.cumsum(), 0)
        else:
            travel[begin : min(end, begin + STEPS_PER_CYCLE)] = reached
        reached = travel[end - 1]
    return travel

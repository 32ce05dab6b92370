"""The timers work on whole runs of a bit; here they are set against a relay that takes one step at a time."""

import numpy as np
import pytest

from hil.twin.relay.logic.machines import TripMachine
from hil.twin.relay.timers import held_for, rises, trip_latch


def chattering(seed):
    random = np.random.default_rng(seed)
    return [(random.random(60) < random.random()).cumsum() % 2 == random.integers(2) for _ in range(2)]


@pytest.mark.parametrize("steps", [0, 1, 5, 100])
def test_a_pickup_timer_starts_again_at_each_dropout(steps):
    for bits, _ in map(chattering, range(50)):
        count, expected = steps, []  # what is on at the start has been so for long
        for bit in bits:
            count = count + 1 if bit else 0
            expected.append(count > steps)
        assert held_for(bits, steps).tolist() == expected


@pytest.mark.parametrize("least_steps", [0, 1, 5, 100])
def test_a_trip_is_held_for_its_least_time_and_then_until_it_is_unlatched(least_steps):
    for wanted, unlatch in map(chattering, range(50)):
        tripped, left, expected = False, 0, []
        for step in range(len(wanted)):
            left = least_steps if step and wanted[step] and not wanted[step - 1] and left <= 1 else left - 1
            tripped = wanted[step] or left > 0 or (tripped and not unlatch[step])
            expected.append(tripped)
        assert trip_latch(wanted, unlatch, least_steps).tolist() == expected
        in_a_loop = TripMachine(least_steps, 0, on=False)
        inputs = ({"condition": bool(a), "unlatch": bool(b)} for a, b in zip(wanted, unlatch, strict=True))
        assert [in_a_loop.run(step, each)[0] for step, each in enumerate(inputs)] == expected


def test_a_bit_that_is_set_from_the_start_has_not_risen():
    assert rises(np.array([1, 1, 0, 1, 0, 0, 1], dtype=bool)) == [3, 6]

import cmath
import math

import numpy as np
import pytest

from hil.power import to_phases
from tests.twin.shots import NOMINAL_V, balanced, inject, rig_with, state

CYCLE_S = 0.02
NONE = [0, 0, 0]
# Seconds at five times pickup with a time dial of 1, from the formulas of the SEL-351 manual.
AT_FIVE = {
    "U1": 0.3405,
    "U2": 0.4279,
    "U3": 0.2580,
    "U4": 0.2715,
    "U5": 0.1072,
    "C1": 4.2797,
    "C2": 3.375,
    "C3": 3.3333,
    "C4": 30.0,
    "C5": 0.7519,
}
VERY_INVERSE = {"51PP": "2.00", "51PC": "C2", "51PTD": "0.10"}  # 1.35 s / (M - 1)


def first_s(seen, bit):
    assert seen.word[bit].any(), bit
    return seen.time_s(int(seen.word[bit].argmax()))


@pytest.mark.parametrize("curve", AT_FIVE)
@pytest.mark.parametrize(("element", "currents"), [("51P", balanced(10)), ("51G", [10, 0, 0])])
def test_every_curve_keeps_its_time(curve, element, currents):
    settings = {"51PP": "OFF"} | {f"{element}P": "2.00", f"{element}C": curve, f"{element}TD": "1.00"}
    seen = inject(settings, [state(0, currents)], AT_FIVE[curve] + 0.2)
    assert seen.trip_s == pytest.approx(AT_FIVE[curve] + 0.75 * CYCLE_S, abs=0.75 * CYCLE_S + 0.001 * AT_FIVE[curve])


@pytest.mark.parametrize(("multiple", "seconds"), [(1.2, 6.75), (2, 1.35), (20, 0.0711), (30, 0.0466), (90, 0.0466)])
def test_the_curve_from_just_above_pickup_to_its_flat_end(multiple, seconds):
    seen = inject(VERY_INVERSE, [state(0, balanced(2 * multiple))], 8)
    assert seconds <= seen.trip_s + 0.01 * seconds < 1.02 * seconds + 1.5 * CYCLE_S


def test_nothing_picks_up_below_pickup():
    assert not inject(VERY_INVERSE, [state(0, balanced(1.9))], 3).word["51P"][40:].any()


def test_timing_integrates_a_changing_current():
    seen = inject(VERY_INVERSE, [state(0, balanced(4)), state(0.675, balanced(8))], 2)
    assert seen.trip_s == pytest.approx(0.675 + 0.45 / 2, abs=1.5 * CYCLE_S)


@pytest.mark.parametrize(("disk", "left_s"), [("N", 1.35), ("Y", 1.35 * (1 - 1 / 1.35 + 1 / 4.73))])
def test_reset_is_at_once_or_along_the_disk_curve(disk, left_s):
    states = [state(0, balanced(4)), state(1, NONE), state(2, balanced(4))]
    seen = inject(VERY_INVERSE | {"51PRS": disk}, states, 4)
    assert seen.trip_s == pytest.approx(2 + left_s, abs=2 * CYCLE_S)
    assert seen.word["51PR"][seen.step_at(1.5)] == (disk == "N")


def test_definite_time_counts_cycles_and_starts_again():
    settings = {"51PP": "OFF", "50P1P": "10.00", "67P1D": "10.00"}
    seen = inject(settings, [state(0, balanced(20)), state(0.15, NONE), state(0.3, balanced(20))], 1)
    assert 0 < first_s(seen, "50P1") < CYCLE_S
    assert 0.5 < seen.trip_s < 0.5 + CYCLE_S


def test_a_slow_relay():
    sound, late, scaled = (
        inject(VERY_INVERSE, [state(0, balanced(4))], 3, **options).trip_s
        for options in ({}, {"trip_delay_s": 0.1}, {"timer_scale": 1.2})
    )
    assert (late - sound, scaled - sound) == pytest.approx((0.1, 0.27), abs=0.006)


def test_only_the_trip_equation_trips_and_torque_control_blocks():
    fault = [state(0, balanced(40))]
    assert inject(VERY_INVERSE | {"TR": "51GT"}, fault, 1).trip_s is None
    assert inject(VERY_INVERSE | {"TR": "51P*!51PT"}, fault, 1).trip_s < CYCLE_S
    assert inject(VERY_INVERSE | {"51PTC": "!50P1", "50P1P": "5.00", "TR": "51PT"}, fault, 1).trip_s is None


def test_trip_is_held_for_tdurd_and_then_until_it_is_unlatched():
    def held_s(**settings):
        seen = inject({"50P1P": "10.00", "TR": "/50P1"} | settings, [state(0, balanced(20)), state(0.5, NONE)], 1)
        return seen.word["TRIP"].sum() * seen.step_s

    assert held_s(ULTR="1") == pytest.approx(9 * CYCLE_S)
    assert held_s(ULTR="!50P1") == pytest.approx(0.5, abs=CYCLE_S)


def test_a_bit_that_the_twin_lacks_is_named(caplog):
    rig_with(settings={"TR": "51PT+51GT+25A1+67N1T", "51GTC": "LT1"})
    assert "does not work out: TR: it reads 25A1; 51G: its torque control reads LT1" in caplog.text


def directional_states(kind, forward):
    """At the relay: a fault in front is fed from 1 ohm behind, and one behind through the line and the far source."""
    angle = cmath.rect(1, math.radians(77))
    currents = np.array({"AG": [4, 4, 4], "BC": [0, 6, -6], "ABC": [0, 12, 0]}[kind]) / angle
    drops = currents * angle * (1 if forward else np.array([13.5, 5.2, 5.2]))
    sign = 1 if forward else -1
    return [state(0, sign * to_phases(currents), NOMINAL_V - to_phases(drops))]


@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize(
    ("kind", "order", "element"),
    [("AG", "Q", "51G"), ("AG", "V", "51G"), ("AG", "QV", "51P"), ("BC", "QV", "51P"), ("ABC", "QV", "51P")],
)
@pytest.mark.parametrize("looks", ["F", "R"])
def test_a_directional_element_trips_only_the_way_it_looks(kind, order, element, forward, looks):
    settings = {"E32": "AUTO", "DIR1": looks, "ORDER": order, "51GP": "1.00", "TR": f"{element}T"}
    seen = inject(settings, directional_states(kind, forward), 1)
    assert (seen.trip_s is not None) == (forward == (looks == "F"))


@pytest.mark.parametrize("sign", [1, -1])
def test_memory_polarises_a_bolted_three_phase_fault_at_the_relay(sign):
    fault = state(0, balanced(sign * cmath.rect(50, math.radians(-84))), NONE)
    seen = inject({"E32": "AUTO", "51PTC": "32PF+32QF"}, [fault], 2)
    assert (seen.trip_s is not None) == (sign == 1)
    assert seen.word["32PF" if sign == 1 else "32PR"][seen.step_at(0.05) :].all()

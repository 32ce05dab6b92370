import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from hil.power.direction import DirectionalRule, ImpedanceRule

RULE = ImpedanceRule(angle_deg=75, forward_ohm=2.0, reverse_ohm=2.2, forward_a=0.6, reverse_a=0.3, least_ratio=0.1)
RELAY = DirectionalRule(RULE, RULE, least_i1_a=0.25)


def polar(magnitude, degrees):
    return cmath.rect(magnitude, math.radians(degrees))


def said(decision):
    if not decision.enabled:
        assert not decision.forward and not decision.reverse
        return "off"
    return "F" * bool(decision.forward) + "R" * bool(decision.reverse)


def across(ohm, current_a):
    """The voltage that shows `ohm` along 75 degrees, with 5 ohm at right angles to it that must not count."""
    return current_a * (polar(ohm, 75) + polar(5, 165))


@pytest.mark.parametrize(
    ("ohm", "three_i_a", "i1_a", "expected"),
    [
        (1.99, 3, 1, "F"),
        (2.01, 3, 1, ""),
        (2.19, 3, 1, ""),
        (2.21, 3, 1, "R"),
        (-4, 0.61, 1, "F"),
        (-4, 0.59, 1, ""),
        (8, 0.31, 0.5, "R"),
        (8, 0.29, 0.5, "off"),
        (-4, 3, 9.9, "F"),
        (-4, 3, 10.1, "off"),
        (-4, 0, 0, "off"),
    ],
)
def test_each_threshold_of_a_sequence_impedance_holds_from_both_sides(ohm, three_i_a, i1_a, expected):
    current_a = polar(three_i_a / 3, 40)
    assert said(RULE.decide(across(ohm, current_a), current_a, i1_a)) == expected


def test_forward_wins_where_the_thresholds_overlap():
    assert said(replace(RULE, reverse_ohm=1.0).decide(across(1.5, 1), 1, 1)) == "F"


@pytest.mark.parametrize(
    ("i1_a", "degrees", "expected"),
    [(5, 14, "F"), (5, 16, "R"), (5, -164, "F"), (5, -166, "R"), (0.26, -75, "F"), (0.24, -75, "off")],
)
def test_a_balanced_fault_is_forward_within_90_degrees_of_the_line_angle(i1_a, degrees, expected):
    directions = RELAY.decide([0, 30, 0], [0, polar(i1_a, degrees), 0], 67)
    assert [said(each) for each in directions] == [expected, "off", "off"]


@pytest.mark.parametrize(("v1_v", "expected"), [(0, "F"), (-6.6, "F"), (-6.8, "R")])
def test_a_tenth_of_the_prefault_voltage_polarises_a_close_in_fault(v1_v, expected):
    assert said(RELAY.decide([0, v1_v, 0], [0, polar(20, -75), 0], 67).phase) == expected


@pytest.mark.parametrize(
    ("order", "i2_a", "ohm2", "phase", "ground"),
    [
        (("negative", "zero"), 1, 8, "R", "R"),
        (("negative", "zero"), 1, 2.1, "", ""),
        (("negative", "zero"), 0.05, 8, "F", "F"),
        (("zero", "negative"), 1, 8, "R", "F"),
        (("negative",), 0.05, 8, "F", "off"),
        ((), 1, 8, "R", "off"),
    ],
)
def test_the_first_enabled_element_decides_even_if_it_says_neither_way(order, i2_a, ohm2, phase, ground):
    voltages_v, currents_a = [across(-4, 1), 50, across(ohm2, i2_a)], [1, polar(1, -75), i2_a]
    directions = replace(RELAY, ground_order=order).decide(voltages_v, currents_a, 67)
    assert (said(directions.phase), said(directions.ground)) == (phase, ground)


def test_arrays_give_each_relay_its_own_angle_and_thresholds():
    rule = ImpedanceRule(np.array([0.0, 90.0, 90.0, 90.0]), np.array([1.0, 1.0, 4.0, 1.0]), np.array([1.0, 1, 4, 1]))
    decision = rule.decide(np.full(4, 3j), np.array([1, 1, 1, 0j]), np.ones(4, complex))
    assert decision.forward.tolist() == [True, False, True, False]
    assert decision.reverse.tolist() == [False, True, False, False]

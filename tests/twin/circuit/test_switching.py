"""Closing breakers, faults that evolve or go out, and faults outside the line, against closed forms."""

import cmath
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from hil.bench import Setup
from hil.common import InputError
from hil.power import Fault, steady_state
from hil.power.fault import FaultStage
from hil.twin.circuit import LinePlant, sample
from hil.twin.circuit.ladder import Sections
from tests.twin.circuit.test_line import BARE, LINE, OMEGA, R, S, assert_phasors, exact, fourier


def start(fault, line=LINE, r=R, ends="SR", **course):
    return LinePlant(line, S, r, {end: end for end in ends}, Sections(), 0.04).start(Setup(fault, **course))


def cycle(transient, parting_s, closing_s, ends="SR"):
    for end in ends:
        transient.open_breaker(end, parting_s)
        transient.close_breaker(end, closing_s)


def amperes(transient, from_s, end="S"):
    return abs(fourier(transient, end, from_s)[:3])


@pytest.mark.parametrize("closing_s", [0.5, 0.5043, 45.007])
def test_closing_onto_a_fault_gives_the_offset_of_an_rl_circuit(closing_s):
    transient = start(Fault("ABC", 0.4, duration_s=100), BARE, S)
    cycle(transient, 0.05, closing_s)
    z = S.z1_ohm + 0.4 * BARE.series_ohm(1)
    t, angle = np.arange(1, 401) * 1e-4, OMEGA * closing_s - cmath.phase(z)
    closed_form = np.sin(OMEGA * t + angle) - math.sin(angle) * np.exp(-t * OMEGA * z.real / z.imag)
    got = sample(transient.signal("S", closing_s + 0.05), closing_s + 1e-4, 1e-4, 400)[0]
    assert got == pytest.approx(math.sqrt(2) * 88e3 / abs(z) * closed_form, abs=0.02)
    assert amperes(transient, closing_s - 0.1).max() == 0
    assert transient.cleared_s is None


def test_a_line_closed_from_one_end_draws_the_charging_current_of_a_long_line():
    transient = start(Fault("AG", 0.4, duration_s=100), clears_after_openings=1)
    transient.open_breaker("R", 0.05)
    cycle(transient, 0.05, 0.5, "S")
    z, y = LINE.series_ohm(1), LINE.shunt_siemens(1)
    open_ended_ohm = cmath.sqrt(z / y) / cmath.tanh(cmath.sqrt(z * y))
    assert amperes(transient, 50) == pytest.approx(88e3 / abs(S.z1_ohm + open_ended_ohm), rel=1e-5)


@pytest.mark.parametrize("ends", ["SR", "S"])
@pytest.mark.parametrize(("openings", "strikes"), [(1, [0, 0]), (2, [1, 0]), (None, [1, 1])])
def test_a_fault_strikes_again_until_it_has_been_cut_off_often_enough(openings, strikes, ends):
    transient = start(Fault("BCG", 0.3, 1, duration_s=100), ends=ends, clears_after_openings=openings)
    cycle(transient, 0.05, 1, ends)
    cycle(transient, 5, 20, ends)
    load, faulted = (abs(exact(LINE, S, R, fault)[0][:3]) for fault in (None, Fault("BCG", 0.3, 1)))
    for from_s, struck in zip((4, 25), strikes, strict=True):
        assert amperes(transient, from_s) == pytest.approx(faulted if struck else load, rel=1e-4)


def test_a_transient_fault_stays_if_one_end_recloses_before_the_other_has_opened():
    transient = start(Fault("AG", 0.3, duration_s=100), clears_after_openings=1)
    cycle(transient, 0.05, 0.3, "S")
    cycle(transient, 0.5, 0.8, "R")
    assert amperes(transient, 5) == pytest.approx(abs(exact(LINE, S, R, Fault("AG", 0.3))[0][:3]), rel=1e-4)


def test_a_fault_whose_time_ran_out_on_the_dead_line_is_gone():
    transient = start(Fault("ABC", 0.3, duration_s=0.3))
    cycle(transient, 0.05, 0.5)
    assert transient.end_s(10) == 0.5
    assert 0.05 < transient.cleared_s < 0.08
    assert amperes(transient, 5) == pytest.approx(amperes(transient, -1), rel=1e-4)


def test_a_closing_replaces_what_had_been_solved():
    ahead, direct = (start(Fault("CG", 0.7, duration_s=0.6)) for _ in range(2))
    for transient in (ahead, direct):
        transient.open_breaker("S", 0.05)
    ahead.signal("S", 2)
    for transient in (ahead, direct):
        transient.close_breaker("S", 0.4)
    assert sample(ahead.signal("R", 1), 0, 1e-3, 999) == pytest.approx(sample(direct.signal("R", 1), 0, 1e-3, 999))


@pytest.mark.parametrize(
    ("first", "later", "ohms"), [("AG", "ABG", None), ("BC", "BCG", 0), ("CG", "ABC", 4), ("AG", "AG", 1)]
)
def test_an_evolved_fault_settles_to_its_last_stage_with_no_jump_in_the_currents(first, later, ohms):
    fault = Fault(first, 0.6, 20, duration_s=100)
    transient = start(fault, stages=(FaultStage(0.047, later, ohms),))
    last = replace(fault, type=later, resistance_ohm=20 if ohms is None else ohms)
    assert_phasors(transient, exact(LINE, S, R), exact(LINE, S, R, last), 1e-5)
    pieces = transient.signal("S", 1)
    assert [piece.start_s for piece in pieces] == [0, 0, 0.047]
    for before, after in itertools.pairwise(pieces):
        assert after.at(after.start_s)[:3] == pytest.approx(before.at(after.start_s)[:3], abs=2)


@pytest.mark.parametrize(("openings", "last"), [(None, Fault("ABC", 0.3)), (1, None)])
def test_a_stage_that_falls_in_the_open_interval_is_met_at_the_closing_unless_the_fault_went_out(openings, last):
    transient = start(
        Fault("AG", 0.3, duration_s=100), stages=(FaultStage(0.3, "ABC"),), clears_after_openings=openings
    )
    cycle(transient, 0.05, 0.5)
    assert amperes(transient, 9) == pytest.approx(abs(exact(LINE, S, R, last)[0][:3]), rel=1e-4)


@pytest.mark.parametrize("position", [-0.2, 1.3])
@pytest.mark.parametrize("kind", ["ABC", "AG"])
def test_a_fault_outside_the_line_shares_its_current_between_the_two_sources(kind, position):
    r = replace(R, emf_v=S.emf_v)
    (near, own), (far, other) = (("S", S), ("R", r)) if position < 0 else (("R", r), ("S", S))
    loop_ohm, through_line = [], []
    for sequence, own_ohm, other_ohm in ((0, own.z0_ohm, other.z0_ohm), *[(1, own.z1_ohm, other.z1_ohm)] * 2):
        line_ohm = BARE.series_ohm(sequence)
        through_line.append(own_ohm / (own_ohm + other_ohm + line_ohm))
        loop_ohm.append(through_line[-1] * (other_ohm + line_ohm) + max(-position, position - 1) * line_ohm)
    expected = 88e3 * (through_line[1] / loop_ohm[1] if kind == "ABC" else sum(through_line) / sum(loop_ohm))

    fault = Fault(kind, position, duration_s=100)
    transient = start(fault, BARE, r)
    turn = 88e3 / fourier(transient, "S", -0.04)[3]
    solved = dict(zip("SR", steady_state(BARE, S, r, fault), strict=True))
    for end, sign in ((far, 1), (near, -1)):
        assert fourier(transient, end, 50)[0] * turn == pytest.approx(sign * expected, rel=1e-4)
        assert solved[end].current[0] == pytest.approx(sign * expected)


def test_the_breakers_of_the_line_do_not_clear_a_fault_outside_it():
    transient = start(Fault("ABC", 1.5, duration_s=3))
    for end in "SR":
        transient.open_breaker(end, 0.05)
    spur_ohm = 0.5 * LINE.series_ohm(1)
    at_r = abs(fourier(transient, "R", 2))
    assert at_r == pytest.approx([0] * 3 + [abs(R.emf_v * spur_ohm / (R.z1_ohm + spur_ohm))] * 3, abs=0.1)
    assert 3 <= transient.end_s(9) == transient.cleared_s < 3.03


@pytest.mark.parametrize(
    ("fault", "course", "words"),
    [
        (Fault("AG", 0.5), {"stages": (FaultStage(0.1, "BC"),)}, "AG cannot become BC; use one of AG ABG CAG ABC"),
        (Fault("AG", 0.5), {"stages": (FaultStage(0, "ABG"),)}, "must start after 0 s"),
        (Fault("AG", 0.5), {"clears_after_openings": 0}, "1 opening or more"),
        (Fault("AG", 1.1), {"clears_after_openings": 1}, "cannot be transient"),
    ],
)
def test_a_course_that_cannot_be_is_refused(fault, course, words):
    with pytest.raises(InputError, match=words):
        Setup(fault, **course)

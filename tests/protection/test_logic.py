"""Rewriting an equation keeps its truth table."""

from itertools import product

import pytest

from hil.protection import Equation
from hil.settings.logic import parse_equation

CASES = {
    "A+B*!C": lambda a, b, c: a or (b and not c),
    "!(A+B)*C": lambda a, b, c: not (a or b) and c,
    "(A+0)*(B+1)+C*0": lambda a, b, c: a,
    "!(!A*!B)*!(C*1)": lambda a, b, c: (a or b) and not c,
}


@pytest.mark.parametrize("text", CASES)
@pytest.mark.parametrize("constant", ["", "A", "BC", "ABC"])
def test_simplifying_keeps_the_truth_table(text, constant):
    for values in product([False, True], repeat=3):
        bits = dict(zip("ABC", values, strict=True))
        simplified = parse_equation(text).simplified({bit: bits[bit] for bit in constant})
        assert simplified.bits.isdisjoint(constant)
        assert simplified.evaluate(bits) == CASES[text](*values)


def test_a_constant_has_no_edge():
    assert parse_equation("/A+\\B").simplified({"A": True, "B": False}) == Equation("0")


def test_a_bit_is_inverted_under_an_odd_number_of_nots_and_in_a_fall():
    uses = list(parse_equation("A*!(B+!C)+\\D+/E").uses())
    assert uses == [("A", False), ("B", True), ("C", False), ("D", True), ("E", False)]


def test_a_definition_takes_the_place_of_its_bit():
    assert list(parse_equation("X+C").substituted({"X": Equation.any_of("AB")}).terms()) == [
        Equation("bit", name) for name in "ABC"
    ]

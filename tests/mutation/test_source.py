import ast

import pytest

from mutation.source import describe_change, only_wording_differs, undecorated


@pytest.mark.parametrize(
    ("original", "mutant", "is_wording"),
    [
        ("say('too slow')", "say('XXtoo slowXX')", True),
        ("say(f'took {a - b} s')", "say(f'took {a + b} s')", True),
        ("say('a trip' if x else 'no trip')", "say('a trip' if not x else 'no trip')", True),
        ("Check(passed=ok, message=told(x))", "Check(passed=ok, message=None)", True),
        ("raise InputError(cause, path)", "raise InputError(cause)", True),
        ("Check(passed=ok, message='too slow')", "Check(passed=True, message='too slow')", False),
        ("error = 'no record'", "error = None", False),
        ("error = 'no record' if x else None", "error = 'no record' if not x else None", False),
        ("kind == 'cti'", "kind == 'XXctiXX'", False),
        ("bits[f'51{a - b}']", "bits[f'51{a + b}']", False),
    ],
)
def test_only_a_change_of_words_is_left_out(original, mutant, is_wording):
    assert only_wording_differs(ast.parse(original), ast.parse(mutant)) == is_wording


@pytest.mark.parametrize("before", ["", "other = 1\n"])
def test_a_change_is_described_alike_whatever_stands_round_its_line(before):
    original, mutant = (ast.parse(f"{before}if margin_s {sign} least_s:\n    fail()") for sign in ("<", "<="))
    assert describe_change(original, mutant) == "if margin_s {< => <=} least_s:"


def test_a_property_is_laid_open_and_still_works():
    source = undecorated("class Pair:\n    @property\n    def margin_s(self):\n        return 0.3")
    names = {}
    exec(source, names)
    assert "@" not in source
    assert names["Pair"]().margin_s == 0.3

import itertools

import numpy as np
import pytest

from hil.common import InputError
from hil.settings import read_settings
from hil.settings.logic import parse_equation


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("A+B*C", lambda a, b, c: a or (b and c)),
        ("!A*B+C", lambda a, b, c: (not a and b) or c),
        ("!(A+B)*C", lambda a, b, c: not (a or b) and c),
        ("(a or b) AND NOT c # why", lambda a, b, c: (a or b) and not c),
        ("A*1+0+NA+OTHER", lambda a, b, c: a),
    ],
)
def test_truth_tables(text, truth):
    for row in itertools.product([False, True], repeat=3):
        assert parse_equation(text).evaluate(dict(zip("ABC", row, strict=True))) is truth(*row)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/51P", [0, 1, 0, 0]),
        ("\\51P", [0, 0, 0, 1]),
        ("R_TRIG 51P OR F_TRIG 51P", [0, 1, 0, 1]),
        ("!/51P", [1, 0, 1, 1]),
    ],
)
def test_edges_on_arrays(text, expected):
    bit = np.array([0, 0, 1, 1, 0], dtype=bool)
    assert parse_equation(text).evaluate({"51P": bit[1:]}, {"51P": bit[:-1]}).tolist() == expected


def test_which_bits_assert():
    equation = parse_equation("51PT*!LT1 + 67P1*SH0 + /81")
    assert equation.bits == {"51PT", "LT1", "67P1", "SH0", "81"}
    assert [bit for bit in sorted(equation.bits) if equation.asserted_by(bit)] == ["51PT", "81"]
    assert equation.asserted_by("67P1", given=["SH0"])
    assert not equation.asserted_by("51PT", given=["LT1"])


@pytest.mark.parametrize(
    "text", ["", "A+", "A B", "(A", "A)", "/(A+B)", "IA >", "A+*B", "(" * 999, "!" * 999 + "A"], ids=range(10)
)
def test_what_is_no_equation_is_refused(text):
    with pytest.raises(InputError, match="not a Boolean SELOGIC equation"):
        parse_equation(text)


def test_every_equation_of_a_real_351s(shared):
    logic = read_settings(shared / "samples/sel/settings/sel-351s/SET_L1.TXT").group()
    equations = {name: parse_equation(text) for name, text in logic.items()}
    assert equations["TR"].bits == {"51P1T", "51G1T", "67P1", "OC"}

import math

import pytest

from hil.common import InputError
from hil.power import CURVES, curve_named


@pytest.mark.parametrize(
    ("name", "at_2", "at_10"),
    [
        ("IEC-SI", 10.03, 2.971),
        ("iec vi", 13.5, 1.5),
        ("C3", 26.67, 0.808),
        ("C4", 120, 13.33),
        ("IEEE-MI", 3.803, 1.207),
    ],
)
def test_the_standards_tabulated_times(name, at_2, at_10):
    curve = curve_named(name)
    assert [curve.operate_time(2), curve.operate_time(10)] == pytest.approx([at_2, at_10], rel=1e-3)


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_arrays_and_scalars_agree_and_nothing_trips_at_pickup(curve):
    multiples = [0, 1, 1.2, 5, 30]
    assert curve.operate_times(multiples, 0.5).tolist() == pytest.approx(
        [curve.operate_time(m, 0.5) for m in multiples]
    )
    assert curve.operate_time(1) == curve.reset_times(1) == math.inf


def test_the_long_time_curve_resets_linearly():
    assert CURVES["C4"].reset_times(0.5) == 240
    assert CURVES["C3"].reset_times(0.5) == pytest.approx(80 / 0.75)


def test_an_unknown_curve_is_refused():
    with pytest.raises(InputError, match="U1 U2"):
        curve_named("U9")

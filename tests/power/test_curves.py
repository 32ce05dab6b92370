import math

import pytest

from hil.common import InputError
from hil.power import CURVES, curve_named

# The twin's relay and the prediction use the same curves, so no campaign can show a wrong constant. These closed forms
# can. Each pair is the operate time and the reset time in seconds, at a time dial of 1 and `m` times the pickup.
PUBLISHED = {
    # SEL-351 instruction manual (2000), page 9-3.
    "U1": (lambda m: 0.0226 + 0.0104 / (m**0.02 - 1), lambda m: 1.08 / (1 - m**2)),
    "U2": (lambda m: 0.180 + 5.95 / (m**2 - 1), lambda m: 5.95 / (1 - m**2)),
    "U3": (lambda m: 0.0963 + 3.88 / (m**2 - 1), lambda m: 3.88 / (1 - m**2)),
    "U4": (lambda m: 0.0352 + 5.67 / (m**2 - 1), lambda m: 5.67 / (1 - m**2)),
    "U5": (lambda m: 0.00262 + 0.00342 / (m**0.02 - 1), lambda m: 0.323 / (1 - m**2)),
    "C1": (lambda m: 0.14 / (m**0.02 - 1), lambda m: 13.5 / (1 - m**2)),
    "C2": (lambda m: 13.5 / (m - 1), lambda m: 47.3 / (1 - m**2)),
    "C3": (lambda m: 80 / (m**2 - 1), lambda m: 80 / (1 - m**2)),
    "C4": (lambda m: 120 / (m - 1), lambda m: 120 / (1 - m)),
    "C5": (lambda m: 0.05 / (m**0.04 - 1), lambda m: 4.85 / (1 - m**2)),
    # IEEE C37.112, with the constants as the GE L90 instruction manual prints them in its table 5-28.
    "IEEE-MI": (lambda m: 0.0515 / (m**0.02 - 1) + 0.1140, lambda m: 4.85 / (1 - m**2)),
    "IEEE-VI": (lambda m: 19.61 / (m**2 - 1) + 0.491, lambda m: 21.6 / (1 - m**2)),
    "IEEE-EI": (lambda m: 28.2 / (m**2 - 1) + 0.1217, lambda m: 29.1 / (1 - m**2)),
}


@pytest.mark.parametrize("time_dial", [0.05, 1, 11])
@pytest.mark.parametrize("name", CURVES)
def test_every_curve_operates_and_resets_as_published(name, time_dial):
    curve, (operate_s, reset_s) = CURVES[name], PUBLISHED[name]
    for multiple in (1.1, 2, 5, 10, 30):
        expected_s = pytest.approx(time_dial * operate_s(multiple), rel=1e-9)
        assert curve.operate_time(multiple, time_dial) == expected_s
        assert curve.operate_times(multiple, time_dial) == expected_s
    for multiple in (0, 0.5, 0.9):
        assert curve.reset_times(multiple, time_dial) == pytest.approx(time_dial * reset_s(multiple), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "at_2", "at_10"),
    [
        ("IEC-SI", 10.03, 2.971),
        ("iec vi", 13.5, 1.5),
        ("C3", 26.67, 0.808),
        ("C4", 120, 13.33),
        ("IEEE-MI", 3.803, 1.207),  # this row and the next: GE L90 instruction manual, table 5-29
        ("IEEE-VI", 7.028, 0.689),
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
    assert curve.operate_time(1) == curve.reset_times(1) == curve.reset_times(2) == math.inf
    assert curve.operate_time(1.0001) < math.inf


def test_the_time_dial_is_1_unless_it_is_given():
    curve = CURVES["C4"]
    assert (curve.operate_time(2), curve.operate_times(2), curve.reset_times(0.5)) == (120, 120, 240)


def test_an_unknown_curve_is_refused():
    with pytest.raises(InputError, match="U1 U2"):
        curve_named("U9")

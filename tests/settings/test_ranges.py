import pytest

from hil.settings import Settings, check_ranges
from hil.settings.ranges import DELAY_RANGE, pickup_range, time_dial_range


def problems(values, model="SEL-351A", **options):
    return check_ranges(Settings(values, info={"RELAYTYPE": model}), **options)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("51PP", ["0.25", "16.00", "off", ".5"], ["0.24", "16.01", "1.005", "1e0", "1,5", ""]),
        ("51GP", ["0.10"], ["0.09"]),
        ("50P1P", ["100"], ["100.01"]),
        ("67G2D", ["0", "0.25", "16000"], ["0.1", "-0.25", "OFF"]),
        ("CTR", ["1", "6000"], ["0", "6001", "120.5"]),
        ("Z1MAG", ["424.44"], ["510.01"]),
        ("Z0ANG", ["89.82", "5"], ["90.01"]),
        ("51PC", ["u3", "C5"], ["U6"]),
        ("RID", ["X" * 30], ["X" * 31]),
        ("TR", ["51PT+51GT"], ["51PT+"]),
    ],
)
def test_limits_of_the_5_a_model(name, good, bad):
    assert [text for text in good + bad if problems({name: text}, nominal_a=5)] == bad


def test_ranges_that_hang_on_other_settings():
    assert not problems({"51PC": "C1", "51PTD": "0.05", "LER": "30", "PRE": "29"})
    assert [p.name for p in problems({"51PC": "U1", "51PTD": "0.05", "LER": "15", "PRE": "15"})] == ["51PTD", "PRE"]
    assert not problems({"E50P": "1", "50P2P": "999", "E51G": "N", "51GP": "99"})


def test_settings_must_fit_one_rating():
    assert not problems({"51PP": "0.05", "51GP": "0.02"})
    (problem,) = problems({"51PP": "6", "51GP": "0.02"})
    assert str(problem) == "51GP = 0.02: the 5 A SEL-351A takes OFF, 0.10-16.00 in steps of 0.01"


def test_an_unconfirmed_range_says_so():
    (problem,) = problems({"LER": "45"})
    assert not problem.confirmed
    assert "unconfirmed" in problem.message


@pytest.mark.parametrize("model", ["SEL-351S-7", "SEL-751", ""])
def test_other_models_are_not_held_to_these_ranges(model):
    assert problems({"51PP": "24"}, model) == []


def test_steps_for_the_optimiser():
    assert (pickup_range("51P", 1).low, pickup_range("51P", 1).high, time_dial_range("c2").high) == (0.05, 3.2, 1)
    assert (DELAY_RANGE.format(7.4), pickup_range("51G").format(1 / 3)) == ("7.50", "0.33")

import math

import pytest

from hil.common import InputError
from hil.settings import Settings, overcurrent_elements, read_settings, scheme_of

BASE = {
    "NFREQ": "50",
    "E50P": "2",
    "E51P": "1",
    "E51G": "Y",
    "E32": "AUTO",
    "DIR1": "F",
    "DIR2": "R",
    "ORDER": "QV",
    "50P1P": "20",
    "67P1D": "0",
    "50P2P": "10",
    "67P2D": "15",
    "50P3P": "5",
    "67P3D": "0",
    "51PP": "2",
    "51PC": "C1",
    "51PTD": "0.1",
    "51PRS": "N",
    "51AP": "1",
    "51GP": "0.5",
    "51GC": "U3",
    "51GTD": "2",
    "51GRS": "Y",
    "51GTC": "LT1",
    "TR": "51PT+51GT+SV1T",
    "SV1": "67P2T",
    "SV1PU": "0",
    "SV1DO": "0",
}


def elements(changes=(), **options):
    return {element.name: element for element in overcurrent_elements(Settings(BASE | dict(changes)), **options)}


def test_only_enabled_elements_with_their_directions_and_bits():
    assert [(e.name, e.quantity, e.direction, e.pickup_bit, e.timeout_bit) for e in elements().values()] == [
        ("50P1", "phase", "forward", "67P1", "67P1T"),
        ("50P2", "phase", "reverse", "67P2", "67P2T"),
        ("51G", "ground", "forward", "51G", "51GT"),
        ("51P", "phase", "forward", "51P", "51PT"),
    ]
    assert list(elements({"E50P": "N", "51GP": "off"})) == ["51P"]


@pytest.mark.parametrize(
    ("changes", "left"), [({"E32": "N"}, []), ({"VNOM": "OFF"}, ["51G"]), ({"ORDER": "OFF", "E50P": "N"}, ["51P"])]
)
def test_direction_needs_its_enable_and_its_polarising(changes, left):
    assert [name for name, element in elements(changes).items() if element.direction] == left


def test_inverse_times_and_tolerances():
    phase = elements()["51P"]
    # IEC standard inverse takes 2.971 s at ten times pickup and 1.989 s at thirty, with a dial of 1.
    times = [phase.operate_time(amperes) for amperes in (2, 20, 60, 600)]
    assert times == pytest.approx([math.inf, 0.2971, 0.1989, 0.1989], abs=1e-4)
    assert phase.operate_times([2, 20, 60, 600]).tolist() == pytest.approx(times)
    assert phase.time_tolerance_s(20) == pytest.approx(0.03 + 0.04 * 0.2971, abs=1e-5)
    assert phase.time_tolerance_s(2.5) > 0.25 * phase.operate_time(2.5)
    assert phase.time_tolerance_s(2.1) == math.inf
    assert (phase.pickup_tolerance_a, elements(nominal_a=1)["51P"].pickup_tolerance_a) == pytest.approx((0.11, 0.07))
    assert (phase.disk_reset, elements()["51G"].disk_reset) == (False, True)


def test_adder_and_minimum_response_are_cycles():
    phase = elements({"51PCT": "5", "51PMR": "18"})["51P"]
    assert [phase.operate_time(20), phase.operate_time(60)] == pytest.approx([0.3971, 0.36], abs=1e-4)


def test_definite_time():
    level = elements()["50P2"]
    assert [level.operate_time(9), level.operate_time(11)] == [math.inf, 0.3]
    assert level.time_tolerance_s(11) == pytest.approx(0.0053)


def test_which_elements_trip():
    def trips(changes):
        scheme = scheme_of(Settings(BASE | changes))
        return {element.name: scheme.trips(element) for element in scheme.elements}

    assert list(trips({}).values()) == ["no", "depends", "depends", "yes"]
    assert trips({"51PTC": "0"})["51P"] == "no"
    assert trips({"TR": "50P1", "67P1TC": "SH0"})["50P1"] == "yes"


def test_a_751_counts_seconds_and_has_its_67_beside_its_50():
    values = {"FNOM": "60", "50P1P": "5", "50P1D": "0.5", "EDIR": "Y", "DIR1": "R", "TR": "ORED50T"}
    settings = Settings(values, info={"FID": "SEL-751-R112"})
    scheme = scheme_of(settings)
    found = [(e.timeout_bit, e.delay_s, e.direction, scheme.trips(e)) for e in scheme.elements]
    assert found == [("50P1T", 0.5, None, "yes"), ("67P1T", 0.5, "reverse", "no")]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("51PP", "0"),
        ("51PP", "nan"),
        ("51PC", "A"),
        ("DIR1", "X"),
        ("E50P", "9"),
        ("67P1D", "-1"),
        ("51GTC", "A+"),
        ("NFREQ", "5"),
    ],
)
def test_a_bad_value_is_named(name, text):
    with pytest.raises(InputError, match=f"^{name}: "):
        elements({name: text})


def test_neither_frequency_nor_model_is_guessed():
    with pytest.raises(InputError, match="NFREQ"):
        overcurrent_elements(Settings({"50P1P": "5"}))
    with pytest.raises(InputError, match="SEL-787"):
        overcurrent_elements(Settings(BASE, info={"RELAYTYPE": "SEL-787-4"}))


def test_a_real_351s(shared):
    found = overcurrent_elements(read_settings(shared / "samples/sel/settings/sel-351s").group())
    assert [(e.name, e.pickup_a, e.torque_control.bits) for e in found] == [
        ("50P1", 15, {"SH0"}),
        ("51G1", 1.5, {"LT1"}),
        ("51P1", 6, set()),
    ]
    assert found[2].operate_time(30) == pytest.approx(3 * (0.0963 + 3.88 / 24))

"""The reading of settings into a scheme, which the twin and the prediction share, against values written out here."""

import pytest

from hil.common import InputError
from hil.protection import Installation
from hil.settings import Settings, check_ranges, read_settings, scheme_of
from hil.settings.logic import parse_equation
from hil.settings.scheme import scheme_as_far_as_known

GROUP = {
    "NFREQ": "60",
    "CTR": "120",
    "PTR": "180",
    "LER": "30",
    "PRE": "6",
    "SER1": "TRIP, 51P",
    "SER2": "0",
    "50P1P": "10.00",
    "67P1D": "6.00",
    "51PP": "5.00",
    "51PC": "U3",
    "51PTD": "2.00",
    "51PRS": "N",
    "E32": "AUTO",
    "DIR1": "F",
    "ORDER": "VQ",
    "Z1MAG": "4.00",
    "Z1ANG": "75",
    "Z0MAG": "12.00",
    "Z0ANG": "70",
    "TR": "OC+51PT+67P1T+51GT+LB3",
    "ER": "/51P",
    "OUT101": "50P1",
    "OUT103": "TRIP",
    "OUT104": "TRIP",
}


def scheme(**changes):
    return scheme_of(Settings(GROUP | {name.strip("_"): text for name, text in changes.items()}))


def test_a_group_is_read_as_its_sheet_says():
    found = scheme()
    instantaneous, curve = found.elements
    assert (instantaneous.pickup_a, instantaneous.delay_s, instantaneous.direction) == (10, 0.1, "forward")
    assert curve.operate_time(25) == pytest.approx(2 * (0.0963 + 3.88 / (5**2 - 1)))
    assert (found.ct_ratio, found.pt_ratio, found.trip_output, found.unmodelled) == (120, 180, "OUT103", ())
    assert found.contact_logic == parse_equation("51PT+67P1T")
    assert (found.recording.logged_bits, found.recording.after_trigger_s) == (("TRIP", "51P"), 0.4)
    rule = found.directional.rule
    assert (rule.negative.forward_ohm, rule.negative.reverse_ohm, rule.negative.angle_deg) == (2, 2.2, 75)
    assert (rule.zero.forward_ohm, rule.zero.angle_deg, rule.ground_order) == (6, 70, ("zero", "negative"))


@pytest.mark.parametrize(
    ("changes", "cause", "may_block"),
    [
        ({"TR": "51PT+SV1T"}, "TR: it reads SV1T", False),
        ({"TR": "51PT*!LT1"}, "TR: it reads LT1", True),
        ({"_51PTC": "!LB1"}, "51P: its torque control reads LB1", True),
        ({"OUT103": "TRIP*!IN102"}, "OUT103: it reads IN102", True),
        ({"TR": "51PT*!LV1", "LV1": "25A1"}, "LV1: it reads 25A1", True),
        ({"TR": "SV1T", "SV1": "51P"}, "TR: it reads SV1T, and the setting SV1PU is missing", True),
        ({"SS1": "0", "SS2": "IN103"}, "SS2: it reads IN103", True),
        ({"SS1": "0", "SS2": "51P"}, "SS2: it can make group 2 the active one", True),
        ({"TR": "51PT+50P1P"}, "TR: it reads 50P1P, which is a bit of another model", True),
        ({"TRSOTF": "50P1"}, "SOTFT: it reads SOTFE", False),
    ],
)
def test_what_is_not_worked_out_is_named(changes, cause, may_block):
    assert [(str(each), each.may_block) for each in scheme(**changes).unmodelled] == [(cause, may_block)]


@pytest.mark.parametrize(
    "changes",
    [
        {"TR": "51PT+SV1T*50G1"},
        {"TR": "51PT+81D1T+27A1", "E81": "N", "EVOLT": "N"},
        {"TR": "51PT+SV1T*SG2"},
        {"TR": "51PT*52A"},
        {"OUT104": "SV1T"},
        {"TRSOTF": "50P1", "ESOTF": "N"},
    ],
)
def test_what_cannot_reach_the_wired_contact_is_no_hindrance(changes):
    assert scheme(**changes).unmodelled == ()


def test_another_models_settings_still_say_how_it_records():
    found = scheme_as_far_as_known(Settings(GROUP, info={"FID": "SEL-311C-R100"}), 1, 60)
    assert (found.elements, found.recording.logged_bits) == ((), ("TRIP", "51P"))
    assert "SEL-311C are not known" in str(found.unmodelled[0])


def test_an_output_that_holds_trip_inverted_trips_by_opening():
    found = scheme(OUT103="!TRIP", OUT104="0")
    assert (found.trip_output, found.opens_to_trip, found.contact_logic) == (
        "OUT103",
        True,
        parse_equation("51PT+67P1T"),
    )
    assert scheme(OUT103="!TRIP").trip_output == "OUT104"


@pytest.mark.parametrize(
    ("relay", "output", "unknown"), [("sel-351s", "OUT101", ["LT1", "LT2"]), ("sel-751", "OUT103", ["81RFT"])]
)
def test_real_settings_are_read_with_their_trip_outputs(shared, relay, output, unknown):
    found = scheme_of(read_settings(shared / "samples" / "sel" / "settings" / relay).group())
    assert found.trip_output == output
    assert set(unknown) <= {each.cause.split()[-1] for each in found.unmodelled}


def stating(bits, **changes):
    settings = Settings(GROUP | changes)
    return scheme_of(settings, installation=Installation(bits=tuple(bits.items())))


@pytest.mark.parametrize(
    ("bit", "changes"),
    [
        ("LT1", {"51PTC": "LT1", "SET1": "PB1", "RST1": "PB2"}),
        ("25A1", {"OUT102": "CLOSE", "E79": "1", "79CLS": "25A1"}),
        ("SS2", {"SS2": "!52A"}),
    ],
)
def test_a_stated_bit_is_settled_and_becomes_an_assumption(bit, changes):
    assert [each.bit for each in stating({}, **changes).unmodelled] == [bit]
    found = stating({bit: False}, **changes)
    assert (found.unmodelled, found.assumptions[0]) == ((), f"the bench file states {bit} = 0")


@pytest.mark.parametrize(("bit", "cause"), [("51PT", "which the settings work out"), ("LT01", "another model")])
def test_a_bit_that_cannot_be_stated_is_refused(bit, cause):
    with pytest.raises(InputError, match=cause):
        stating({bit: True})


def test_a_latch_that_clears_itself_on_load_needs_no_statement():
    assert scheme(TR="51PT*!LT1", SET1="TRGTR", RST1="SV1T", SV1="LT1", SV1PU="600", SV1DO="0").unmodelled == ()


def test_logic_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="the limit is 5000"):
        scheme(**{f"LV{number}": "+".join(["51P"] * 200) for number in range(1, 27)})


@pytest.mark.parametrize(
    ("model", "trip", "cause"),
    [
        ("351A", "((50P1+51PT)*52A)+OC", "no parentheses inside parentheses"),
        ("351S", "(50P1+OC)*!(52A+SV1T)", None),
        ("351A", "51P1T", "has no bit 51P1T"),
        ("351S", "SV01T+27P1T", "has no bit 27P1T, SV01T"),
        ("351A", "FREQ < 59", "has no bit FREQ<59"),
        ("751", "((50P1T OR SV01T) AND (MV01 - 2) * 3 >= -5.5)", None),
        ("751", "SV1T OR 27A1", "has no bit 27A1, SV1T"),
        ("751", " OR ".join(["(OC)"] * 15), "at most 14 pairs"),
    ],
)
def test_an_equation_that_the_relay_would_refuse_is_a_problem(model, trip, cause):
    problems = check_ranges(Settings({"TR": trip}, info={"RELAYTYPE": f"SEL-{model}"}))
    assert [cause in each.message and each.confirmed for each in problems] == [True] * bool(cause)

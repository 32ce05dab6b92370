import pytest

from hil.campaign.evaluation.relay_settings import FoundSettings, observable_bit, unfit_settings
from tests.campaign.evaluation.shots import AS_FOUND, FEEDERS, LINE, found, reviews, shipped
from tests.campaign.protection import timing

TIME, PICKUP, DIRECTION = {"operate_time": True}, {"pickup": True}, {"direction": True}
NEUTRAL = {"E51N": "1", "51NP": "1.00", "51NC": "C1", "51NTD": "0.10", "51NRS": "N", "TR": "51PT+51NT", "SER3": "51N"}


def unfit(checks, held, bench=LINE, relays=None, **sweep):
    """The causes where R, or on a network AB, holds these settings."""
    settings = FoundSettings(shipped(bench), relays or found(bench, {"R" if bench == LINE else "AB": held}))
    return list(unfit_settings(timing(shipped(bench), checks, **sweep).sweeps[""], settings))


def test_a_shot_is_judged_by_its_group_or_else_by_each_relays_own():
    relays = found(LINE, group=3)
    for relay in relays:
        relay.settings[2] = relay.settings[3] | {"51PP": "9.00"}
    settings = FoundSettings(shipped(LINE), relays)
    for group, number in ((None, 3), (2, 2)):
        for name, review in settings.reviews(group).items():
            assert (review.held.source, review.held.constants[f"SG{number}"]) == (name, True)
            assert bool(review.differences) == (number == 2)
    assert settings.own_groups == {"S": 3, "R": 3}


def test_the_settings_are_read_for_the_model_that_the_relay_says_it_is():
    relays = [relay.model_copy(update={"firmware": "SEL-421-R100"}) for relay in found(LINE)]
    assert "421" in unfit(TIME | AS_FOUND, {}, relays=relays)[0]


def test_a_shot_that_names_no_element_needs_none():
    assert unfit({"trip": True} | AS_FOUND, {"E51P": "N"}, FEEDERS, line="AB") == []


def test_on_a_network_only_the_primaries_need_a_locator():
    assert unfit({"relay_location_error_pct": 1}, {"EFLOC": "N"}, FEEDERS, line="SA") == []
    assert "the locator of AB" in unfit({"relay_location_error_pct": 1}, {"EFLOC": "N"}, FEEDERS, line="AB")[0]


@pytest.mark.parametrize(
    ("held", "logged", "bit"),
    [
        ({}, ["50P1", "67P1"], "67P1"),
        ({}, ["50P1"], "50P1"),
        ({}, [], None),
        ({"67P1TC": "SG1"}, ["50P1"], "50P1"),
        ({"67P1TC": "IN102"}, ["50P1"], None),
        ({"E32": "AUTO", "DIR1": "F"}, ["50P1"], None),
        ({"TR": "50P1"}, ["50P1", "67P1"], "50P1"),
        ({"TR": "50P1"}, ["67P1"], "67P1"),
    ],
)
def test_the_plain_comparison_shows_a_pickup_only_if_it_trips_or_nothing_supervises_it(held, logged, bit):
    scheme = reviews(LINE, {"R": held})["R"].held
    (element,) = (each for each in scheme.elements if each.name == "50P1")
    assert observable_bit(element, scheme, logged) == bit


@pytest.mark.parametrize(
    ("checks", "held", "sweep", "words"),
    [
        (TIME, {"TR": "SV1T"}, {}, "`operate_time` cannot be checked: relay R: TR: when it trips cannot be predicted"),
        (TIME, {"TR": "51PT*51GT"}, {}, "`operate_time` cannot be checked: relay R: its trip logic"),
        (TIME, {"TR": None}, {}, "relay R: when it trips cannot be predicted: the setting TR is missing"),
        (TIME, NEUTRAL, {"fault_type": ["BC", "AG"]}, "relay R: 51N"),
        (DIRECTION, {}, {}, "no relay has its directional elements enabled"),
        (
            DIRECTION,
            {"E32": "AUTO", "SER1": "51P,67P1"},
            {},
            "`direction` cannot be checked: the SER of R does not record 51G",
        ),
        (DIRECTION, {"E32": "AUTO", "SER1": "51G,67P1"}, {}, "the SER of R does not record 51P"),
        (PICKUP, {"SER1": "51G"}, {"relay": "R"}, "`pickup` cannot be checked: the SER of R does not record 51P"),
        ({"pickup": False}, {"E51P": "N"}, {"relay": "R"}, "R: has no element 51P"),
        (PICKUP, {"51PTC": "IN102"}, {"relay": "R"}, "51P of R is released by IN102"),
        (PICKUP, NEUTRAL, {"relay": "R", "element": "51N", "fault_type": "AG"}, "51N of R works on the neutral input"),
        (TIME, {"51PP": "5.00"}, {"relay": "R", "pickup_multiple": 2}, "but R holds 5 A for 51P"),
        ({"relay_location_error_pct": 1}, {"EFLOC": "N"}, {}, "the locator of R is off"),
        ({"relay_location_error_pct": 0}, {"LL": None}, {}, "the locator of R is off, or has no length"),
    ],
)
def test_a_check_that_the_settings_do_not_allow_is_refused(checks, held, sweep, words):
    (cause,) = unfit(checks | AS_FOUND, held, **sweep)
    assert words in cause


@pytest.mark.parametrize(
    ("checks", "held", "sweep"),
    [
        ({"trip": True}, {"TR": "SV1T", "EFLOC": "N", "SER1": "0"}, {}),
        ({"trip": True}, {"E51P": "N"}, {}),
        (TIME, {"SER1": "0"}, {"relay": "R", "pickup_multiple": 2}),
        (TIME, NEUTRAL, {"fault_type": "BC"}),
        (DIRECTION, {"E32": "AUTO"}, {}),
        (PICKUP, {"51PP": "5.00"}, {"relay": "R", "fault_type": ["AG", "BC"]}),
        (PICKUP, {"E32": "AUTO", "51PTC": "32PF*52A*SG1"}, {"relay": "R"}),
        (PICKUP, {"TR": "50P1", "67P1TC": "IN102"}, {"relay": "R", "element": "50P1"}),
        (PICKUP, NEUTRAL, {"relay": "R", "element": "51N", "fault_type": "BC"}),
        ({"relay_location_error_pct": 1}, {}, {}),
    ],
)
def test_what_does_not_bear_on_a_check_is_not_refused(checks, held, sweep):
    assert unfit(checks | AS_FOUND, held, **sweep) == []


def test_a_relay_that_departs_from_its_issued_settings_is_left_to_fail():
    assert unfit(TIME, {"TR": "SV1T", "51PP": "5.00"}, relay="R", pickup_multiple=2) == []


def test_every_cause_is_given():
    relays = found(LINE, {"S": {"TR": "51PT*51GT"}, "R": {"TR": "SV1T+SV2T"}})
    causes = unfit(TIME | AS_FOUND, {}, relays=relays)
    assert [sum(words in cause for cause in causes) for words in ("relay S", "SV1T", "SV2T")] == [1, 1, 1]
    causes = unfit(PICKUP | AS_FOUND, {"51PTC": "IN102*IN103"}, relay="R")
    assert ["IN102" in causes[0], "IN103" in causes[1]] == [True, True]


def test_each_group_of_the_sweep_is_looked_at_beside_its_own_issued_settings():
    relays = found("mesh")
    for relay in relays:
        relay.settings[2] = relay.settings[1] | dict(shipped("mesh").settings[relay.name].group(2))
    sweep = {"line": "AB", "relay": "BA", "setting_group": [1, 2], "pickup_multiple": 2}
    assert unfit(TIME | AS_FOUND, {}, "mesh", relays, **sweep) == []
    relays[1].settings[2]["TR"] = "SV1T"
    assert len(unfit(TIME | AS_FOUND, {}, "mesh", relays, **sweep)) == 1


def test_the_element_is_that_of_the_primary_unless_the_sweep_names_a_relay():
    assert unfit(PICKUP, {"SER1": "0"}, FEEDERS, line="SA") == []
    assert "the SER of AB" in unfit(PICKUP, {"SER1": "0"}, FEEDERS, line="AB")[0]
    assert unfit(TIME, {}, FEEDERS, line="AB", pickup_multiple=2) == []

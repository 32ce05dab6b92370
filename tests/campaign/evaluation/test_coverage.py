from dataclasses import replace

import pytest

from hil.campaign import Campaign
from hil.campaign.config import CampaignConfig
from hil.campaign.evaluation.coverage import never_faulted_behind, untimed_elements
from hil.campaign.evaluation.relay_settings import FoundSettings
from hil.common.config import validate
from tests.campaign.evaluation.shots import (
    AS_FOUND,
    CURVE,
    FEEDERS,
    LINE,
    MESH,
    Injection,
    found,
    shipped,
    shot_of,
)
from tests.campaign.protection import ONE_FAULT, timing

TIME = {"operate_time": True}
NO_RELAY = "a relay surely trips"
FAINT = {"resistance_ohm": 1e5}


def shot(bench=CURVE, checks=TIME, **sweep):
    return shot_of(timing(shipped(bench), checks, **sweep), **sweep)


def untimed(*shots, bench=CURVE, held=None, group=1):
    causes = list(untimed_elements(shots, FoundSettings(shipped(bench), found(bench, held, group))))
    assert all(sweep in [each.sweep for each in shots] for sweep, _ in causes)
    return [cause.partition("in no shot ")[2].partition(";")[0] for _, cause in causes]


def test_a_timing_test_needs_one_shot_in_which_a_relay_must_trip():
    assert untimed(shot(**FAINT)) == [NO_RELAY]
    assert untimed(shot(**FAINT), shot()) == untimed(shot(), shot(**FAINT)) == []


def test_any_relay_that_must_clear_the_fault_will_do():
    assert untimed(shot(LINE, TIME | AS_FOUND), bench=LINE, held={"S": {"TR": "51GT"}}) == []
    sweep, held = {"line": "AB", "checks": TIME | AS_FOUND}, {"AB": {"TR": "51GT"}}
    assert untimed(shot(FEEDERS, **sweep), bench=FEEDERS, held=held) == [NO_RELAY]
    assert untimed(shot(FEEDERS, **sweep, failed_breaker="AB"), bench=FEEDERS, held=held) == []


def test_shots_that_time_nothing_neither_need_nor_give_a_trip():
    others = shot(checks={"trip": True}), replace(shot(), stimulus=Injection())
    assert untimed(*others) == []
    assert untimed(*others, shot(**FAINT)) == [NO_RELAY]


def test_each_element_that_is_named_must_be_timed():
    phase, ground = "51P of S surely trips first", "51G of S surely trips first"
    low = shot(pickup_multiple=0.8), shot(pickup_multiple=0.8, fault_type="AG")
    assert untimed(*low) == [phase, ground]
    assert untimed(*low, shot(pickup_multiple=2)) == [ground]
    assert untimed(shot(pickup_multiple=2), shot(**FAINT)) == []
    assert untimed(shot(pickup_multiple=2), shot(pickup_multiple=2, fault_type="AG")) == []


def test_the_element_is_that_of_the_primary_unless_the_sweep_names_a_relay():
    causes = untimed(shot(FEEDERS, line="AB", pickup_multiple=0.95), bench=FEEDERS)
    assert causes == ["51P of AB surely trips first"]


def test_an_element_that_another_always_beats_is_not_timed():
    """50P1 trips at 25 A, which is 5.6 times the pickup of 51P."""
    assert untimed(shot(LINE, pickup_multiple=7), bench=LINE) == ["51P of S surely trips first"]
    assert untimed(shot(LINE, pickup_multiple=4), bench=LINE) == []


@pytest.mark.parametrize(("multiple", "duration_s", "timed"), [(1.099, 5, False), (1.099, 60, True), (1.101, 5, True)])
def test_near_pickup_a_shot_counts_only_if_it_waits_for_the_trip(multiple, duration_s, timed):
    """Below 1.1 times pickup a shot that ends sooner passes with no trip. Above that, it is an ERROR."""
    causes = untimed(shot(pickup_multiple=multiple, duration_s=duration_s))
    assert causes == ["51P of S surely trips first"] * (not timed)


@pytest.mark.parametrize(
    ("sweep", "timed"),
    [({}, False), ({"failed_breaker": "AB"}, True), ({"failed_breaker": "AB", "duration_s": 0.2}, True)],
)
def test_a_backup_is_not_timed_by_a_fault_that_its_primary_clears(sweep, timed):
    causes = untimed(shot(FEEDERS, line="AB", relay="SA", pickup_multiple=2, **sweep), bench=FEEDERS)
    assert causes == ["51P of SA surely trips first"] * (not timed)


@pytest.mark.parametrize(("duration_s", "timed"), [(0.2, False), (2, True)])
def test_a_backup_that_beats_its_primary_is_timed_if_the_fault_lasts(duration_s, timed):
    sweep = {"line": "AB", "relay": "SA", "pickup_multiple": 2, "duration_s": duration_s}
    causes = untimed(shot(FEEDERS, TIME | AS_FOUND, **sweep), bench=FEEDERS, held={"AB": {"51PTD": "1.00"}})
    assert causes == ["51P of SA surely trips first"] * (not timed)


def test_a_backup_is_not_timed_if_any_of_the_primaries_cuts_off_its_current():
    """CB backs up BA, which is the second primary of the line."""
    causes = untimed(shot(MESH, line="AB", position=0.9, relay="CB", pickup_multiple=2, duration_s=5), bench=MESH)
    assert causes == ["51P of CB surely trips first"]


@pytest.mark.parametrize(
    ("checks", "held", "sweep", "refused"),
    [
        (TIME, {"51PTD": "0.30"}, FAINT, False),
        (TIME | AS_FOUND, {"51PTD": "0.30"}, FAINT, True),
        (TIME | AS_FOUND, {"TR": "0"}, FAINT, False),
        (TIME | AS_FOUND, {"TR": "51GT"}, {"relay": "R", "pickup_multiple": 0.9}, False),
        (TIME | AS_FOUND, {}, {"relay": "R", "pickup_multiple": 0.9}, True),
    ],
)
def test_a_relay_that_will_fail_for_its_settings_is_left_to_fail(checks, held, sweep, refused):
    assert len(untimed(shot(LINE, checks, **sweep), bench=LINE, held={"R": held})) == refused


def test_the_settings_are_those_of_the_shots_group():
    relays = found(CURVE)
    relays[0].settings[2] = relays[0].settings[1] | {"51PP": "100"}
    settings = FoundSettings(shipped(CURVE), relays)

    def count(checks, **sweep):
        return len(list(untimed_elements([shot(checks=checks, **sweep)], settings)))

    assert [count(TIME | AS_FOUND, setting_group=group) for group in (1, 2)] == [0, 1]
    assert [count(TIME, setting_group=group, **FAINT) for group in (1, 2)] == [1, 0]


def never_behind(bench, held=None, checks=None, **tables):
    config = validate(CampaignConfig, {"checks": checks or {"direction": True} | AS_FOUND, **tables}, "test")
    return never_faulted_behind(Campaign(config, shipped(bench)), FoundSettings(shipped(bench), found(bench, held)))


def test_no_fault_on_a_line_lies_behind_its_relays():
    assert never_behind(LINE, {"R": {"E32": "AUTO"}}, sweep=ONE_FAULT) == ["R"]


def test_on_a_network_each_relay_needs_a_fault_behind_it():
    """A fault on BC lies behind BA, and one on AB behind BC."""
    first = never_behind(MESH, sweep=ONE_FAULT | {"line": "BC"})
    assert {"BC", "CB", "AB"} <= set(first)
    assert "BA" not in first
    assert {"BA", "BC"}.isdisjoint(never_behind(MESH, sweep=ONE_FAULT | {"line": ["BC", "AB"]}))


def test_only_shots_that_check_the_direction_count():
    shots = [
        ONE_FAULT | {"name": "unchecked", "line": "AB", "checks": {"direction": False}},
        ONE_FAULT | {"name": "checked", "line": "BC"},
    ]
    relays = never_behind(MESH, shots=shots)
    assert ("BC" in relays, "BA" in relays) == (True, False)


def test_a_relay_that_is_directional_in_any_group_of_the_campaign_is_named():
    relays = found(LINE, {"R": {"E32": "AUTO"}})
    for relay in relays:
        relay.settings[2] = relay.settings[1] | {"E32": "AUTO" if relay.name == "S" else "N"}
    shots = [ONE_FAULT | {"name": f"group {group}", "setting_group": group} for group in (1, 2)]
    config = validate(CampaignConfig, {"checks": {"direction": True} | AS_FOUND, "shots": shots}, "test")
    assert never_faulted_behind(Campaign(config, shipped(LINE)), FoundSettings(shipped(LINE), relays)) == ["R", "S"]

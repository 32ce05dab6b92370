"""Each spoiled relay against the shipped campaign that should find it, and sound relays against the same campaigns."""

from dataclasses import replace

import pytest

from hil.bench import load_bench
from hil.campaign import load_campaign, run_campaign
from tests.bench.benches import with_twin
from tests.campaign.campaigns import results

SPOILED = {
    # what is wrong: the campaign, the relay, its defect, and what a reason must then say
    "dead logic": ("curve", "S", {"acts_as": {"TR": "0"}}, "no trip"),
    "dead logic, in its settings": ("curve", "S", {"settings": {"TR": "0"}}, "TR is 0 where 51PT+51GT was issued"),
    "dead ground element": ("curve", "S", {"acts_as": {"E51G": "N"}}, "51G at"),
    "blocked phase element": ("curve", "S", {"acts_as": {"51PTC": "0"}}, "no trip"),
    "wrong phase curve": ("curve", "S", {"acts_as": {"51PC": "C2"}}, "51P at"),
    "wrong ground curve": ("curve", "S", {"acts_as": {"51GC": "U2"}}, "51G at"),
    "wrong dial": ("curve", "S", {"acts_as": {"51PTD": "0.23"}}, "51P at"),
    "wrong dial, in its settings": ("curve", "S", {"settings": {"51PTD": "0.21"}}, "51PTD is 0.21 where 0.20"),
    "wrong CT ratio, in its settings": ("curve", "S", {"settings": {"CTR": "240"}}, "CTR is 240 where 120"),
    "slow": ("curve", "S", {"timer_scale": 1.15}, "should take"),
    "fast": ("curve", "S", {"timer_scale": 0.85}, "should take"),
    "late": ("curve", "S", {"trip_delay_s": 0.08}, "should take"),
    "trips at pickup": ("curve", "S", {"acts_as": {"TR": "51P+51G"}}, "should take"),
    "no contact": ("curve", "S", {"contact_failure_chance": 1}, "saw no contact"),
    "flaky contact": ("curve", "S", {"contact_failure_chance": 0.4}, "saw no contact"),
    "dead output": ("curve", "S", {"acts_as": {"OUT101": "0"}}, "saw no contact"),
    "output unassigned": ("curve", "S", {"settings": {"OUT101": "0"}}, "OUT101 is 0 where TRIP"),
    "output on the pickup": ("curve", "S", {"acts_as": {"OUT101": "51P+51G"}}, "should take"),
    "pickup too high": ("pickup", "S", {"acts_as": {"51PP": "2.68"}}, "not within 0.95 to 1.05"),
    "pickup too low": ("pickup", "S", {"acts_as": {"51PP": "2.32"}}, "not within 0.95 to 1.05"),
    "wrong pickup, in its settings": ("pickup", "S", {"settings": {"51PP": "2.52"}}, "51PP is 2.52 where 2.50"),
    "flaky contact, in a search": ("resistance-search", "R", {"contact_failure_chance": 0.4}, "saw no contact"),
    "no contact, while faults are located": ("demo", "R", {"contact_failure_chance": 1}, "saw no contact"),
    "dead primary": ("feeder-fault", "SA", {"acts_as": {"TR": "0"}}, "should be first"),
    "wrong group": ("selectivity", "AC", {"acts_as_group": 3}, "operate_time of AC"),
    "no direction": ("selectivity", "BA", {"acts_as": {"DIR1": "N"}}, "direction of BA: the fault is behind it"),
    "looks backwards": ("selectivity", "BC", {"acts_as": {"DIR1": "R"}}, "direction of BC: the fault is in front"),
    "hasty backup": ("selectivity", "AB", {"acts_as": {"51PTD": "0.10"}}, "cti of BC>AB"),
}
CAMPAIGNS = sorted({campaign for campaign, *_ in SPOILED.values()})
FEWER_SHOTS = {
    "curve": {"pickup_multiple": (3.0, 10.0), "repeats": 1},
    "pickup": {"fault_type": ("ABC",)},
    "resistance-search": {"position": (0.5,)},
    "demo": {"fault_type": ("AG",), "position": (0.5,), "resistance_ohm": (1.0,)},
    "selectivity": {"fault_type": ("ABC",), "position": (0.1,), "line": ("BC",), "scenario": ("normal",)},
}
"""The everyday suite fires these of each campaign's shots."""


def shipped(name, **twin):
    campaign = load_campaign(name)
    return replace(campaign, bench=with_twin(load_bench(campaign.bench.path), **twin))


async def assert_it_is_found(defect, folder, *, whole, direct):
    name, relay, options, cause = SPOILED[defect]
    campaign = shipped(name, relays={relay: options})
    if not whole:
        sweep = campaign.config.sweep.model_copy(update=FEWER_SHOTS.get(name, {}))
        campaign = replace(campaign, config=campaign.config.model_copy(update={"sweep": sweep}))
    summary = await run_campaign(campaign, folder, direct=direct, jobs=1 if direct else None)
    assert summary.status == "complete"
    assert summary.verdict != "PASS"
    assert cause in str([flip.message for flip in summary.flips] or [each.reason for each in results(folder)])


@pytest.mark.parametrize("defect", SPOILED)
async def test_a_few_shots_find_a_spoiled_relay(defect, tmp_path):
    await assert_it_is_found(defect, tmp_path, whole=False, direct=True)


@pytest.mark.soak
@pytest.mark.parametrize("direct", [False, True], ids=["wired", "direct"])
@pytest.mark.parametrize("defect", SPOILED)
async def test_the_shipped_campaign_finds_a_spoiled_relay(defect, direct, tmp_path):
    await assert_it_is_found(defect, tmp_path, whole=True, direct=direct)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(1, 21))
@pytest.mark.parametrize("name", CAMPAIGNS)
async def test_sound_relays_pass_on_any_seed(name, seed, tmp_path):
    """The first seed goes over the wire."""
    summary = await run_campaign(shipped(name, seed=seed), tmp_path, direct=seed > 1, jobs=1 if seed > 1 else None)
    assert summary.verdict == "PASS"

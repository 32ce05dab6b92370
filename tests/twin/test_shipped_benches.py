import csv
import itertools
import statistics

import pytest

from hil.power import FaultType
from hil.settings import check_ranges
from tests.twin.shots import channels, rig_of, shoot

DEMO = list(itertools.product(["AG", "BC", "BCG", "ABC"], [n / 10 for n in range(1, 10)], [0, 1, 10]))
# The relay's estimates for three-phase faults, as the mean over 0, 1 and 10 ohm (Poulidas, NTUA, 2025).
PUBLISHED_THREE_PHASE = {0.1: 0.100, 0.3: 0.335, 0.5: 0.577, 0.7: 0.873, 0.9: 1.201}


def first_report(rig, kind, position, resistance_ohm):
    relay = next(iter(rig.relays.values()))
    relay.clear_history()
    shoot(rig, kind, position, resistance_ohm)
    return relay.history()[-1]


@pytest.mark.parametrize("name", ["line-150kv", "ntua", "ntua-sound", "line-35km", "line-350km"])
def test_settings_are_in_range_match_the_bench_and_are_quiet_on_load(name):
    rig = rig_of(name)
    for relay in rig.relays.values():
        settings = relay.active
        assert check_ranges(settings) == []
        assert (settings.number("CTR"), settings.number("PTR")) == (relay.config.ct_ratio, relay.config.pt_ratio)
        z1_ohm = abs(rig.bench.line.series_ohm(1)) * relay.config.ct_ratio / relay.config.pt_ratio
        assert settings.number("Z1MAG") == pytest.approx(z1_ohm, abs=0.01)
        assert not any(relay.word()[bit] for bit in ("51P", "51G", "TRIP"))


def test_both_relays_trip_for_every_shot_of_the_demo_after_three_cycles():
    rig = rig_of()
    trips_s = [trip_s for shot in DEMO for trip_s in shoot(rig, *shot).values()]
    assert None not in trips_s
    assert 0.06 <= min(trips_s) <= max(trips_s) < 0.5


@pytest.mark.parametrize("name", ["line-150kv", "line-35km", "line-350km"])
def test_no_fault_at_an_end_is_clipped_or_missed(name):
    rig = rig_of(name)
    for (number, kind), position in itertools.product(enumerate(FaultType), (0, 1)):
        assert None not in shoot(rig, kind, position, inception_deg=30 * (number % 6)).values()
        for relay in rig.relays.values():
            peaks = abs(channels(relay.history()[-1].record(status=False))).max(axis=1)
            assert peaks[:3].max() / relay.config.ct_ratio / 110.60 < 3.0
            assert peaks[3:].max() / relay.config.pt_ratio / 223.97 < 3.0
            relay.clear_history()


def test_ntua_overreaches_as_published_and_a_sound_chain_does_not():
    published, sound = rig_of("ntua"), rig_of("ntua-sound")
    for position, estimate in PUBLISHED_THREE_PHASE.items():
        ours = statistics.mean(first_report(published, "ABC", position, ohm).location / 100 for ohm in (0, 1, 10))
        assert ours == pytest.approx(estimate, rel=0.06)
        assert first_report(sound, "ABC", position, 1).location / 100 == pytest.approx(position, abs=0.01)


def test_ntua_follows_the_published_estimates_of_every_fault_type(shared):
    rig, kinds = rig_of("ntua"), {"LG": "AG", "LL": "BC", "LLG": "BCG", "LLL": "ABC"}
    with (shared / "reference/bench/published-estimates.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "relay" and row["estimate"]]
    ours = [
        first_report(rig, kinds[r["fault"]], float(r["position"]), float(r["resistance_ohm"])).location for r in rows
    ]
    apart = [abs(estimate / 100 - float(row["estimate"])) for estimate, row in zip(ours, rows, strict=True)]
    assert len(rows) == 93
    assert statistics.median(apart) < 0.02
    assert statistics.mean(apart) < 0.05

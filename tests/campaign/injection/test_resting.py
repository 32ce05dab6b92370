from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from hil.bench import FatalBenchError, Firing, SerRow, load_bench
from hil.campaign import load_campaign, run_campaign
from hil.campaign.execution.resting import Rest
from hil.campaign.planning.memory import memory_s, unlogged_latches
from hil.twin.rig import Rig
from tests.campaign.injection.feeder import INSTANTANEOUS, LOAD, RECLOSING, state, write_campaign

LATCHED = INSTANTANEOUS | {"SET1": "50P1", "RST1": "TRGTR", "TR": "LT1"}
BEGAN = datetime(2024, 1, 1)


def scheme_of(folder, settings):
    relay = {"name": "F1", "settings": "F1.txt", "ct_ratio": 120, "pt_ratio": 1300, "bits": {"LT1": False}}
    write_campaign(folder, [], settings, {"relays": [relay]})
    return load_bench(folder / "bench.toml").relay_drivers["F1"].issued_scheme()


@pytest.mark.parametrize(
    ("settings", "least_s", "most_s"),
    [
        ({}, 9 / 60, 0.3),
        (RECLOSING, 1800 / 60, 35),
        ({"51GRS": "Y"}, 0.5 * 3.88, 3),  # TD R of the curve U3
        (
            {
                "ESV": "2",
                "SV1": "51P",
                "SV1PU": "0",
                "SV1DO": "600",
                "SV2": "SV1T",
                "SV2PU": "0",
                "SV2DO": "300",
                "TR": "SV2T",
            },
            15,
            16.5,
        ),
        ({"ESV": "1", "SV1": "51P", "SV1PU": "0", "SV1DO": "6000"}, 9 / 60, 0.3),  # it reaches no contact
    ],
)
def test_a_relay_remembers_for_as_long_as_its_longest_chain_of_times(tmp_path, settings, least_s, most_s):
    assert least_s <= memory_s(scheme_of(tmp_path, settings), with_recloser=True) <= most_s


@pytest.mark.parametrize("direct", [False, True])
async def test_a_shot_waits_for_the_recloser_only_after_a_trip_and_for_its_pause(tmp_path, monkeypatch, direct):
    fired_s, fire = [], Rig.fire
    monkeypatch.setattr(Rig, "fire", lambda rig: (fired_s.append(rig.now), fire(rig))[1])
    tripping, quiet = {"states": [LOAD, state(0.1, 10)]}, {"states": [LOAD], "checks": {"trip": False}}
    path = write_campaign(
        tmp_path, [tripping, quiet, quiet | {"pause_s": 100}, quiet], RECLOSING, checks={"trip": True}
    )
    assert (await run_campaign(load_campaign(path), tmp_path / "run", direct=direct)).passed == 4
    first_s, after_trip_s, after_nothing_s, after_pause_s = (
        b - a for a, b in zip([0, *fired_s], fired_s, strict=False)
    )
    assert first_s > 30
    assert 30 < after_trip_s < 45
    assert after_nothing_s < 6
    assert 100 < after_pause_s < 106


class RememberingBench:
    """Stands in for a session on equipment, whose relay logs `rows`, each when that many seconds have been waited."""

    def __init__(self, rows):
        self.waited_s = 0.0
        self._rows = [SerRow(BEGAN + timedelta(seconds=time_s), bit, value) for time_s, bit, value in rows]
        self.bench = SimpleNamespace(is_equipment=True, simulator=SimpleNamespace(settle_s=1.0))
        self.simulator, self.relays = self, {"F1": self}

    async def retry(self, device, call):
        return await call()

    async def wait(self, seconds):
        self.waited_s += seconds

    async def sequence_of_events(self, since):
        return [row for row in self._rows if since <= row.time <= BEGAN + timedelta(seconds=self.waited_s)]

    async def rest_after_a_trip(self, scheme):
        rest = Rest(self)
        rest.note(Firing({"F1": 0.1}), {"F1": await self.sequence_of_events(BEGAN)})
        await rest.before_firing({"F1": scheme})


async def test_a_recloser_that_is_later_than_its_settings_is_awaited_by_its_log(tmp_path):
    rows = [(0, "79RS", False), (0, "79CY", True), (50, "79CY", False), (50, "79RS", True)]
    bench = RememberingBench(rows)
    await bench.rest_after_a_trip(scheme_of(tmp_path, RECLOSING))
    assert 50 <= bench.waited_s <= 52


async def test_a_latch_that_stays_set_stops_the_run(tmp_path):
    scheme = scheme_of(tmp_path, LATCHED | {"SER3": "LT1"})
    with pytest.raises(FatalBenchError, match="F1: it is not back in reset after the last shot: LT1 is still 1"):
        await RememberingBench([(0, "LT1", True)]).rest_after_a_trip(scheme)
    await RememberingBench([(0, "LT1", True), (0, "LT1", False)]).rest_after_a_trip(scheme)
    assert unlogged_latches(scheme) == []
    assert unlogged_latches(scheme_of(tmp_path, LATCHED)) == ["LT1"]

import re
from dataclasses import replace

import pytest

from hil.bench import Injection, load_bench
from hil.bench.trace import Trace
from hil.common import BenchError
from hil.common.shipped import shipped_root
from hil.power.injection import InjectedState, balanced
from tests.bench.benches import direct, driven, shot, with_map
from tests.campaign.injection.feeder import RECLOSING, write_campaign

FAULTED = Injection(
    (InjectedState(0.2, balanced(67), balanced(1), 60), InjectedState(4, balanced(40), balanced(10, -70), 60))
)


@pytest.fixture
def bench(tmp_path):
    write_campaign(tmp_path, [], RECLOSING)
    return load_bench(tmp_path / "bench.toml")


def as_equipment(bench):
    return replace(bench, config=bench.config.model_copy(update={"twin": None}))


async def fired(bench, stimulus, trace=None):
    """The driver takes the bench for equipment, so it uses none of the twin's own sliders and meters."""
    async with driven(bench, trace, as_equipment(bench)) as (simulator, _, _):
        await simulator.prepare(stimulus)
        return await simulator.fire()


async def test_the_drawn_sliders_and_meters_alone_carry_a_shot_to_lockout(bench, tmp_path):
    with Trace(tmp_path / "trace") as trace:
        firing = await fired(bench, FAULTED, trace)
    assert [firing] == direct(bench, bench.case, [FAULTED])
    assert len(firing.timeline) == 15
    sent = (tmp_path / "trace").read_text().replace('\\"', '"')
    for statement in ('"ST2_IB" = 10.000000;', '"ST2_IBDEG" = 170.000000;', '"STATES" = 2.000000;', '("LOG1_BRK_5")'):
        assert statement in sent
    assert "Twin" not in sent


def test_the_drawing_names_every_control_of_the_map(bench):
    page = (shipped_root() / "rscad_models/states/README.md").read_text()
    for control in as_equipment(bench).case.panel:
        assert re.sub(r"(?<=_)\d+$", "k", re.sub(r"^([A-Z]+)\d", r"\1n", control.name)) in page


async def test_more_changes_than_meters_is_an_error_and_never_a_shorter_timeline(bench, tmp_path):
    with pytest.raises(BenchError, match="trip of F1 changed 6 times, which is more than the case has meters for"):
        await fired(with_map(bench, tmp_path, ("most_changes = 12", "most_changes = 5")), FAULTED)


@pytest.mark.parametrize(
    ("spoiled", "message"),
    [
        (lambda times_s: [], "the trip meter and the timeline of F1 show"),
        (lambda times_s: times_s[::-1], "not the time of change 2"),
    ],
)
async def test_a_log_that_is_wired_wrong_is_an_error(bench, spoiled, message):
    async with driven(bench) as (simulator, _, rig):
        await simulator.prepare(FAULTED)
        changes_s = rig.changes_s
        rig.changes_s = lambda relay, signal: spoiled(changes_s(relay, signal))
        with pytest.raises(BenchError, match=message):
            await simulator.fire()


async def test_a_released_map_on_equipment_gives_each_first_trip_as_before():
    firing = await fired(load_bench("line-150kv"), shot())
    assert [(change.relay, change.signal, change.value) for change in firing.timeline] == [
        (name, "trip", True) for name in "SR"
    ]


async def test_the_reset_button_ends_the_states(bench):
    slow = Injection((replace(FAULTED.states[0], duration_s=5), FAULTED.states[1]))
    async with driven(bench) as (simulator, server, rig):
        await simulator.prepare(slow)
        server.rack.push("FLT")
        rig.advance(1)
        server.rack.push("FLTRST")
        rig.advance(20)
        assert rig.trip_times_s == {"F1": None}
        assert not rig.relays["F1"].history()

"""Evidence put together from two real shots, as a stray event or a confused history would."""

import asyncio
from dataclasses import replace
from datetime import timedelta

import pytest

from hil.bench import ContactChange, SerRow
from hil.campaign import Run, run_campaign
from hil.campaign.evaluation.judge import Judge
from hil.campaign.planning.shot import make_shot
from tests.campaign.campaigns import campaign


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    planned = campaign(
        sweep={"fault_type": "BC", "position": [0.9, 0.3], "resistance_ohm": 10}, run={"keep_records": "all"}
    )
    asyncio.run(run_campaign(planned, folder, direct=True))
    with Run(folder) as run:
        shot = make_shot(planned, 1, run.result(1).parameters)
        return Judge(planned, run.info.relays), shot, run.evidence(1), run.evidence(2)


def ambiguity(stored, trip_times_s=None, **changes):
    judge, shot, evidence, _ = stored
    changed = replace(evidence, relays=evidence.relays | {"S": replace(evidence.relays["S"], **changes)})
    changed = replace(changed, trip_times_s=evidence.trip_times_s | (trip_times_s or {}))
    return judge.ambiguity(shot, changed, judge.responses(shot, changed))


def with_stray(own, stray, after_s):
    """`stray` restamped, with the SER row that a real second fault would have left."""
    time = own.downloads[0].event.time + timedelta(seconds=after_s)
    record = replace(stray.record, start=stray.record.start + (time - stray.event.time))
    downloads = [*own.downloads, replace(stray, event=replace(stray.event, time=time), record=record)]
    return {"downloads": sorted(downloads, key=lambda d: d.event.time), "ser": (*own.ser, SerRow(time, "51P", True))}


def test_a_pickup_and_its_later_trip_are_one_fault(stored):
    assert [download.event.kind for download in stored[2].relays["S"].downloads] == ["BC", "BC T"]
    assert ambiguity(stored) is None


@pytest.mark.parametrize("after_s", [-0.5, 0.8])
def test_another_fault_in_the_window_is_noticed(stored, after_s):
    own, other = stored[2].relays["S"], stored[3].relays["S"]
    assert "second fault" in ambiguity(stored, **with_stray(own, other.downloads[0], after_s))


@pytest.mark.parametrize("after_s", [-0.5, 0.9])
def test_the_trip_event_of_another_fault_is_noticed(stored, after_s):
    own = stored[2].relays["S"]
    assert "fault" in ambiguity(stored, **with_stray(own, own.downloads[1], after_s))


def test_an_event_with_no_cause_a_command_and_a_reboot_are_noticed(stored):
    own = stored[2].relays["S"]
    first = own.downloads[0]
    assert "no cause" in ambiguity(stored, ser=())
    assert "by command" in ambiguity(stored, downloads=(replace(first, event=replace(first.event, kind="TRIG")),))
    assert "powered up" in ambiguity(stored, ser=(*own.ser, SerRow(first.event.time, "Relay newly powered up", None)))


@pytest.mark.parametrize(
    ("trip_time_s", "relay", "verdict", "reason"),
    [
        (None, {}, "FAIL", "contact of S: it logged a trip, but the simulator saw no contact"),
        (0.05, {}, "ERROR", "by its own records, but 0.050 s by the simulator"),
        (0.3, {"downloads": (), "ser": ()}, "ERROR", "the relay's SER has no trip"),
    ],
)
def test_a_contact_that_contradicts_the_relay_is_not_fired_again(stored, trip_time_s, relay, verdict, reason):
    judge, shot, evidence, _ = stored
    assert ambiguity(stored, {"S": trip_time_s}, **relay) is None
    relays = evidence.relays | {"S": replace(evidence.relays["S"], **relay)}
    result = judge.result(
        shot, replace(evidence, relays=relays, trip_times_s=evidence.trip_times_s | {"S": trip_time_s})
    )
    assert result.verdict == verdict
    assert reason in result.reason


@pytest.mark.parametrize("shown_by", ["timeline", "ser"])
def test_a_second_inception_after_a_reclosure_is_the_shots_own(stored, shown_by):
    judge, shot, evidence, other = stored
    own = replace(evidence.relays["S"], **with_stray(evidence.relays["S"], other.relays["S"].downloads[0], 0.8))
    if shown_by == "ser":
        own = replace(own, ser=(*own.ser, SerRow(own.downloads[-1].event.time - timedelta(seconds=0.02), "52A", True)))
    else:
        evidence = replace(evidence, timeline=(*evidence.timeline, ContactChange(0.78, "S", "breaker", True)))
    reclosed = replace(evidence, relays=evidence.relays | {"S": own})
    assert judge.ambiguity(shot, reclosed, judge.responses(shot, reclosed)) is None


@pytest.mark.parametrize("ser", [True, False])
def test_without_a_meter_the_trip_is_timed_by_the_relay(stored, ser):
    judge, shot, evidence, _ = stored
    relays = {name: replace(relay, ser=relay.ser if ser else ()) for name, relay in evidence.relays.items()}
    response = judge.responses(shot, replace(evidence, relays=relays, trip_times_s={}))["S"]
    assert response.trip_clock == "relay"
    assert response.trip_time_s == pytest.approx(evidence.trip_times_s["S"], abs=0.006)

import math
from datetime import datetime

import numpy as np
import pytest

from hil.campaign.playback import pack_record, unpack_record
from hil.campaign.stimuli import PlaybackConfig
from hil.records import AnalogChannel, Record, write_comtrade
from tests.campaign.campaigns import outcomes
from tests.campaign.injection.feeder import INSTANTANEOUS, LOAD, changes, state, write_campaign
from tests.campaign.injection.test_refusals import refusal
from tests.campaign.injection.test_states import CYCLE_S, run

INCEPTION_S = 0.1


def write_event(path, fault_a=1200.0, frequency_hz=60.0, rate_hz=1000, length_s=0.3, voltages=True):
    """A load of 120 A in each phase, which becomes `fault_a` in phase A."""
    time_s = np.arange(round(length_s * rate_hz)) / rate_hz
    channels = []
    for place, phase in enumerate("ABC"):
        wave = math.sqrt(2) * np.cos(math.tau * (frequency_hz * time_s - place / 3))
        amperes = np.where(time_s >= INCEPTION_S, fault_a if phase == "A" else 120, 120)
        channels.append(AnalogChannel(f"I{phase}", "A", amperes * wave, phase))
        channels += [AnalogChannel(f"V{phase}", "kV", 87 * wave, phase)] if voltages else []
    write_comtrade(Record(time_s, tuple(channels), frequency_hz=frequency_hz, start=datetime(2024, 1, 1)), path)


@pytest.mark.soak
def test_a_record_trips_settings_below_its_current_and_not_those_above(cli, tmp_path):
    write_event(tmp_path / "event.cfg")
    shots = [
        {"playback": "event.cfg", "checks": {"trip": True}},
        {"playback": {"file": "event.cfg", "current_scale": 0.51}, "checks": {"trip": True}},
        {"playback": {"file": "event.cfg", "current_scale": 0.48}, "checks": {"trip": False}},
    ]
    path = write_campaign(tmp_path, shots, INSTANTANEOUS)
    shot, *_ = run(cli, path)
    assert changes(shot)[0] == ("trip", True, pytest.approx(INCEPTION_S + 0.75 * CYCLE_S, abs=0.5 * CYCLE_S))
    assert [change[:2] for change in changes(shot)[1:]] == [("breaker", False), ("trip", False)]
    run(cli, path, "--direct", "--jobs", 2, out="direct")
    assert outcomes(tmp_path / "run") == outcomes(tmp_path / "direct")


@pytest.mark.soak
def test_the_run_keeps_the_record_and_notices_another_in_its_place(cli, tmp_path):
    write_event(tmp_path / "event.cfg", voltages=False)
    path = write_campaign(tmp_path, [{"playback": "event.cfg", "checks": {"trip": True}}], INSTANTANEOUS)
    (shot,) = run(cli, path, "--direct")
    assert "the played record: it is played with no voltage" in shot["assumptions"]
    run(cli, path, "--direct", "--resume")

    for name in ("event.cfg", "event.dat"):
        (tmp_path / name).unlink()
    assert cli("analyze", tmp_path / "run", "--out", tmp_path / "again").status == 0
    assert outcomes(tmp_path / "again") == outcomes(tmp_path / "run")
    assert cli("replay", tmp_path / "again", 1).status == 0

    write_event(tmp_path / "event.cfg", 2000, voltages=False)
    assert "changed in a record that it plays" in cli("run", path, "--out", tmp_path / "run", "--resume").err
    run(cli, path, "--direct", out="other")
    compared = cli("compare", tmp_path / "run", tmp_path / "other", "--json")
    assert any(change["message"].startswith("playback: event.cfg (") for change in compared.json["changes"])


@pytest.mark.soak
def test_a_relays_own_report_plays_back_to_the_trip_that_it_shows(cli, tmp_path):
    shots = [{"states": [LOAD, state(0.2, 6)], "checks": {"trip": True}}]
    (first,) = run(cli, write_campaign(tmp_path, shots, INSTANTANEOUS))
    (report,) = tmp_path.glob("run/shots/*/raw/*.cev")
    shots = [{"playback": str(report), "checks": {"trip": True}}]
    (again,) = run(cli, write_campaign(tmp_path, shots, INSTANTANEOUS), "--direct", out="again")
    # A raw report starts PRE + 1 cycles before its trigger, which is the pickup of 51P, within a cycle of the step.
    inception_s = changes(again)[0][2] - (changes(first)[0][2] - LOAD["duration_s"])
    assert 4 * CYCLE_S <= inception_s <= 5.25 * CYCLE_S


@pytest.mark.parametrize(("pickup_a", "trips"), [("20.00", True), ("25.00", False)])
def test_the_manuals_example_event_plays_back(cli, tmp_path, shared, pickup_a, trips):
    """Rows 13 and 14 give IA as 2328 and 1465 A, which is 2751 A RMS, or 22.9 A behind a CT of 120."""
    shots = [{"playback": str(shared / "samples/sel/manual-351a-event.txt"), "checks": {"trip": trips}}]
    (shot,) = run(cli, write_campaign(tmp_path, shots, INSTANTANEOUS | {"50P1P": pickup_a}))
    assert any("about a cycle late" in each for each in shot["assumptions"])
    assert all(2.25 * CYCLE_S < time_s < 4 * CYCLE_S for _, _, time_s in changes(shot)[:1])


@pytest.mark.parametrize(
    ("event", "more", "message"),
    [
        (None, {}, "shots[1].playback: "),
        ({"frequency_hz": 50.0}, {}, "is of a 50 Hz system, and the bench is of 60 Hz"),
        ({"rate_hz": 150}, {}, "playing needs at least 4 samples in each cycle"),
        ({"length_s": 0.03}, {}, "playing needs 2 or more"),
        ({"length_s": 121, "rate_hz": 250}, {}, "the limit of a playback is 120 s"),
        ({"fault_a": 40_000}, {}, "IA at F1 peaks at 471.4 A secondary, and would be clipped"),
        ({}, {"playback": {"file": "event.cfg", "currents": "IX"}}, "IX"),
        ({}, {"playback": {"file": "event.cfg", "start_s": 1}}, "has no sample between `start_s` and `stop_s`"),
        ({}, {"checks": {"trip": "settings"}}, "cannot be checked in a played record"),
    ],
)
def test_a_record_that_cannot_be_played_is_refused(cli, tmp_path, event, more, message):
    if event is not None:
        write_event(tmp_path / "event.cfg", **event)
    assert message in refusal(
        cli, write_campaign(tmp_path, [{"playback": "event.cfg", "checks": {"trip": True}} | more])
    )


def test_equipment_plays_no_record(cli, tmp_path):
    write_event(tmp_path / "event.cfg")
    path = write_campaign(tmp_path, [{"playback": "event.cfg", "checks": {"trip": True}}], bench={"twin": None})
    assert "cannot play a record on this bench; a simulated bench can" in refusal(cli, path)


def test_a_part_of_a_record_or_its_voltages_alone_can_be_played(tmp_path):
    write_event(tmp_path / "event.cfg")

    def played(**keys):
        return unpack_record(pack_record(PlaybackConfig(file="event.cfg", **keys), tmp_path, 60))

    part, voltages = played(start_s=0.15, stop_s=0.25), played(currents="none")
    assert part.duration_s == pytest.approx(0.1, abs=0.002)
    assert abs(part.samples[0, :32]).max() == pytest.approx(1200 * math.sqrt(2), rel=0.01)
    assert not voltages.samples[:3].any()
    assert abs(voltages.samples[3:]).max() == pytest.approx(87_000 * math.sqrt(2), rel=0.01)

import re
import time

import numpy as np
import pytest

from hil.bench import Setup, load_bench
from hil.bench.interfaces import CONDITIONS
from hil.common import BenchError, InputError
from hil.power import Fault
from hil.twin.rig import Rig
from tests.twin.shots import channels, phasors, rig_of, rig_with, shoot


def evidence(rig):
    """All that the relays hold, but for the whole seconds of the stamps. It is then cleared."""
    held = []
    for relay in rig.relays.values():
        held += [(r.kind, r.location, r.time.microsecond, channels(r.record(128)).tobytes()) for r in relay.history()]
        held += [(row.element, row.asserted, row.time.microsecond) for row in relay.ser()]
        relay.clear_history()
        relay.clear_ser()
    return held


def test_a_trip_opens_the_breaker_and_the_other_relay_sees_it():
    rig = rig_of()
    trips = shoot(rig, "AG", 0.1)
    assert 0.04 <= rig.clear_time_s - trips["R"] < 0.06
    near, far = (relay.history()[-1].record() for relay in rig.relays.values())
    assert abs(phasors(near, 7)[0]) > 3000
    assert abs(phasors(near, 13)[:3]).max() < 2
    # With S open, all the fault current comes from R, and none of the load.
    assert abs(phasors(far, 8)[1]) > 200 > 50 > abs(phasors(far, 13)[1])
    assert trips["R"] != shoot(rig, "AG", 0.1, failed_breaker="S")["R"]


def test_a_failed_breaker_leaves_the_fault_on_until_it_goes_out():
    rig = rig_of()
    trips = shoot(rig, duration_s=0.6, failed_breaker="S")
    assert trips["S"] < 0.2
    assert 0.6 <= rig.clear_time_s < 0.62
    assert "52A" not in {row.element for row in rig.relays["S"].ser()}


def test_a_short_fault_is_recorded_and_trips_nothing():
    rig = rig_of()
    assert shoot(rig, "BC", 0.5, duration_s=0.06) == {"S": None, "R": None}
    assert [report.kind for report in rig.relays["R"].history()] == ["BC"]


def test_a_trip_after_tens_of_seconds():
    slow = {"settings": {"51PC": "C4", "51PTD": "1.00", "50P1P": "OFF"}}
    rig = rig_of(relays={"S": slow, "R": slow})
    trip_s = shoot(rig, "ABC", 0.5, duration_s=1000)["S"]
    current_a = 1.02 * 86603 / abs(0.9 + 9j + 50 * (0.097 + 0.422j))
    assert trip_s == pytest.approx(120 / (current_a / 120 / 4.5 - 1), rel=0.005)
    assert rig.now < 60


def test_a_relay_that_trips_on_load_reads_zero():
    assert shoot(rig_with(settings={"50P1P": "1.00", "67P1D": "0.00"}))["S"] == 0


def test_a_shot_owes_nothing_to_earlier_ones():
    fresh, used = rig_of(), rig_of()
    shoot(used, "ABC", 0.9, conditions={"noise_mv": 3, "clock_error_s": 0.123, "frequency_hz": 49})
    used.relays["S"].trigger()
    used.advance(1234.56789)
    evidence(used)
    trips = shoot(fresh, "CAG", 0.3, 2, inception_deg=77)
    assert shoot(used, "CAG", 0.1 + 0.2, 2, inception_deg=77, conditions=used.conditions) == trips
    first = evidence(fresh)
    assert evidence(used) == first

    used.fire()
    used.advance(used.busy_s)
    assert evidence(used) == first
    shoot(used, "CAG", 0.3, 2, inception_deg=77, conditions={"seed": 1})
    assert evidence(used) != first


def test_reports_rows_and_meters_appear_as_the_clock_reaches_them():
    rig = rig_of()
    relay = rig.relays["S"]
    with pytest.raises(BenchError, match="prepared"):
        rig.fire()
    rig.prepare(Setup(Fault("AG", 0.1, duration_s=1)))
    trips = rig.fire().trip_times_s
    assert (rig.trip_times_s, rig.clear_time_s, relay.ser()) == ({"S": None, "R": None}, None, [])
    rig.advance(0.1)
    assert rig.trip_times_s == {"S": trips["S"], "R": None}
    assert (relay.word()["TRIP"], bool(relay.ser()), relay.history()) == (True, True, [])
    assert abs(relay.meter().currents_a[0]) > 3000
    rig.advance(0.14)
    assert len(relay.history()) == 1


def test_at_the_real_pace_the_wall_clock_rules(monkeypatch):
    wall = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: wall[0])
    rig = rig_of(pace="real")
    started = rig.now
    shoot(rig, "AG", 0.1)
    assert (rig.now, rig.relays["S"].history()) == (started, [])
    wall[0] += rig.busy_s + 1e-6
    assert (rig.busy_s, len(rig.relays["S"].history())) == (0, 1)


def test_clock_errors_add_and_the_relays_sample_at_their_own_instants():
    rig = rig_of(relays={"R": {"clock_error_s": 2.0}})
    shoot(rig, "AG", 0.5, conditions={"clock_error_s": 0.5})
    s, r = rig.relays.values()
    assert (r.now() - s.now()).total_seconds() == 2.5
    apart_s = (r.history()[0].time - s.history()[0].time).total_seconds()
    assert apart_s == pytest.approx(2.5, abs=0.01)
    assert round(apart_s * 1e6) % 1250


def test_every_condition_is_offered_and_sampling_tracks_the_frequency():
    rig = rig_of()
    assert set(rig.conditions) == set(CONDITIONS)
    shoot(rig, conditions={"frequency_hz": 47.5, "load_angle_deg": 0, "noise_mv": 0})
    report = rig.relays["S"].history()[0]
    record = report.record()
    assert (record.frequency_hz, record.time_s[16]) == (47.5, pytest.approx(1 / 47.5))
    assert np.array_equal(channels(record)[:, :16], channels(record)[:, 16:32])
    assert abs(report.prefault.currents_a[0]) < 50


def test_a_relay_keeps_its_own_chain_keys_over_the_benchs():
    rig = rig_of(chain={"converter_bits": 12, "noise_mv": 1}, relays={"S": {"chain": {"noise_mv": 0.05}}})
    chains = [rig.config.options(name).chain for name in "SR"]
    assert [(chain.converter_bits, chain.noise_mv) for chain in chains] == [(12, 0.05), (12, 1)]


def test_the_true_line_may_differ_from_the_line_file(tmp_path):
    longer = tmp_path / "true.toml"
    longer.write_text(
        "frequency_hz = 50\nlength_km = 110\nz1_ohm_per_km = [0.097, 0.422]\nz0_ohm_per_km = [0.31, 1.28]"
    )
    rig = rig_of(true_line=str(longer))
    shoot(rig, "BC", 0.5)
    assert rig.relays["S"].history()[-1].location == pytest.approx(55, abs=0.2)


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        ({"failed_breaker": "T"}, "no relay is named 'T'"),
        ({"conditions": {"noise": 1}}, "did you mean 'noise_mv'"),
        ({"conditions": {"source_impedance_scale": 0}}, "source_impedance_scale must lie between"),
        ({"conditions": {"frequency_hz": float("nan")}}, "frequency_hz must lie between"),
        ({"scenario": "island"}, "no scenarios"),
        ({"duration_s": 1001}, "duration_s must lie between"),
        ({"duration_s": 200, "conditions": {"ct_knee_v": 100}}, "at most 100"),
    ],
)
def test_a_setup_that_cannot_be_played_is_refused(setup, message):
    with pytest.raises(InputError, match=message):
        shoot(rig_of(), **setup)


@pytest.mark.parametrize(
    ("twin", "message"),
    [
        ({"chain": {"noise": 1}}, "twin.chain: unknown key 'noise'; did you mean 'noise_mv'"),
        ({"relays": {"T": {}}}, "twin.relays: no relay is named 'T'"),
        ({"relays": {"S": {"current_phases": "AAB"}}}, "twin.relays.S.current_phases"),
        ({"relays": {"S": {"settings": {"51PTX": "1"}}}}, "twin.relays.S.settings: "),
        ({"section_km": 1}, "line-150kv.toml: section_km"),
    ],
)
def test_a_bad_twin_table_is_refused(twin, message):
    with pytest.raises(InputError, match=re.escape(message)):
        rig_of(**twin)


def test_the_twin_needs_sources_and_settings():
    bench = load_bench("line-150kv")
    with pytest.raises(InputError, match="system: is required"):
        Rig(bench.changed(system=None))
    with pytest.raises(InputError, match="needs a settings file for S"):
        Rig(bench.changed(relays=[bench.config.relays[0].model_copy(update={"settings": None})]))

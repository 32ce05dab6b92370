"""Whole shots in which the relays close their breakers again. The times are worked out here from the settings."""

import pytest

from hil.bench import Setup, load_bench
from hil.common import BenchError
from hil.power import Fault
from hil.twin.rig import Rig

CYCLE_S = 0.02
INTERVALS_S = (0.5, 15, 45)
GROUP = {"E79": "3", "79OI1": "25", "79OI2": "750", "79OI3": "2250", "79RSD": "1500", "79RSLD": "250"}
GROUP |= {"79CLSD": "0", "CFD": "60"}
LOGIC = {"79RI": "TRIP", "79RIS": "52A+79CY", "79DTL": "0", "79DLS": "79LO", "79SKP": "0", "79STL": "TRIP"}
LOGIC |= {"79BRS": "0", "79SEQ": "0", "79CLS": "1", "CL": "0", "ULCL": "TRIP", "OUT102": "CLOSE"}


def with_settings(folder, name="line-150kv", group=GROUP, logic=LOGIC, only=None):
    """A shipped bench whose relays hold these settings too."""
    bench, relays = load_bench(name), []
    for relay in bench.config.relays:
        lines = bench.file(relay.settings).read_text().splitlines()
        for header, added in (("[1]", group), ("[L1]", logic)) if only in (None, relay.name) else ():
            lines = [line for line in lines if line.partition(",")[0] not in added]
            place = lines.index(header) + 1
            lines[place:place] = [f'{key},"{value}"' for key, value in added.items()]
        (folder / f"{relay.name}.txt").write_text("\n".join(lines) + "\n")
        relays.append(relay.model_copy(update={"settings": str(folder / f"{relay.name}.txt")}))
    return bench.changed(relays=relays)


def fired(bench, fault, **course):
    rig = Rig(bench)
    rig.prepare(Setup(fault, **course))
    return rig, rig.fire().timeline


def times_s(timeline, signal, value, relay="S"):
    return [each.time_s for each in timeline if (each.relay, each.signal, each.value) == (relay, signal, value)]


@pytest.mark.parametrize(("openings", "trips", "closings"), [(1, 1, 1), (2, 2, 2), (None, 4, 3)])
def test_a_fault_is_reclosed_onto_until_it_goes_out_or_the_relay_locks_out(openings, trips, closings, tmp_path):
    bench = with_settings(tmp_path)
    rig, timeline = fired(bench, Fault("AG", 0.5, duration_s=100), clears_after_openings=openings)
    tripped_s, released_s = times_s(timeline, "trip", True), times_s(timeline, "trip", False)
    commands_s, closed_s = times_s(timeline, "close", True), times_s(timeline, "breaker", True)
    assert (len(tripped_s), len(closed_s)) == (trips, closings)
    # Each open interval is stalled until the trip falls.
    wanted_s = [time_s + interval_s for time_s, interval_s in zip(released_s, INTERVALS_S[:closings], strict=False)]
    assert commands_s == pytest.approx(wanted_s, abs=CYCLE_S / 4 + 1e-5)
    assert closed_s == pytest.approx([time_s + bench.breaker_time_s for time_s in commands_s], abs=2e-6)
    opened_s = times_s(timeline, "breaker", False)
    assert opened_s == pytest.approx([time_s + bench.breaker_time_s for time_s in tripped_s], abs=2e-6)
    for closing_s, trip_s in zip(closed_s, tripped_s[1:], strict=False):
        assert trip_s - closing_s == pytest.approx(tripped_s[0], abs=CYCLE_S)
    assert rig.busy_s < timeline[-1].time_s + 1
    rig.advance(rig.busy_s)
    assert opened_s[-1] < rig.clear_time_s < opened_s[-1] + 2 * CYCLE_S


def test_a_reclosure_long_after_the_fault_has_ended_is_followed(tmp_path):
    bench = with_settings(tmp_path, group=GROUP | {"79OI1": "600"})
    _, timeline = fired(bench, Fault("ABC", 0.5, duration_s=0.4))
    assert times_s(timeline, "close", True) == pytest.approx([times_s(timeline, "trip", False)[0] + 12], abs=0.006)


def test_a_failed_breaker_is_not_closed_and_keeps_a_transient_fault_alive(tmp_path):
    fault = Fault("AG", 0.5, duration_s=3)
    _, timeline = fired(with_settings(tmp_path), fault, failed_breaker="R", clears_after_openings=1)
    assert not [each for each in timeline if (each.relay, each.signal) == ("R", "breaker")]
    assert (len(times_s(timeline, "trip", True)), len(times_s(timeline, "breaker", True))) == (2, 2)


def test_a_breaker_that_a_timer_closes_is_followed_and_one_that_pumps_is_an_error(tmp_path):
    group = {"ESV": "1", "SV1PU": "100", "SV1DO": "0", "CFD": "60"}
    bench = with_settings(tmp_path, "curve", group, {"SV1": "!52A", "CL": "SV1T", "ULCL": "TRIP", "OUT102": "CLOSE"})
    _, timeline = fired(bench, Fault("ABC", 0.05, duration_s=1.5))
    assert times_s(timeline, "close", True) == pytest.approx([times_s(timeline, "breaker", False)[0] + 2], abs=0.011)
    group["SV1PU"] = "15"
    bench = with_settings(tmp_path, "curve", group, {"SV1": "!52A", "CL": "SV1T", "ULCL": "TRIP", "OUT102": "CLOSE"})
    with pytest.raises(BenchError, match="S closes its breaker more than 25 times"):
        fired(bench, Fault("ABC", 0.05, duration_s=100))

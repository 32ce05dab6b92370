"""What a FAIL needs: that the relay is at fault, and neither the campaign, the bench nor its way of recording."""

import pytest

from hil.bench import load_bench
from hil.campaign import reanalyse, run_campaign
from hil.campaign.planning.plan import Plan
from hil.common import InputError
from tests.bench.benches import with_twin
from tests.campaign.campaigns import results
from tests.campaign.protection import fired, one, spoiled, timing
from tests.campaign.verdicts.feeders import feeder, run

SATURATING = {"fault_type": ["AG", "BC"], "position": [0.1, 0.5], "resistance_ohm": 1}


def test_the_default_duration_covers_the_limit():
    result = one("curve", {"trip": True, "trip_time_max_s": 5}, pickup_multiple=2)
    assert result.verdict == "PASS"
    assert result.relays[0].trip_time_s == pytest.approx(0.2 * 0.14 / (2**0.02 - 1), abs=0.04)


@pytest.mark.parametrize("limit", [{"trip_time_max_s": 5}, {"trip_time_min_s": 5}, {"trip_time_max_s": {"S": 5}}])
def test_a_stated_duration_that_does_not_cover_the_limit_is_refused(limit):
    with pytest.raises(InputError, match=r"a trip time of 5 s cannot be checked on a fault of 4\.9 s"):
        Plan(timing("curve", limit, duration_s=[4.9, 6]))
    assert Plan(timing("curve", limit, duration_s=5)).planned == 1


def test_a_relay_that_is_still_timing_when_the_default_fault_ends_has_not_failed():
    result = one("curve", {"trip": True}, pickup_multiple=2)
    assert result.verdict == "ERROR"
    assert "lengthen `duration_s`" in result.reason
    assert one("curve", {"trip": True}, pickup_multiple=2, duration_s=1).verdict == "FAIL"
    assert one("curve", {"trip": True}, pickup_multiple=0.5).verdict == "FAIL"


def test_a_record_that_begins_at_the_trip_is_no_failure_of_the_relay(cli, tmp_path):
    checks = {"trip": True, "operate_time": True, "location_error_pct": 2}
    outcome, (shot,) = run(cli, feeder(tmp_path, logic={"ER": None}), checks, position=0.5, resistance_ohm=5)
    assert (outcome.status, shot["verdict"]) == (3, "ERROR")
    assert "the record of F1 begins after the inception" in shot["reason"]
    assert "ER reads no pickup" in outcome.err


def test_saturation_has_the_same_verdicts_from_the_bench_as_from_the_sweep():
    checks = {"trip": True, "trip_time_max_s": 0.25}
    of_bench = fired(timing(with_twin(load_bench("line-150kv"), chain={"ct_knee_v": 20}), checks, **SATURATING))
    of_sweep = fired(timing("line-150kv", checks, **SATURATING, ct_knee_v=20))
    assert [each.reason for each in of_bench] == [each.reason for each in of_sweep]
    assert {each.verdict for each in of_bench} == {"PASS", "FAIL"}
    assert all("the bench lets the CTs saturate" in each.reason for each in of_bench if each.verdict == "FAIL")


@pytest.mark.parametrize(("knee_v", "defect", "verdict"), [(15, {}, "ERROR"), (5000, {"timer_scale": 1.5}, "FAIL")])
def test_a_time_that_saturation_spoils_is_no_failure_of_the_curve(knee_v, defect, verdict):
    result = one(
        spoiled("curve", "S", chain={"ct_knee_v": knee_v}, **defect), {"operate_time": True}, pickup_multiple=10
    )
    assert result.verdict == verdict
    assert "saturate" in result.reason


@pytest.mark.parametrize(("multiple", "picks_up"), [(1.1, True), (0.9, False)])
def test_an_instantaneous_element_is_judged_by_the_bit_that_the_ser_has(tmp_path, multiple, picks_up):
    bench = load_bench(feeder(tmp_path))
    result = one(bench, {"pickup": picks_up}, element="50P1", pickup_multiple=multiple, duration_s=0.2)
    assert result.verdict == "PASS"
    assert result.checks[-1].message.startswith("50P1 ")


@pytest.mark.parametrize("classes", [{"G": {"LER": None, "PRE": None, "DATE_F": None}}, {"R": None}, {"G": None}])
def test_a_file_without_report_settings_runs_over_the_wire(cli, tmp_path, classes):
    outcome, _ = run(cli, feeder(tmp_path, **classes), {"trip": True, "operate_time": True, "location_error_pct": 2})
    assert outcome.status == 0, outcome.err


def test_all_that_the_settings_do_not_allow_is_said_in_one_message(cli, tmp_path):
    bench = feeder(tmp_path, logic={"TR": "51PT+SV1T+81D1T"}, R={"SER1": "TRIP"})
    outcome, _ = run(cli, bench, {"operate_time": True, "pickup": True, "relay_location_error_pct": 1}, "--direct")
    assert outcome.status == 2
    for cause in ("reads SV1T", "reads 81D1T", "does not record 51P", "the locator of F1 is off"):
        assert cause in outcome.err


@pytest.mark.parametrize(
    ("checks", "sweep", "cause"),
    [
        ({"pickup": True}, {"duration_s": 0.05}, "`pickup` needs a fault of 0.09 s or more"),
        ({"trip": True}, {"duration_s": 200, "ct_knee_v": 100}, "`duration_s` is at most 100|outside the range"),
        ({"trip": True}, {"setting_group": 7}, "S has the groups 1 to 6, not 7"),
        ({"trip_time_min_s": 0.5, "trip_time_max_s": {"S": 0.4}}, {}, "of 0.5 is above `trip_time_max_s` of 0.4"),
        ({"trip_time_max_s": {"Z": 0.4}}, {}, "no relay is named 'Z'"),
    ],
)
def test_a_mistake_in_the_campaign_is_refused_as_one(checks, sweep, cause):
    with pytest.raises(InputError, match=cause):
        Plan(timing("curve", checks, **sweep))


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [({"noise_mv": 30}, "sets noise_mv = 30"), ({"duration_s": 0.02}, "too short")],
)
def test_what_the_campaign_did_to_the_records_is_not_blamed_on_the_wiring(sweep, cause):
    result = one("line-150kv", {"location_error_pct": 0.01}, **sweep)
    assert result.verdict == "ERROR"
    assert cause in result.reason
    assert "wiring" not in result.reason


@pytest.mark.parametrize("checks", [{"operate_time": True}, {"trip": False}])
@pytest.mark.parametrize("direct", [False, True], ids=["wired", "direct"])
async def test_a_dead_current_input_neither_fails_nor_passes_the_relay(tmp_path, checks, direct):
    await run_campaign(timing(spoiled("curve", "S", ct_ratio=4000), checks), tmp_path / "run", direct=direct)
    (result,) = results(tmp_path / "run")
    assert result.verdict == "ERROR"
    assert "the inputs of S were wrong on load (no signal on IA, IB, IC" in result.reason
    assert reanalyse(tmp_path / "run", tmp_path / "again").errors == 1


@pytest.mark.parametrize(("scale", "verdict"), [(1, "PASS"), (1.15, "FAIL"), (0.85, "FAIL")])
def test_a_timer_may_count_the_cycles_of_the_system(tmp_path, scale, verdict):
    bench = load_bench(feeder(tmp_path, twin={"timer_scale": scale}, group={"67P1D": "120"}, logic={"TR": "67P1T"}))
    assert {each.verdict for each in fired(timing(bench, {"operate_time": True}, frequency_hz=[57, 63]))} == {verdict}

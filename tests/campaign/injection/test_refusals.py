import pytest

from tests.campaign.injection.feeder import BENCH, LOAD, state, write_campaign

TRIP = {"trip": True}
EQUIPMENT = {"twin": None}
TURNED = [[1, 180], [1, 60], [1, -60]]


def refusal(cli, path):
    outcome = cli("run", path, "--dry-run")
    assert outcome.status == 2, outcome.out
    return " ".join(outcome.err.split())


@pytest.mark.parametrize(
    ("shot", "message"),
    [
        ({"states": []}, "shots[1].states: should have at least 1 item"),
        ({"states": [LOAD] * 33}, "should have at most 32 items"),
        ({"states": [state(1001)]}, "states[1].duration_s: 1001 is not between 0.001 and 1000 s"),
        ({"states": [state(600), state(401)]}, "they last 1001 s together; the limit is 1000 s"),
        ({"states": [state(1, 501)]}, "states[1].amps: 501 is not between 0 and 500 A"),
        ({"states": [state(1, -1)]}, "states[1].amps: -1 is not between 0 and 500 A"),
        ({"states": [state(1, [1, 1, 1])]}, "amps: is one number for a balanced set, or three [magnitude, degrees]"),
        ({"states": [state(1, True)]}, "states[1].amps: true or false is not a value"),
        ({"states": [state(1, frequency_hz=0)]}, "frequency_hz: 0 is not between 10 and 100 Hz"),
        ({"states": [{"duration_s": 1, "volts": 67}]}, "states[1].amps: is required"),
        ({"states": [state(1, ramp=True)]}, "the first state has held for a long time, so it cannot be a ramp"),
        ({"states": [LOAD, state(1, TURNED, ramp=True)]}, "states[2].amps: a ramp turns a phasor by less than 180"),
        ({"states": [LOAD], "position": 0.5}, "`position` belongs to a fault"),
        ({"states": [LOAD], "playback": "x.cfg"}, "`states` or a `playback`, not both"),
        ({"states": [LOAD, state(0.1, 274)]}, "would be clipped; by `signal.limiter_v` the limit is 273.7 A RMS"),
        ({"states": [LOAD, state(30, 100)]}, "IA puts 300,000 A2s into F1 if it does not trip; the limit is 256,795"),
        ({"states": [LOAD], "failed_breaker": "F2"}, "no relay is named 'F2'"),
        ({"states": [LOAD], "setting_group": 7}, "F1 has the groups 1 to 6, not 7"),
        (
            {"states": [LOAD], "checks": {"location_error_pct": 1}},
            "`location_error_pct` can be checked only in a fault",
        ),
        ({"states": [LOAD], "checks": {"trip_time_max_s": 1}}, "1 s cannot be checked in a shot of 0.2 s"),
        ({"states": [LOAD], "checks": {"timeline": [{"signal": "trip", "relay": "S"}]}}, "no relay is named 'S'"),
        ({"states": [LOAD], "checks": {"ramp_pickup": [1, 2]}}, "`ramp_pickup` needs a state with `ramp = true`"),
        (
            {"states": [LOAD, state(1, 2, 60, ramp=True)], "checks": {"ramp_pickup": [1, 2]}},
            "needs ramps that change one quantity, and these change amps and volts",
        ),
        (
            {"states": [LOAD, state(1, 9, ramp=True)], "checks": {"ramp_ratio": [0.9, 1]}},
            "`ramp_ratio` needs the current to go on after the trip",
        ),
        ({"fault_type": "AG", "position": 0.5}, "is a fault, and the bench has no line or network"),
    ],
)
def test_a_shot_that_cannot_be_is_refused_before_any_firing(cli, tmp_path, shot, message):
    assert message in refusal(cli, write_campaign(tmp_path, [{"checks": TRIP} | shot]))


@pytest.mark.parametrize("states", [[state(1000)], [LOAD, state(0.1, 273)], [LOAD, state(25, 100)], [LOAD] * 32])
def test_a_shot_just_within_each_limit_is_taken(cli, tmp_path, states):
    assert cli("run", write_campaign(tmp_path, [{"states": states, "checks": TRIP}]), "--dry-run").status == 0


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ([LOAD] * 9, "states: the case has sliders for 8 states, and a shot has 9"),
        ([state(1, 16)], "the first state has 16 A and holds between shots, but F1 is rated for 15 A"),
        ([LOAD, state(1, volts=301)], "a state has 301 V, and the inputs of F1 are rated for 300 V"),
    ],
)
def test_equipment_has_limits_that_the_twin_lacks(cli, tmp_path, states, message):
    shots = [{"states": states, "checks": TRIP}]
    assert cli("run", write_campaign(tmp_path, shots), "--dry-run").status == 0
    assert message in refusal(cli, write_campaign(tmp_path, shots, bench=EQUIPMENT))


@pytest.mark.parametrize(
    ("shot", "message"),
    [
        ({"states": [LOAD], "checks": TRIP}, "cannot inject states on this bench"),
        (
            {"fault_type": "AG", "position": 0.5, "checks": {"timeline": [{"signal": "close"}]}},
            "`timeline` needs the time of every change of the contacts of F1",
        ),
    ],
)
def test_a_released_case_on_equipment_has_no_states_and_no_timeline(cli, tmp_path, shot, message):
    relays = [BENCH["relays"][0] | {"end": "S"}]
    bench = {"frequency_hz": None, "line": "line-150kv", "simulator": {"case": "line-150kv"}, "relays": relays}
    assert message in refusal(cli, write_campaign(tmp_path, [shot], bench=bench | EQUIPMENT))


@pytest.mark.parametrize(
    ("bench", "message"),
    [
        ({"frequency_hz": None}, "or `frequency_hz` for a bench that only injects states"),
        ({"line": "line-150kv"}, "`frequency_hz` stands here only on a bench with neither `line` nor `network`"),
        ({"relays": [BENCH["relays"][0] | {"end": "S"}]}, "`end` belongs to a bench of one line"),
        ({"simulator": {"case": "line-150kv"}}, "simulator.case: its case applies faults"),
        ({"simulator": {"driver": "manual"}}, "the simulator's driver 'manual' cannot inject states"),
    ],
)
def test_a_bench_that_only_injects_has_no_power_system(cli, tmp_path, bench, message):
    assert message in refusal(cli, write_campaign(tmp_path, [{"states": [LOAD], "checks": TRIP}], bench=bench))

import pytest

from tests.campaign.campaigns import outcomes
from tests.campaign.injection.feeder import INSTANTANEOUS, LOAD, RECLOSING, changes, state, write_campaign

CYCLE_S = 1 / 60
BREAKER_S = 0.04


def run(cli, path, *options, out="run", status=0):
    outcome = cli("run", path, "--out", path.parent / out, *options)
    assert outcome.status == status, outcome.out + outcome.err
    return cli("export", path.parent / out).json


def test_a_curve_is_timed_from_the_start_of_the_first_state(cli, tmp_path):
    shots = [{"states": [state(0.5), state(1.5, 10)], "checks": {"trip": True}}]
    (shot,) = run(cli, write_campaign(tmp_path, shots), "--direct")
    (_, _, trip_s), opening, dropout = changes(shot)
    assert trip_s == pytest.approx(0.5 + 0.2 * 0.14 / (4**0.02 - 1), abs=1.5 * CYCLE_S)
    assert opening == ("breaker", False, pytest.approx(trip_s + BREAKER_S, abs=2e-6))
    # The current has stopped with the breaker, so only TDURD holds the trip.
    assert dropout == ("trip", False, pytest.approx(trip_s + 9 * CYCLE_S, abs=CYCLE_S / 2))
    assert shot["states"] == "0.5 s at 67 V, 1 A; 1.5 s at 67 V, 10 A"


def test_reclosing_to_lockout_comes_back_over_the_wire_as_it_does_direct(cli, tmp_path):
    shots = [{"states": [LOAD, state(4, 10)], "checks": {"trip": True}}, {"states": [LOAD], "checks": {"trip": False}}]
    path = write_campaign(tmp_path, shots, RECLOSING)
    shot, quiet = run(cli, path)
    run(cli, path, "--direct", out="direct")
    assert outcomes(tmp_path / "run") == outcomes(tmp_path / "direct")
    assert quiet["timeline"] == []
    assert [value for signal, value, _ in changes(shot) if signal == "breaker"] == [False, True, False, True, False]
    dropouts_s = [time_s for *change, time_s in changes(shot) if change == ["trip", False]]
    closes_s = [time_s for *change, time_s in changes(shot) if change == ["close", True]]
    intervals_s = [close_s - dropout_s for close_s, dropout_s in zip(closes_s, dropouts_s, strict=False)]
    assert intervals_s == pytest.approx([30 * CYCLE_S, 120 * CYCLE_S], abs=CYCLE_S / 2)


@pytest.mark.parametrize(("persistence", "breaker"), [("transient", [0, 1]), ("permanent", [0, 1, 0, 1, 0])])
@pytest.mark.soak
def test_a_fault_is_followed_through_its_reclosures_over_the_wire(cli, tmp_path, persistence, breaker):
    bench = {
        "frequency_hz": None,
        "line": "line-150kv",
        "system": {
            "voltage_kv": 150,
            "source_s": {"z1_ohm": [0.9, 9.0], "z0_ohm": [1.1, 11.0]},
            "source_r": {"z1_ohm": [1.5, 13.0], "z0_ohm": [1.8, 16.0], "angle_deg": -4},
        },
        "simulator": {"case": "line-150kv"},
        "relays": [{"name": "F1", "end": "S", "settings": "F1.txt", "ct_ratio": 120, "pt_ratio": 1300}],
    }
    fault = {"fault_type": "ABC", "position": 0.5, "duration_s": 8, "persistence": persistence}
    shots = [fault, {"states": [LOAD, state(0.3, 10)]}]
    path = write_campaign(tmp_path, shots, RECLOSING | {"NFREQ": "50"}, bench, checks={"trip": True})
    shot, _ = run(cli, path)
    run(cli, path, "--direct", out="direct")
    assert [value for signal, value, _ in changes(shot) if signal == "breaker"] == breaker
    assert outcomes(tmp_path / "run") == outcomes(tmp_path / "direct")


def test_a_ramp_crosses_the_pickup_on_its_way_up_and_down_if_the_breaker_fails(cli, tmp_path):
    states = [state(0.2, 4), state(2, 6, ramp=True), state(2, 4, ramp=True)]
    shots = [{"states": states, "failed_breaker": "F1", "checks": {"trip": True}}]
    (shot,) = run(cli, write_campaign(tmp_path, shots, INSTANTANEOUS))
    seen = changes(shot)
    assert {signal for signal, _, _ in seen} == {"trip"}
    assert seen[0] == ("trip", True, pytest.approx(1.2, abs=2 * CYCLE_S))
    assert seen[-1][:2] == ("trip", False)
    assert 3.2 <= seen[-1][2] < 3.5


def test_the_timeline_ends_with_the_last_state_but_a_first_trip_just_after_it_counts(cli, tmp_path):
    shots = [{"states": [LOAD, state(0.008, 40)], "checks": {"trip": False}}]
    bench = {"twin": {"relays": {"F1": {"trip_delay_s": 0.02}}}}
    (shot,) = run(cli, write_campaign(tmp_path, shots, INSTANTANEOUS, bench), "--direct", status=1)
    assert changes(shot) == [("trip", True, pytest.approx(0.23, abs=0.015))]


@pytest.mark.soak
def test_the_checks_of_a_campaigns_faults_are_not_asked_of_its_states(cli, tmp_path):
    (tmp_path / "mixed.toml").write_text("""
        bench = "line-150kv"
        sweep = { fault_type = "AG", position = 0.5 }
        checks = { location_error_pct = 0.5 }
        [[shots]]
        name = "load"
        states = [{ duration_s = 0.3, volts = 67, amps = [[1, 0], [1, -120], [1, 120]] }]
        checks = { trip = false }
    """)
    fault, load = run(cli, tmp_path / "mixed.toml", "--direct")
    assert "location" in {check["name"] for check in fault["checks"]}
    assert {check["subject"] for check in load["checks"] if check["name"] == "trip"} == {"S", "R"}


@pytest.mark.soak
def test_states_are_analysed_replayed_resumed_and_compared(cli, tmp_path):
    def campaign(amps):
        return write_campaign(tmp_path, [{"states": [LOAD, state(1.5, amps)], "checks": {"trip": True}}])

    run(cli, campaign(10), "--direct")
    assert cli("analyze", tmp_path / "run", "--out", tmp_path / "again").status == 0
    assert outcomes(tmp_path / "again") == outcomes(tmp_path / "run")
    assert cli("replay", tmp_path / "run", 1).status == 0
    run(cli, campaign(10), "--direct", "--resume")
    assert "has changed in [shots]" in cli("run", campaign(9), "--out", tmp_path / "run", "--resume").err
    run(cli, campaign(9), "--direct", out="weaker")
    compared = cli("compare", tmp_path / "run", tmp_path / "weaker", "--json")
    assert {change["kind"] for change in compared.json["changes"]} == {"campaign", "timing"}


@pytest.mark.parametrize(
    ("defect", "message"), [({"reversed_cts": ["B"]}, "reversed CT on IB"), ({"pt_ratio": 1000}, "wrong PT ratio")]
)
@pytest.mark.soak
def test_the_preflight_meters_the_first_state(cli, tmp_path, defect, message):
    shots = [{"states": [state(1, 2)], "checks": {"trip": False}}]
    path = write_campaign(tmp_path, shots, bench={"twin": {"relays": {"F1": defect}}})
    outcome = cli("run", path, "--out", tmp_path / "run")
    assert outcome.status == 3
    assert message in outcome.err


@pytest.mark.parametrize(("error_pct", "verdict"), [(4, "PASS"), (-7, "ERROR")])
def test_a_record_that_is_not_what_was_injected_spoils_the_shot(cli, tmp_path, error_pct, verdict):
    shots = [{"states": [state(0.2, 0), state(0.2, 4, 40)], "checks": {"trip": False}}]
    path = write_campaign(tmp_path, shots, bench={"twin": {"relays": {"F1": {"ct_error_pct": [0, error_pct, 0]}}}})
    (shot,) = run(cli, path, "--direct", status=3 * (verdict == "ERROR"))
    (check,) = (check for check in shot["checks"] if check["name"] == "measurement")
    assert check["message"].startswith("IB is")
    assert check["measured"] == pytest.approx(abs(error_pct), abs=0.3)
    assert shot["verdict"] == verdict


@pytest.mark.soak
def test_states_may_start_more_events_than_a_history_holds(cli, tmp_path):
    pulses = [state(0.3), state(0.1, 3)] * 16
    path = write_campaign(tmp_path, [{"states": pulses}] * 3, {"LER": "30", "PRE": "20"}, checks={"trip": False})
    for shot in run(cli, path):
        assert (len(shot["relays"][0]["events"]), shot["attempts"]) == (10, 1)
    run(cli, path, "--direct", out="direct")
    assert outcomes(tmp_path / "run") == outcomes(tmp_path / "direct")


@pytest.mark.parametrize(("defect", "status"), [({}, 0), ({"current_phases": "ACB"}, 1)])
def test_the_wiring_of_a_relay_that_turns_acb_is_checked_with_states_that_do(cli, tmp_path, defect, status):
    write_campaign(tmp_path, [], {"PHROT": "ACB"}, {"twin": {"relays": {"F1": defect}}})
    outcome = cli("doctor", tmp_path / "bench.toml", "--strict")
    assert outcome.status == status, outcome.out


@pytest.mark.soak
def test_ramps_and_reclosing_give_the_same_results_over_a_bad_link_and_in_workers(cli, tmp_path):
    underfrequency = {"E81": "1", "27B81P": "20.00", "81D1P": "59.00", "81D1D": "2.00", "TR": "50P1+81D1T"}
    falling = [LOAD, state(4, frequency_hz=58.8, ramp=True)]
    shots = [
        {"states": falling, "checks": {"ramp_pickup": [58.93, 59.0]}},
        {"states": [LOAD, state(4, 10)], "checks": {"timeline": "settings"}, "repeats": 3},
    ]
    chaos = {"runtime": {"chaos": {"seed": 1, "drop": 0.005, "garble": 0.02, "dead_button": 0.2}}}
    path = write_campaign(tmp_path, shots, RECLOSING | underfrequency, {"twin": chaos})
    run(cli, path)
    run(cli, path, "--direct", "--jobs", 2, out="direct")
    assert outcomes(tmp_path / "run") == outcomes(tmp_path / "direct")

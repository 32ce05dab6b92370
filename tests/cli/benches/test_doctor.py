import socket

import pytest

from hil.bench import load_bench
from tests.bench.benches import playing, saved, with_map, with_simulator, with_twin

LINE = load_bench("line-150kv")


def found(outcome, severity):
    findings = [finding for finding in outcome.json["findings"] if finding["severity"] == severity]
    assert all(finding["change"] for finding in findings)
    return "\n".join(f"{finding['subject']}: {finding['seen']}" for finding in findings)


def test_the_demo_bench_passes(cli):
    outcome = cli("doctor", "--strict", "--trigger")
    assert outcome.status == 0
    assert outcome.out.count("agrees with the metering") == 2
    assert outcome.out.endswith("line-150kv (simulated): errors 0, warnings 0\n")


def test_ntua_is_warned_of_and_what_cannot_be_checked_is_said(cli):
    outcome = cli("doctor", "ntua", "--json", "--trigger")
    assert outcome.status == 0
    assert "ST1: signal levels: weak currents" in found(outcome, "warning")
    assert "ST2: currents: not checked: with no load current" in found(outcome, "warning")
    assert cli("doctor", "ntua", "--offline", "--strict").status == 1


@pytest.mark.parametrize(
    ("spoilt", "severity", "seen"),
    [
        ({"current_phases": "ACB"}, "error", "R: currents: swapped phases"),
        ({"current_phases": "ACB", "voltage_phases": "ACB"}, "error", "R: voltages: swapped phases"),
        ({"reversed_cts": ["B"]}, "error", "R: currents: reversed CT on IB"),
        ({"ct_ratio": 130}, "error", "R: currents: wrong CT ratio"),
        ({"pt_ratio": 1200}, "error", "R: voltages: wrong PT ratio"),
        ({"settings": {"CTR": "100"}}, "error", "R: settings: wrong ratio: CTR is 100, but `ct_ratio` is 120"),
        ({"settings": {"LER": "60"}}, "error", "R: settings: a report runs 1.12 s past its trigger"),
        ({"settings": {"51PTD": "0.77"}}, "warning", "R: settings: group 1 differs from its settings file"),
        ({"settings": {"Z0MAG": "5.00"}}, "warning", "R: settings: Z0 is 5 ohm"),
        ({"clock_error_s": 90.25}, "warning", "R: clock: +90.250 s from S"),
    ],
)
def test_a_spoilt_relay_is_flagged(cli, tmp_path, spoilt, severity, seen):
    outcome = cli("doctor", saved(with_twin(LINE, relays={"R": spoilt}), tmp_path), "--json")
    assert outcome.status == (severity == "error")
    assert seen in found(outcome, severity)
    assert "S: " not in found(outcome, severity)


@pytest.mark.parametrize("variant", ["bare-lf", "error-closes-link"])
def test_every_misspelt_control_is_flagged(cli, tmp_path, variant):
    edits = ("FLTDUR", "FLTDRU"), ('"FLT"', '"FTL"'), ("TTRIPR", "TRIPR")
    outcome = cli("doctor", saved(with_map(playing("line-150kv", variant), tmp_path, *edits), tmp_path), "--json")
    assert outcome.status == 1
    assert [line.split()[-1] for line in found(outcome, "error").splitlines()] == ["'FLTDRU'", "'FTL'", "'TRIPR'"]


def test_a_misspelt_dial_is_flagged(cli, tmp_path):
    outcome = cli("doctor", saved(with_map(LINE, tmp_path, ("FLTTYPE", "FLTYPE")), tmp_path), "--json")
    assert "FLTYPE" in found(outcome, "error")


def test_a_wrong_password_is_flagged_and_never_shown(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PASSWORD", "WRONG1")
    relays = [LINE.config.relays[0].model_copy(update={"password_env": "PASSWORD"}), LINE.config.relays[1]]
    outcome = cli("doctor", saved(LINE.changed(relays=relays), tmp_path), "--json", "--trace", tmp_path / "trace")
    assert outcome.status == 3
    assert found(outcome, "error").startswith("S: link: the relay refused the level 1 password")
    assert "WRONG1" not in outcome.out + outcome.err + (tmp_path / "trace").read_text()


def test_every_device_that_does_not_answer_is_listed(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        relays = [r.model_copy(update={"link": r.link.model_copy(update={"port": port})}) for r in LINE.config.relays]
        outcome = cli(
            "doctor", saved(with_simulator(LINE, port=port).changed(relays=relays, twin=None), tmp_path), "--json"
        )
    assert outcome.status == 3
    assert [line.split(":")[0] for line in found(outcome, "error").splitlines()] == ["simulator", "S", "R"]


def test_levels_are_those_of_the_campaign(cli, tmp_path):
    path = tmp_path / "campaign.toml"
    path.write_text('bench = "line-150kv"\n[sweep]\nfault_type = "AG"\nposition = 0.1\nresistance_ohm = [0, 40]\n')
    outcome = cli("doctor", "--campaign", path, "--json")
    assert "R: signal levels: weak currents: in 1 of 2 shots" in found(outcome, "warning")

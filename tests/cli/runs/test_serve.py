import configparser
import shlex
import socket

import pytest

from hil.common.shipped import shipped_root

SCHEDULE = '[[schedules]]\nname = "n"\ncampaign = "demo"\n'


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HIL_SERVICE_TOKEN", raising=False)


def test_with_no_arguments_it_offers_the_shipped_files(cli, tmp_path):
    shown = cli("serve", "--check", "--json").json
    assert "line-150kv" in shown["benches"] and "demo" in shown["campaigns"] and shown["schedules"] == []
    assert list(tmp_path.iterdir()) == []


def test_the_example_configuration_takes_the_users_own_copies(cli, tmp_path):
    cli("init", "lab")
    bench = tmp_path / "lab/config/benches/line-150kv.toml"
    bench.write_text('name = "mine"\n' + bench.read_text())
    (tmp_path / "lab/config/campaigns/nightly.toml").write_text(
        'bench = "line-150kv"\nsweep = { fault_type = "AG", position = 0.5 }'
    )
    (schedule,) = cli("serve", "lab/config/service.toml", "--check", "--json").json["schedules"]
    assert schedule["bench"] == "mine" and "T02:00:00" in schedule["next_time"]


def test_the_example_unit_starts_it_with_options_that_exist(cli):
    unit = configparser.ConfigParser()
    unit.read(shipped_root() / "config/relay-hil.service")
    _, command, config, *options = shlex.split(unit["Service"]["ExecStart"])
    assert config.endswith("/config/service.toml")
    assert cli(command, *options, "--check").status == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("prot = 1", "did you mean 'port'"),
        ("format_version = 2", "upgrade relay-hil"),
        ('host = "0.0.0.0"', "0.0.0.0: is not loopback, so it needs a token"),
        ('token_file = "absent"', "absent: no such file"),
        ('cert_file = "own.toml"', "cannot be used for TLS"),
        ('benches = ["line-15kv"]', "benches: line-15kv: no such file"),
        ('benches = ["ntua", "ntua"]', "two are named 'ntua'"),
        ('timezone = "../Athens"', "is not a time zone"),
        (SCHEDULE + 'cron = "@daily"', "schedules[1].cron: '@daily' must have five fields"),
        (SCHEDULE + 'cron = "0 25 * * *"', "bad hour"),
        (SCHEDULE + 'cron = "0 2 30 2 *"', "bad day-of-month"),
        (SCHEDULE + 'cron = "0 2 * * *"\nbench = "lab"', "schedules[1]: the service has no bench named 'lab'"),
        ((SCHEDULE + 'cron = "0 2 * * *"\n') * 2, "two have the same name"),
    ],
)
def test_a_bad_configuration_is_refused(cli, tmp_path, text, words):
    (tmp_path / "own.toml").write_text(text)
    outcome = cli("serve", "own.toml", "--check")
    assert outcome.status == 2 and words in outcome.err


def test_another_address_needs_a_token_and_is_warned_of(cli, monkeypatch):
    assert cli("serve", "--host", "0.0.0.0", "--check").status == 2
    monkeypatch.setenv("HIL_SERVICE_TOKEN", "correct-horse-battery-staple")
    outcome = cli("serve", "--host", "0.0.0.0", "--check")
    assert outcome.status == 0 and "unencrypted" in outcome.err and "horse" not in outcome.out + outcome.err


def test_a_port_in_use_is_named_and_nothing_is_made(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "--port", port := taken.getsockname()[1])
    assert outcome.status == 2 and f"127.0.0.1:{port}: cannot listen there" in outcome.err
    assert list(tmp_path.iterdir()) == []

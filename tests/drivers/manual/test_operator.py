"""What the operator is asked, and what is made of the answers."""

import asyncio

import pytest

from hil.bench import FatalBenchError, Setup, load_bench
from hil.common import BenchError, InputError
from hil.drivers.manual import simulator
from hil.drivers.manual.wording import parse_trip_time
from hil.power import Fault
from hil.service.catalogue import Catalogue
from hil.service.config import ServiceConfig
from tests.drivers.benches import BARE, FOLDER, MANUAL, SWEEP, bench_file, campaign_file

SETUP = Setup(Fault("AG", 0.25, 1.5, duration_s=2))


class Operator:
    """Gives the answers in turn, and after the last one never answers."""

    def __init__(self, *answers):
        self.answers, self.screen = list(answers), ""

    def say(self, text):
        self.screen += text + "\n"

    async def ask(self, question):
        self.say(question)
        return self.answers.pop(0) if self.answers else await asyncio.Event().wait()


@pytest.fixture
def manual(tmp_path):
    bench = load_bench(bench_file(tmp_path, BARE, simulator=MANUAL | {"record_wait_s": 0}, twin=False))
    return lambda operator: simulator.ManualSimulator(bench, terminal=operator)


@pytest.mark.parametrize(
    ("typed", "time_s"),
    [
        *((text, 0.25) for text in ("0.25 s", "0,25s", ",25 S", "250 ms", "250,0ms", "0,250 s")),
        ("1,250 s", 1.25),
        ("312.456 ms", 0.312456),
        ("12 s", 12),
        ("No  trip", None),
    ],
)
def test_a_trip_time_is_read(typed, time_s):
    assert parse_trip_time(typed, longest_s=12) == time_s


@pytest.mark.parametrize("typed", ["", "0.25", "250", "1,250 ms", "1.250 ms", "12.001 s", "0 s", "-1 s", "nan s", "n"])
def test_a_doubtful_trip_time_is_refused(typed):
    with pytest.raises(ValueError, match=r"[Tt]ype|Check"):
        parse_trip_time(typed, longest_s=12)


async def test_bad_input_is_asked_again_and_changes_are_marked(manual):
    operator = Operator("yes", "", "again", "", "250", "250 s", "3 s", "250 ms", "")
    connection = manual(operator)
    await connection.prepare(Setup(SETUP.fault, conditions={"load_angle_deg": 10}))
    assert (await connection.fire()).trip_times_s == {"S": 0.25}
    await connection.prepare(Setup(Fault("AG", 0.5, 1.5, duration_s=2)))
    marked = [" ".join(line.split()) for line in operator.screen.splitlines() if line.startswith("  *")]
    assert marked == ["* position 0.5 of the line, from S", "* load_angle_deg back to the bench's own"]


async def test_a_group_waits_until_no_fault_is_confirmed(manual, monkeypatch):
    operator = Operator("", "", "", "no trip", "", "stop")
    connection = manual(operator)
    await connection.ensure_no_fault()
    await connection.prepare(SETUP)
    await connection.fire()
    await connection.ensure_no_fault()
    assert operator.screen.count("setting group must change") == 1
    await connection.prepare(SETUP)
    with pytest.raises(FatalBenchError, match="operator stopped"):
        await connection.fire()
    await connection.remove_fault()
    await connection.make_safe()
    assert operator.screen.count("REMOVE THE FAULT") == 1
    monkeypatch.setattr(simulator, "LEAVING_WAIT_S", 0.01)
    with pytest.raises(FatalBenchError, match="nobody confirmed"):
        await connection.ensure_no_fault()


async def test_a_firing_that_went_wrong_is_not_fatal(manual):
    connection = manual(Operator("", "", "again the meter\x1b was not reset"))
    await connection.prepare(SETUP)
    with pytest.raises(BenchError, match=r"went wrong: the meter was not reset$") as raised:
        await connection.fire()
    assert not isinstance(raised.value, FatalBenchError)


async def test_a_stop_in_the_preflight_blames_no_device(manual, tmp_path):
    driver = load_bench(tmp_path / "bench.toml").simulator
    (finding,) = await driver.check_online(manual(Operator("stop")), lambda call: call(), SETUP)
    assert (finding.severity, str(finding)) == ("error", "simulator: link: the operator stopped the run")


def test_with_no_terminal_only_what_needs_no_operator_works(cli, tmp_path):
    campaign = campaign_file(tmp_path, FOLDER, simulator=MANUAL)
    for arguments in (("run", campaign, "--out", tmp_path / "run"), ("doctor", tmp_path / "bench.toml")):
        outcome = cli(*arguments)
        assert (outcome.status, "needs an operator" in outcome.err) == (2, True)
    assert not (tmp_path / "run").exists()
    assert cli("run", campaign, "--dry-run").status == 0
    assert cli("doctor", tmp_path / "bench.toml", "--offline").status == 0


def test_the_service_refuses_it(tmp_path):
    bench = bench_file(tmp_path, BARE, simulator=MANUAL)
    catalogue = Catalogue(ServiceConfig(benches=[str(bench)], campaigns=[]), None)
    with pytest.raises(InputError, match="needs an operator"):
        catalogue.vet({"sweep": SWEEP, "checks": {"trip": True}}, "bench", direct=False)


def test_a_timed_relay_must_be_on_the_bench(cli, tmp_path):
    outcome = cli("doctor", bench_file(tmp_path, BARE, simulator=MANUAL | {"timed_relays": ["s"]}), "--offline")
    assert "simulator.timed_relays: no relay is named 's'; did you mean 'S'?" in outcome.err

"""Stored runs that were damaged, and shots that the analysis fails on."""

import asyncio
import contextlib
import shutil
import sqlite3

import pytest

from hil.bench import load_bench
from hil.campaign import Run, Verdict, reanalyse, replay, run_campaign
from hil.campaign.evaluation.judge import Judge
from hil.common import InputError
from tests.campaign.campaigns import campaign, outcomes, results

TWO = {"fault_type": "AG"}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    asyncio.run(run_campaign(campaign(sweep=TWO, run={"keep_records": "all"}), folder, direct=True))
    return folder


@pytest.fixture
def stored(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "run")


def cut_short(shots):
    path = shots / "000001" / "S-1.dat"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def take_another_s(shots):
    shutil.copytree(shots / "000002", shots / "000001", dirs_exist_ok=True)


def lose_a_file(shots):
    (shots / "000001" / "R-1.dat").unlink()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(cut_short, "S-1.dat: is damaged"), (take_another_s, "records of shot 2"), (lose_a_file, "R-1.dat: no such file")],
)
def test_damaged_records_are_never_judged_and_a_replay_restores_them(damage, cause, stored, tmp_path):
    damage(stored / "shots")
    assert reanalyse(stored, tmp_path / "damaged").exit_status == 3
    first, second = results(tmp_path / "damaged")
    assert (first.verdict, second.verdict) == (Verdict.ERROR, Verdict.PASS)
    assert cause in first.reason
    replay(stored, 1)
    assert reanalyse(stored, tmp_path / "restored").passed == 2


def test_a_database_that_lost_its_campaign_is_bad_input(stored):
    with contextlib.closing(sqlite3.connect(stored / "results.sqlite")) as database, database:
        database.execute("DELETE FROM run")
    with Run(stored) as run, pytest.raises(InputError, match="damaged"):
        run.summary()


async def test_resuming_a_finished_run_changes_nothing(stored):
    before = (stored / "results.sqlite").read_bytes()
    assert (await run_campaign(campaign(sweep=TWO), stored, resume=True)).passed == 2
    assert (stored / "results.sqlite").read_bytes() == before


@pytest.mark.parametrize(("step", "direct"), [("responses", False), ("_result", False), ("responses", True)])
async def test_a_failing_analysis_costs_one_shot_until_it_is_resumed(step, direct, whole, tmp_path, monkeypatch):
    sound = getattr(Judge, step)
    with monkeypatch.context() as patch:
        patch.setattr(Judge, step, lambda judge, shot, *rest: sound(judge, shot, *rest) if shot.number > 1 else 1 / 0)
        await run_campaign(campaign(sweep=TWO, run={"attempts": 1}), tmp_path, direct=direct)
    first, second = results(tmp_path)
    assert (first.verdict, second.verdict) == (Verdict.ERROR, Verdict.PASS)
    assert "could not be analysed: ZeroDivisionError" in first.reason
    await run_campaign(campaign(sweep=TWO), tmp_path, direct=True, resume=True)
    assert outcomes(tmp_path) == outcomes(whole)


async def test_any_name_of_a_relay_can_be_stored_and_read_back(tmp_path):
    bench = load_bench("line-150kv")
    names = ("継電器" * 20, '../aux."; <b>')
    relays = [relay.model_copy(update={"name": name}) for relay, name in zip(bench.config.relays, names, strict=True)]
    planned = campaign(bench.changed(relays=relays), TWO | {"position": 0.5}, run={"keep_records": "all"})
    await run_campaign(planned, tmp_path / "run", direct=True)
    assert reanalyse(tmp_path / "run", tmp_path / "again").passed == 1
    assert tuple(relay.name for relay in results(tmp_path / "again")[0].relays) == names

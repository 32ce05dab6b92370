"""An edited run is noticed by every command, and never passes."""

import asyncio
import shutil
import tarfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hil.campaign import Run, load_campaign, run_campaign
from hil.campaign.storage.writer import RunWriter
from tests.campaign.campaigns import campaign_file
from tests.campaign.storage import edits
from tests.report.runs import flip, search, shot, stored, words

VERSION_1 = Path(__file__).parents[2] / "releases/0e8f66c/runs.tar.xz"
FIRST_VERDICT = {1: "FAIL", 2: "PASS"}
"""Of the first shot and of the run, by format version."""


@pytest.fixture(scope="module")
def labs(tmp_path_factory):
    """By format version, a folder in which `wired.toml` was run into `runs/wired`."""
    old, new = tmp_path_factory.mktemp("version-1"), tmp_path_factory.mktemp("version-2")
    with tarfile.open(VERSION_1) as archive:
        archive.extractall(old, filter="data")
    path = campaign_file(new, {"position": 0.3}).rename(new / "wired.toml")
    asyncio.run(run_campaign(load_campaign(path), new / "runs/wired"))
    return {1: old, 2: new}


@pytest.fixture
def copy(labs, tmp_path):
    return lambda version, name="wired": shutil.copytree(labs[version] / "runs" / name, tmp_path / "run")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("edit", "named"), edits.EDITS, ids=[edit.__name__ for edit, _ in edits.EDITS])
def test_every_command_notices_an_edit(version, edit, named, labs, copy, cli):
    edit(folder := copy(version))
    verdicts = [FIRST_VERDICT[version]] if edit is edits.delete_row else [FIRST_VERDICT[version], "ERROR"]

    resumed = cli("run", labs[version] / "wired.toml", "--out", folder, "--resume")
    assert (resumed.status, resumed.out) == (2, "")
    assert named in resumed.err

    reported = cli("report", folder)
    assert (reported.status, named in reported.err) == (3, True)
    assert "ERROR The run is not as it was stored" in words((folder / "report.html").read_text("utf-8"))

    exported = cli("export", folder)
    assert (exported.status, named in exported.err) == (3, True)
    assert [item["verdict"] for item in exported.json] == verdicts
    suite = ElementTree.fromstring(cli("export", folder, "--format", "junit").out.encode())
    assert (suite.get("failures"), suite.get("errors") != "0") == (str(verdicts.count("FAIL")), True)

    assert cli("compare", labs[version] / "runs/wired", folder, "--json").json["regressions"]["run"] == 1

    analysed = cli("analyze", folder)
    assert analysed.status == 3
    assert named.replace("shot 2", "ERROR") in analysed.out


@pytest.mark.parametrize("version", [1, 2])
def test_a_whole_run_has_no_damage_wherever_it_is_copied(version, copy):
    with Run(copy(version)) as run:
        assert (run.format_version, run.damage(), run.summary().verdict) == (version, (), FIRST_VERDICT[version])


@pytest.mark.parametrize(
    "statement",
    [
        """UPDATE run SET info = replace(info, '"simulated":true', '"simulated":false')""",
        "UPDATE inputs SET content = content || ' ' WHERE path = 'line.toml'",
    ],
)
def test_an_edited_description_is_not_judged_again(statement, copy, cli):
    edits.execute(folder := copy(2), statement)
    assert cli("export", folder).status == 3
    for command in (("analyze", folder), ("replay", folder, 1)):
        outcome = cli(*command)
        assert (outcome.status, "the table `run` or `inputs` was changed" in outcome.err) == (2, True)


@pytest.mark.parametrize("version", [1, 2])
def test_a_replay_restores_records_but_makes_no_edited_row_whole(version, copy, cli):
    edits.edit_trip_times(folder := copy(version))
    assert cli("replay", folder, 2).status == 0
    assert cli("export", folder).status == 0
    edits.turn_verdict_column(folder)
    assert cli("replay", folder, 2).status == 2
    edits.delete_row(folder)
    shutil.rmtree(folder / "shots/000001")
    assert cli("replay", folder, 1).status == 0
    assert "missing: 2" in cli("export", folder).err


def test_the_analysis_of_a_run_that_lost_a_row_is_completed_by_resuming(labs, copy, cli, tmp_path):
    edits.delete_row(folder := copy(2))
    assert cli("analyze", folder, "--out", tmp_path / "again", "--json").json["status"] == "stopped"
    resumed = cli("run", labs[2] / "wired.toml", "--out", tmp_path / "again", "--resume", "--direct", "--json")
    assert (resumed.status, resumed.json["passed"]) == (0, 2)


def test_a_replay_and_an_analysis_hide_no_repeated_firing(copy, cli, tmp_path):
    with RunWriter(folder := copy(2)) as writer:
        writer.commit([writer.result(2).model_copy(update={"attempts": 2, "repeat_reasons": ("no contact",)})])
    edits.delete_raw(folder)
    assert cli("replay", folder, 2).status == 0
    analysed = cli("analyze", folder, "--out", tmp_path / "again", "--json")
    assert analysed.json["repeated_firings"] == [{"shot": 2, "firing": 1, "reason": "no contact"}]


def damage(folder):
    with Run(folder) as run:
        return run.damage()


def test_a_search_has_gaps_in_its_numbers_and_may_lose_no_row(tmp_path):
    folder = search(tmp_path, [shot(1), shot(2, "FAIL"), shot(7)], [flip(40, 41)], planned=12)
    assert damage(folder) == ()
    edits.delete_row(folder)
    assert damage(folder) == ("results.sqlite: holds 2 shots, but the run stored 3",)


@pytest.mark.parametrize("which", ["min(number)", "2", "max(number)"])
def test_a_search_of_version_1_may_lose_no_row(which, copy):
    folder = copy(1, "search")
    assert damage(folder) == ()
    edits.execute(folder, f"DELETE FROM shots WHERE number = (SELECT {which} FROM shots)")
    assert "has lost a row" in damage(folder)[0]


def test_an_unfinished_run_may_lose_no_row(tmp_path):
    edits.delete_row(folder := stored(tmp_path, [shot(1), shot(2, "FAIL")], planned=5, status="interrupted"))
    assert damage(folder) == ("results.sqlite: holds 1 shots, but the run stored 2",)


def test_the_row_of_another_run_does_not_fit(tmp_path):
    passed, failed = (stored(tmp_path / verdict, [shot(1, verdict)]) for verdict in ("PASS", "FAIL"))
    [row] = edits.execute(passed, "SELECT * FROM shots")
    edits.execute(failed, f"REPLACE INTO shots VALUES ({', '.join('?' * len(row))})", *row)
    with Run(failed) as run:
        assert [result.number for result in run.results("ERROR")] == [1]
        assert (list(run.results("PASS")), run.summary().passed) == ([], 0)

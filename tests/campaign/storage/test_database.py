"""Readers do not stop a run, and what a run leaves opens from a folder that cannot be written."""

import contextlib
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from hil.campaign import Observer, Run, run_campaign
from hil.campaign.storage.writer import RunWriter
from tests.campaign.campaigns import campaign
from tests.report.runs import shot, stored

NOBODY = 65534
KILLED_WRITER = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.execute("PRAGMA journal_mode = WAL")
with database:
    database.execute("ATTACH ? AS later", (sys.argv[2],))
    database.execute("INSERT INTO shots SELECT * FROM later.shots WHERE number = 3")
    database.execute("UPDATE run SET shot_count = 3")
os._exit(9)
"""

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions, or to replace an open file")


def open_cursor(folder):
    """One that has not read its last row, and so holds its lock."""
    database = sqlite3.connect(folder / "results.sqlite")
    cursor = database.execute("SELECT name FROM sqlite_master")
    cursor.fetchone()
    return database, cursor


def database_files(folder):
    return sorted(path.name for path in folder.glob("*results.sqlite*"))


@contextlib.contextmanager
def read_only_copy(folder):
    with tempfile.TemporaryDirectory() as parent:
        copy = shutil.copytree(folder, Path(parent, "run"))
        for path in (*copy.iterdir(), copy, copy.parent):
            path.chmod(0o555)
        user = os.geteuid()
        os.seteuid(user or NOBODY)  # permissions do not bind root
        try:
            assert not os.access(copy, os.W_OK, effective_ids=True)
            yield copy
        finally:
            os.seteuid(user)
            for path in (copy.parent, copy):
                path.chmod(0o755)


@posix_only
@pytest.mark.parametrize("leaves", [True, False], ids=["reader leaves", "reader stays"])
async def test_an_open_cursor_stops_no_run_and_the_run_ends_as_one_file(leaves, tmp_path):
    class Reader(Observer):
        def started(self, info, done):
            self.database, self.cursor = open_cursor(tmp_path)

        def finished(self, summary):
            if leaves:
                self.cursor.close()
                self.database.close()

    reader = Reader()
    assert (await run_campaign(campaign(), tmp_path, direct=True, observers=[reader])).passed == 4
    assert database_files(tmp_path) == ["results.sqlite"]
    if not leaves:
        assert reader.cursor.fetchall()
        reader.database.close()
    with read_only_copy(tmp_path) as copy, contextlib.closing(sqlite3.connect(copy / "results.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM shots").fetchone() == (4,)
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)


@posix_only
def test_a_cursor_that_was_open_before_does_not_stop_resuming(tmp_path):
    stored(tmp_path, [shot(1)], planned=2, status="interrupted")
    database, _cursor = open_cursor(tmp_path)
    with contextlib.closing(database), RunWriter(tmp_path) as writer:
        writer.commit([shot(2)])
        writer.update(status="complete")
    with Run(tmp_path) as run:
        assert (run.summary().passed, run.summary().verdict) == (2, "PASS")
    assert database_files(tmp_path) == ["results.sqlite"]


def test_where_an_open_file_cannot_be_replaced_it_warns_and_loses_nothing(tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise PermissionError(13, "The process cannot access the file")

    stored(tmp_path, [shot(1)], planned=2)
    with RunWriter(tmp_path) as writer:
        database, _cursor = open_cursor(tmp_path)
        writer.commit([shot(2)])
        monkeypatch.setattr(Path, "replace", refuse)
    assert "still in results.sqlite-wal" in caplog.text
    with contextlib.closing(database), Run(tmp_path) as run:
        assert run.summary().passed == 2


@posix_only
def test_a_disk_without_shared_memory_still_takes_a_run(tmp_path, caplog):
    (tmp_path / "results.sqlite-shm").symlink_to(tmp_path / "absent" / "file")
    with Run(stored(tmp_path, [shot(1)])) as run:
        assert run.summary().verdict == "PASS"
    assert "this disk holds no write-ahead log" in caplog.text


@pytest.fixture
def killed(tmp_path):
    """A run whose third shot is in the write-ahead log alone."""
    folder = stored(tmp_path / "run", [shot(1), shot(2)], planned=4, status="running")
    with RunWriter(later := shutil.copytree(folder, tmp_path / "later")) as writer:
        writer.commit([shot(3)])
    command = [sys.executable, "-c", KILLED_WRITER, folder / "results.sqlite", later / "results.sqlite"]
    assert subprocess.run(command, check=False).returncode == 9
    assert (folder / "results.sqlite-wal").stat().st_size
    return folder


@posix_only
@pytest.mark.parametrize("since", ["untouched", "its index lost", "read once"])
def test_the_run_of_a_killed_writer_opens_from_a_read_only_folder(since, killed):
    if since == "its index lost":
        (killed / "results.sqlite-shm").unlink()
    elif since == "read once":
        Run(killed).close()
    with read_only_copy(killed) as copy, Run(copy) as run:
        assert (run.summary().passed, run.damage(), run.active) == (3, (), False)


def test_the_next_writer_makes_a_killed_run_one_file(killed):
    with RunWriter(killed) as writer:
        writer.commit([shot(4)])
    assert database_files(killed) == ["results.sqlite"]
    with Run(killed) as run:
        assert (run.summary().passed, run.damage()) == (4, ())

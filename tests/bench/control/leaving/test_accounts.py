"""The lock and the record of a changed group, between accounts and with other files in their way."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock, Timeout

from hil.bench import FatalBenchError, load_bench
from hil.bench.control.group_record import GroupRecord
from hil.bench.control.groups import recorded_changes
from hil.bench.control.lock import bench_lock
from hil.bench.control.lock_folder import file_stem, lock_folder, make_lock_folder

SERVICE, OPERATOR = 61001, 61002
LOCK = f"{file_stem('localhost:2301')}.lock"


@pytest.fixture
def bench():
    """It is only locked: nothing connects to its addresses."""
    return load_bench("line-150kv").changed(twin=None)


@pytest.fixture
def sticky(monkeypatch):
    """A folder like /var/tmp, in place of it."""
    if os.geteuid() != 0:
        pytest.skip("only root can act as two other accounts")
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        Path(name).chmod(0o1777)
        monkeypatch.setenv("HIL_LOCK_DIR", name)
        yield Path(name)


@contextlib.contextmanager
def account(number):
    """Act as that user and group, with the strictest umask."""
    umask = os.umask(0o077)
    before = os.geteuid(), os.getegid()
    os.seteuid(0), os.setegid(number), os.seteuid(number)
    try:
        yield
    finally:
        os.seteuid(0), os.setegid(before[1]), os.seteuid(before[0])
        os.umask(umask)


def test_two_accounts_exclude_each_other_and_take_turns(bench, sticky):
    for holder, other in [(SERVICE, OPERATOR), (OPERATOR, SERVICE)]:
        with account(holder), bench_lock(bench):  # noqa: SIM117
            with account(other), pytest.raises(FatalBenchError, match="in use"), bench_lock(bench):
                pass
    assert (lock_folder() / LOCK).stat().st_uid == SERVICE


def test_one_account_reads_replaces_and_removes_the_record_of_another(bench, sticky):
    record = GroupRecord(bench.relay_drivers["S"])
    record.write(1, (2,)), record.read(), record.remove(), lock_folder().rmdir()  # root imports what these need
    with account(SERVICE):
        record.write(1, (2,))
    with account(OPERATOR):
        assert record.read().selected_groups == (2,)
        record.write(1, (2, 3))
    with account(SERVICE):
        assert recorded_changes(bench)[0].selected_groups == (2, 3)
        record.remove()
        assert record.read() is None


def test_a_private_lock_file_of_the_first_release_locks_no_one_out(bench, sticky):
    with account(SERVICE):
        (sticky / LOCK).touch()
    with account(OPERATOR), bench_lock(bench):
        assert (lock_folder() / LOCK).stat().st_uid == OPERATOR


def test_a_folder_that_an_account_cannot_use_is_named(bench, sticky):
    lock_folder().mkdir(mode=0o700)
    with account(OPERATOR), pytest.raises(FatalBenchError, match=r"relay-hil.*Permission denied"), bench_lock(bench):
        pass


def test_this_release_and_the_first_exclude_each_other(bench, tmp_path):
    with FileLock(tmp_path / LOCK), pytest.raises(FatalBenchError, match="in use"), bench_lock(bench):
        pass
    with bench_lock(bench), pytest.raises(Timeout):
        FileLock(tmp_path / LOCK).acquire(timeout=0)


def test_a_link_in_place_of_a_lock_or_a_record_is_not_followed(bench, tmp_path):
    private = tmp_path / "private"
    private.write_text("mine")
    private.chmod(0o600)
    (make_lock_folder() / LOCK).symlink_to(private)
    with pytest.raises(FatalBenchError, match=f"{LOCK}: cannot lock"), bench_lock(bench):
        pass
    (lock_folder() / LOCK.replace(".lock", ".group.json")).symlink_to(private)
    GroupRecord(bench.relay_drivers["S"]).write(1, (2,))
    assert (private.read_text(), stat.S_IMODE(private.stat().st_mode)) == ("mine", 0o600)


def test_a_link_in_place_of_the_folder_is_refused(bench, tmp_path):
    (tmp_path / "private").mkdir()
    lock_folder().symlink_to(tmp_path / "private")
    with pytest.raises(FatalBenchError, match="symbolic link"), bench_lock(bench):
        pass
    assert not list((tmp_path / "private").iterdir())

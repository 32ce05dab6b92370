"""A push that is cut short says what each relay now holds."""

import time

import pytest

from hil.settings import read_settings
from tests.bench.control.leaving.lab import sending


@pytest.fixture
def push(lab, tmp_path):
    (tmp_path / "new.txt").write_text("".join(f'[{group}]\n51PTD,"0.25"\n' for group in (1, 2, 3)))
    return "settings", "push", lab.path, "--relay", "S", "--from", "new.txt", "--yes"


@pytest.mark.parametrize(("name", "options"), [("SIGINT", []), ("SIGTERM", ["--json"])])
def test_an_interrupted_push_names_the_classes_and_the_backup(cli, lab, push, name, options):
    def stop_before_the_answer():
        sending(name)()
        time.sleep(0.3)  # this holds the twin, so that the signal comes first

    lab.on("S saved", stop_before_the_answer, occurrence=2)
    stopped = cli(*push, *options)
    assert stopped.status == 130
    assert "S: classes saved: 1 (not verified by reading back); in doubt: 2; not saved: 3." in stopped.err
    held = lab.twin.rig.relays["S"].settings.classes
    assert [held[group]["51PTD"] for group in "123"] == ["0.25", "0.25", "0.05"]
    assert read_settings(stopped.err.rpartition("before are in ")[2].strip()).classes["1"]["51PTD"] == "0.05"


def test_a_push_that_the_relay_refuses_names_them_too(cli, lab, push, tmp_path):
    (tmp_path / "new.txt").write_text('[1]\n51PTD,"0.25"\n[G]\nPRE,"40"\n')
    failed = cli(*push)
    assert failed.status == 3
    assert "saved: 1 (not verified by reading back); in doubt: none; not saved: G. The settings that S" in failed.err

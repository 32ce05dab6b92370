import os

import pytest

from hil.bench import load_bench
from hil.drivers.sel.wire.link import Link
from tests.bench.control.leaving.lab import running_lab


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    if os.name == "nt":
        pytest.skip("these tests use the signals and the accounts of POSIX")
    monkeypatch.setenv("HIL_LOCK_DIR", str(tmp_path))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lab(tmp_path):
    with running_lab(tmp_path, load_bench("line-150kv")) as running:
        yield running


@pytest.fixture
def silent(monkeypatch):
    """The names of the relays whose replies are lost."""
    names, receive = set(), Link.data_received
    monkeypatch.setattr(Link, "data_received", lambda link, data: link._name in names or receive(link, data))
    return names

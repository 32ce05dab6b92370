import csv

import pytest

from hil.records import read_record, write_comtrade
from tests.records.making import IA, ascii_dat, cfg, fault_record


@pytest.fixture
def small(tmp_path):
    (tmp_path / "r.cfg").write_bytes(cfg("2,VA", "2,=Vä"))
    (tmp_path / "r.dat").write_bytes(ascii_dat().replace(b"-21", b"99999"))
    return tmp_path / "r.cfg"


@pytest.fixture
def fault(tmp_path):
    return write_comtrade(fault_record(), tmp_path / "fault.cff")[0]


def test_info_as_json(cli, small):
    outcome = cli("record", "info", small, "--json")
    found = outcome.json
    assert (found["sample_count"], found["duration_s"], found["status_count"]) == (4, 0.003, 2)
    assert [(each["name"], each["unit"], each["first_values"]) for each in found["analog"]] == [
        ("IA", "A", IA[:3]),
        ("=Vä", "kV", [-40, None, -44]),
    ]
    assert found["status"][0] == {"name": "TRIP", "initial": False, "change_count": 2, "first_change_s": 0.001}
    assert found["warnings"][0] in outcome.err


def test_info_for_people(cli, fault):
    out = cli("record", "info", fault).out
    assert "160 in 0.19875 s, at 800 Hz" in out
    assert "IA, IB, IC" in out
    assert "1 of 2 status channels change" in out


def test_bad_input(cli, small):
    small.with_suffix(".dat").unlink()
    outcome = cli("record", "info", small, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert "r.dat is missing" in outcome.err


def test_convert_to_csv(cli, small):
    assert cli("record", "convert", small, small.with_suffix(".csv")).status == 0
    rows = list(csv.reader(small.with_suffix(".csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["time_s", "IA (A secondary)", "'=Vä (kV)", "TRIP", "52A"]
    assert rows[1:3] == [["0", "6", "-40", "0", "1"], ["0.001", "6.5", "", "1", "1"]]


def test_convert_says_when_it_rounds(cli, fault, small, tmp_path):
    assert "rounded" in cli("record", "convert", fault, tmp_path / "a.cfg", "--format", "binary").err
    assert "rounded" not in cli("record", "convert", small, tmp_path / "b.cfg", "--format", "binary").err
    assert read_record(tmp_path / "b.cfg").analog[0].values.tolist() == IA


def test_convert_never_overwrites_its_input(cli, small, tmp_path):
    (tmp_path / "link.dat").hardlink_to(tmp_path / "r.dat")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for output in (small, tmp_path / "link.cfg", tmp_path / "new" / ".." / "r.cfg"):
        outcome = cli("record", "convert", tmp_path / "r.dat", output, "--force")
        assert outcome.status == 2
        assert "never overwritten" in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_convert_replaces_other_files_only_when_told(cli, small, tmp_path):
    (tmp_path / "other.dat").write_text("evidence")
    assert "--force" in cli("record", "convert", small, tmp_path / "other.cfg").err
    assert (tmp_path / "other.dat").read_text() == "evidence"
    assert cli("record", "convert", small, tmp_path / "other.cfg", "--force").status == 0


@pytest.mark.parametrize("options", [["a.xls"], ["a.csv", "--format", "ascii"], ["a.cfg", "--format", "text"]])
def test_convert_refusals(cli, small, tmp_path, options):
    assert cli("record", "convert", small, tmp_path / options[0], *options[1:]).status == 2
    assert not list(tmp_path.glob("a.*"))


def test_plot_without_phases(cli, small, monkeypatch):
    monkeypatch.chdir(small.parent)
    assert "drawn as recorded" in cli("record", "plot", small).err
    assert small.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("options", "message"), [(["--from", "5"], "has no samples"), (["--currents", "X"], "'X'")])
def test_plot_refusals(cli, fault, tmp_path, options, message):
    outcome = cli("record", "plot", fault, "-o", tmp_path / "a.png", *options)
    assert outcome.status == 2
    assert message in outcome.err

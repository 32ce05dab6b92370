from dataclasses import replace

import pytest

from hil.location import METHODS
from hil.records import write_comtrade
from hil.records.sel.cev_writer import encode_cev
from tests.location.simulated import Shot, cosine_filtered, scaled, simulate

LINE = """
frequency_hz = 50
length_km = 120
z1_ohm_per_km = [0.0434, 0.3962]
z0_ohm_per_km = [0.2136, 1.0494]
c1_nf_per_km = 10.87
c0_nf_per_km = 7.4
"""
SOURCES = """
source_s = { z1_ohm = [1.2, 14], z0_ohm = [2, 20] }
source_r = { z1_ohm = [2.5, 22], z0_ohm = [4, 30] }
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.toml").write_text(LINE)
    (tmp_path / "sources.toml").write_text(LINE + SOURCES)
    for name, record in zip("SR", simulate(Shot("BG", 0.3, 10, clock_error_s=1.5)), strict=True):
        write_comtrade(record, tmp_path / f"{name}.cfg")


def test_json(cli):
    outcome = cli("locate", "S.cfg", "R.cfg", "--line", "line.toml", "--json")
    document = outcome.json
    assert (outcome.status, document["fault_type"], document["method"][:9]) == (0, "BG", "sync-long")
    assert abs(document["position"] - 0.3) < document["uncertainty"] < 0.003
    assert document["resistance_ohm"] == pytest.approx(10, abs=0.05)
    assert [estimate["method"] for estimate in document["estimates"]] == list(METHODS)
    assert document["warnings"] == ["the remote clock is 1.500 s ahead; aligned by the waveforms instead"]
    assert outcome.err == f"warning: {document['warnings'][0]}\n"


def test_text(cli):
    out = cli("locate", "S.cfg", "R.cfg", "--line", "line.toml").out
    assert out.startswith("BG fault at 0.")
    assert "km), 10.0 ohm, by sync-long" in out
    assert "missing input: source impedances" in out


def test_sources_come_from_the_line_file(cli):
    document = cli("locate", "S.cfg", "--line", "sources.toml", "--method", "eriksson", "--json").json
    assert (document["method"], document["position"]) == ("eriksson", pytest.approx(0.3, abs=0.003))


def test_no_answer_exits_1(cli):
    outcome = cli("locate", "S.cfg", "--json")
    assert (outcome.status, outcome.json["position"], outcome.json["fault_type"]) == (1, None, "BG")
    assert cli("locate", "S.cfg").out.startswith("BG fault, no position: one end alone needs line data")
    outcome = cli("locate", "S.cfg", "--line", "line.toml", "--method", "eriksson", "--json")
    assert (outcome.status, outcome.json["reason"]) == (1, "eriksson declines: missing input: source impedances")


def test_channel_options(cli, tmp_path):
    write_comtrade(scaled(simulate(Shot("BG", 0.3, 10))[1], -1), tmp_path / "reversed.cfg")
    arguments = ("locate", "S.cfg", "reversed.cfg", "--line", "line.toml", "--json")
    assert cli(*arguments).json["defects"] == ["polarity"]
    assert cli(*arguments, "--remote-currents=-IA,-IB,-IC").json["defects"] == []


def test_filtered_cev(cli, tmp_path):
    for name, record in zip("SR", simulate(Shot("CA", 0.7, per_cycle=(16, 16), length_cycles=16)), strict=True):
        report = cosine_filtered(record)
        in_kv = [replace(c, unit="kV", values=c.values / 1e3) if c.unit == "V" else c for c in report.analog]
        report = replace(report, analog=tuple(in_kv), trigger_s=0.06, device="SEL-351A-R516")
        (tmp_path / f"{name}.cev").write_bytes(b"\r\n".join(encode_cev(report)))
    document = cli("locate", "S.cev", "R.cev", "--line", "line.toml", "--json").json
    assert (document["fault_type"], document["position"]) == ("CA", pytest.approx(0.7, abs=0.002))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.cfg"], "absent.cfg"),
        (["S.cfg", "S.cfg"], "given as both ends"),
        (["S.cfg", "--line", "absent.toml"], "no such file"),
        (["S.cfg", "--method", "takagy"], "did you mean 'takagi'"),
        (["S.cfg", "--estimator", "dft"], "not an estimator"),
        (["S.cfg", "--remote-currents", "IA"], "need the REMOTE record"),
        (["S.cfg", "R.cfg", "--remote-currents", "IX,IY,IZ"], "IX"),
    ],
)
def test_bad_input_exits_2(cli, arguments, words):
    outcome = cli("locate", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err

import json
from pathlib import Path

import numpy as np
import pytest

from hil.power import Fault, Source, steady_state
from hil.power.uneven import UnevenLine
from hil.twin.circuit.ladder import BUS_R, BUS_S, Sections
from hil.twin.circuit.uneven import UnevenLadder
from tests.location.path.circuits import MIXED, SOURCES, phasors


@pytest.mark.parametrize(("fault_type", "km"), [("AG", 15), ("BCG", 47), ("ABC", 88)])
def test_the_prediction_agrees_with_nodal_analysis(fault_type, km):
    ends = steady_state(
        UnevenLine.of(MIXED), Source(*SOURCES["S"]), Source(*SOURCES["R"]), Fault(fault_type, km / 100, 5)
    )
    for end, (_, expected) in zip(ends, phasors(MIXED, fault_type, km).values(), strict=True):
        assert np.r_[end.current, end.voltage] == pytest.approx(expected, rel=1e-3)


@pytest.mark.soak
def test_a_campaign_shows_the_relays_own_locator_missing(cli, tmp_path):
    (tmp_path / "mixed.toml").write_text(
        """frequency_hz = 50
voltage_kv = 150
path = [
  { type = "reactor", z1_ohm = [3, 1100], z0_ohm = [4, 1500] },
  { type = "section", km = 20, z1_ohm_per_km = [0.03, 0.16], z0_ohm_per_km = [0.13, 0.08] },
  { type = "load", mva = 20, power_factor = 0.95 },
  { type = "section", km = 80, z1_ohm_per_km = [0.1, 0.42], z0_ohm_per_km = [0.35, 1.3] },
]
"""
    )
    shipped = Path(__file__).resolve().parents[3] / "config" / "benches" / "line-150kv.toml"
    bench = shipped.read_text().replace('line = "line-150kv"', 'line = "mixed.toml"')
    (tmp_path / "bench.toml").write_text(bench.replace('"../../', f'"{shipped.parents[2].as_posix()}/'))
    sweep = 'fault_type = ["AG", "BC"]\nposition = [0.1, 0.7]\nresistance_ohm = 1\ninception_deg = 0\n'
    (tmp_path / "c.toml").write_text(f'bench = "bench.toml"\n[sweep]\n{sweep}[checks]\nlocation_error_pct = 0.1\n')
    outcome = cli("run", str(tmp_path / "c.toml"), "--out", str(tmp_path / "out"), "--direct", "--jobs", "1", "--json")
    assert outcome.status == 0, outcome.err
    shots = json.loads(cli("export", str(tmp_path / "out"), "--format", "json").out)
    assert all(abs(shot["relays"][0]["own_position"] - shot["position"]) > 0.03 for shot in shots)


@pytest.mark.parametrize("position", [-0.2, 0.3, 1.2])
def test_the_circuit_settles_at_the_prediction_wherever_the_fault_lies(position):
    line, sources = UnevenLine.of(MIXED), (Source(*SOURCES["S"]), Source(*SOURCES["R"]))
    fault = Fault("AG", position, 5)
    ladder = UnevenLadder(line, *sources, fault, Sections())
    static = ladder.static((True,) * 7 + (False,) * 2, fault, grounded=True)
    outputs = ladder.to_outputs @ np.linalg.solve(ladder.storage_at_system_frequency + static, ladder.drive)
    for bus, end in zip((BUS_S, BUS_R), steady_state(line, *sources, fault), strict=True):
        assert outputs[bus] / np.sqrt(2) == pytest.approx(end.voltage, rel=2e-3)

"""DPsim integrates the same circuit step by step, and shares no code with the twin."""

import pytest
from scipy import signal

from benchmarks import transient
from benchmarks.dpsim_line import run_dpsim
from hil.bench import Setup, load_bench
from hil.power import Fault
from hil.power.fault import FaultStage
from hil.twin.chain.antialias import AntiAlias
from hil.twin.circuit import sample
from hil.twin.config import TwinConfig
from hil.twin.plants import plant_of

pytest.importorskip("dpsimpy")

BEFORE_S, AFTER_S, STEP_S = 0.02, 0.06, 5e-6


def twin_behind_the_filter(plant, setup, count):
    anti_alias, filtered = AntiAlias(300, 3), [None]
    for piece in plant.start(setup).signal("S", AFTER_S):
        filtered.append(anti_alias.filtered(piece, filtered[-1]))
    return sample([each.output for each in filtered[1:]], -BEFORE_S, STEP_S, count)


@pytest.mark.parametrize(
    ("fault", "stages", "joining"),
    [
        (Fault("AG", 0.37, 10, inception_deg=90), (), ()),
        (Fault("BCG", 0.8, 1), (), ()),
        (Fault("ABC", 0.1, 0.01, inception_deg=215), (), ()),
        (Fault("AG", 0.6, 2), (FaultStage(0.013, "CAG"), FaultStage(0.031, "ABC")), ((0.013, 2), (0.031, 1))),
        (Fault("BG", 1.2, 3, inception_deg=40), (), ()),
    ],
    ids=["AG", "BCG", "ABC", "evolving", "beyond R"],
)
def test_waveforms_agree_within_one_percent_behind_the_filter(fault, stages, joining):
    bench, setup = load_bench("line-150kv"), Setup(fault, stages=stages)
    nominal, shipped = plant_of(bench, TwinConfig(line_model="nominal-pi")), plant_of(bench, TwinConfig())
    run = run_dpsim(nominal.line, nominal.source_s, nominal.source_r, fault, BEFORE_S, AFTER_S, STEP_S, joining)
    theirs = signal.sosfilt(signal.butter(3, 300, fs=1 / STEP_S, output="sos"), run.channels)
    settled = round(0.015 / STEP_S)  # the digital filter starts from rest
    for plant in (nominal, shipped):
        errors = abs(twin_behind_the_filter(plant, setup, theirs.shape[1]) - theirs)[:, settled:].max(axis=1)
        assert all(errors < 0.01 * abs(theirs[:, settled:]).max(axis=1))


@pytest.mark.soak
def test_the_benchmark_compares_at_better_accuracy():
    ours_pct, theirs_pct = transient.errors_pct()
    assert ours_pct < min(1, theirs_pct)

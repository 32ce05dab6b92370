"""DPsim integrates the same circuit step by step, and shares no code with the twin."""

import pytest
from scipy import signal

from benchmarks import transient
from benchmarks.dpsim_line import run_dpsim
from hil.bench import Setup, load_bench
from hil.power import Fault
from hil.twin.chain.antialias import AntiAlias
from hil.twin.circuit import sample
from hil.twin.config import TwinConfig
from hil.twin.plants import plant_of

pytest.importorskip("dpsimpy")

BEFORE_S, AFTER_S, STEP_S = 0.02, 0.06, 5e-6


@pytest.mark.parametrize("line_model", ["equivalent-pi", "nominal-pi"])
@pytest.mark.parametrize(
    ("kind", "position", "resistance_ohm", "inception_deg"),
    [("AG", 0.37, 10, 90), ("BCG", 0.8, 1, 0), ("ABC", 0.1, 0.01, 215)],
)
def test_waveforms_agree_within_one_percent_behind_the_filter(
    kind, position, resistance_ohm, inception_deg, line_model
):
    plant = plant_of(load_bench("line-150kv"), TwinConfig(line_model=line_model))
    fault = Fault(kind, position, resistance_ohm, inception_deg=inception_deg)
    run = run_dpsim(plant.line, plant.source_s, plant.source_r, fault, BEFORE_S, AFTER_S, STEP_S)
    theirs = signal.sosfilt(signal.butter(3, 300, fs=1 / STEP_S, output="sos"), run.channels)

    anti_alias = AntiAlias(300, 3)
    load, faulted = plant.start(Setup(fault)).signal("S", AFTER_S)
    before = anti_alias.filtered(load, None)
    ours = sample([before.output, anti_alias.filtered(faulted, before).output], -BEFORE_S, STEP_S, theirs.shape[1])

    settled = round(0.015 / STEP_S)  # the digital filter starts from rest
    errors = abs(ours - theirs)[:, settled:].max(axis=1) / abs(theirs[:, settled:]).max(axis=1)
    assert errors.max() < 0.01


@pytest.mark.soak
def test_the_benchmark_compares_at_better_accuracy():
    ours_pct, theirs_pct = transient.errors_pct()
    assert ours_pct < min(1, theirs_pct)

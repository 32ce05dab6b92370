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


def twin_behind_the_filter(plant, fault, count):
    anti_alias = AntiAlias(300, 3)
    load, faulted = plant.start(Setup(fault)).signal("S", AFTER_S)
    before = anti_alias.filtered(load, None)
    return sample([before.output, anti_alias.filtered(faulted, before).output], -BEFORE_S, STEP_S, count)


@pytest.mark.parametrize(
    "fault",
    [Fault("AG", 0.37, 10, inception_deg=90), Fault("BCG", 0.8, 1), Fault("ABC", 0.1, 0.01, inception_deg=215)],
    ids=lambda fault: fault.type,
)
def test_waveforms_agree_within_one_percent_behind_the_filter(fault):
    bench = load_bench("line-150kv")
    nominal, shipped = plant_of(bench, TwinConfig(line_model="nominal-pi")), plant_of(bench, TwinConfig())
    run = run_dpsim(nominal.line, nominal.source_s, nominal.source_r, fault, BEFORE_S, AFTER_S, STEP_S)
    theirs = signal.sosfilt(signal.butter(3, 300, fs=1 / STEP_S, output="sos"), run.channels)
    settled = round(0.015 / STEP_S)  # the digital filter starts from rest
    for plant in (nominal, shipped):
        errors = abs(twin_behind_the_filter(plant, fault, theirs.shape[1]) - theirs)[:, settled:].max(axis=1)
        assert all(errors < 0.01 * abs(theirs[:, settled:]).max(axis=1))


@pytest.mark.soak
def test_the_benchmark_compares_at_better_accuracy():
    ours_pct, theirs_pct = transient.errors_pct()
    assert ours_pct < min(1, theirs_pct)
